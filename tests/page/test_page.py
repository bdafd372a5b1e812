import json
import re
from types import SimpleNamespace
from xml.sax.saxutils import escape

import numpy as np
import pytest
import tifffile
from PIL import Image

import ltdl

SHAPE = (60, 72, 24)
GAIN, OFFSET = 0.01, -2
RAY, DEAD, IMPULSE, FEATURE, HOLE = (20, 31), 50, (45, 9), (40, 60), (3, 40)


@pytest.fixture(scope="module")
def run(tmp_path_factory, scene, denoise):
    """A calibrated ENVI scan with one of each finding, of which a window was denoised."""
    folder = tmp_path_factory.mktemp("run")
    cube = scene(*SHAPE)
    cube[RAY[0], RAY[1], 10:13] += [2000, 4000, 2500]
    cube[:, DEAD, 5] = 0
    cube[IMPULSE[0], IMPULSE[1], 17] = -9000
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]]
    blob = np.exp(-((y - FEATURE[0]) ** 2 + (x - FEATURE[1]) ** 2) / 8)
    cube[..., 19:22] += 90 * blob[..., None] * [0.5, 1, 0.5]
    cube[HOLE] = -9999
    np.pad(cube, [(10, 0), (100, 0), (2, 0)]).tofile(folder / "scan.img")
    lists = {
        "wavelength": 0.4 + 0.02 * np.arange(26),
        "data gain values": [GAIN] * 26,
        "data offset values": [OFFSET] * 26,
    }
    (folder / "scan.hdr").write_text(
        "ENVI\nlines = 70\nsamples = 172\nbands = 26\ndata type = 4\ninterleave = bip\nbyte order = 0\n"
        "data ignore value = -9999\nwavelength units = Micrometers\ndata units = W/m2/sr/um\n"
        + "".join(f"{key} = {{{', '.join(f'{x:g}' for x in values)}}}\n" for key, values in lists.items())
    )
    part = ["--window", "11-70,101-172", "--bands", "3-26"]
    page = denoise(folder / "scan.hdr", *part, "--uncertainty", "errors.npy", "--report", "report.json")
    return SimpleNamespace(
        page=page,
        before=cube * GAIN + OFFSET,
        after=np.load(folder / "out.npy") * GAIN + OFFSET,
        errors=np.load(folder / "errors.npy") * GAIN,
        report=json.loads((folder / "report.json").read_text()),
    )


def likeness(colours, plane):
    """The correlation of what shows with what should, over the rows that no label or outline covers."""
    rows = np.r_[6:27, 34:52]
    return np.corrcoef(colours[rows].ravel(), plane[rows].ravel())[0, 1]


def test_each_view_shows_its_image(explore, run):
    user = explore(run.page)
    user.show_band(2)
    removed = run.before - run.after
    views = {}
    for view, cube in {"before": run.before, "after": run.after, "error": run.errors}.items():
        user.press(f"#view-{view}")
        views[view] = user.colours(SHAPE)[..., 0]
        assert likeness(views[view], np.clip(cube[..., 2], *np.nanquantile(cube[..., 2], [0.005, 0.995]))) > 0.995, view
    assert likeness(views["before"] - views["after"], removed[..., 2]) > 0.95
    user.press("#view-removed")
    colours = user.colours(SHAPE)
    assert likeness(colours[..., 0] - colours[..., 2], removed[..., 2]) > 0.95
    assert tuple(colours[HOLE]) == (150, 60, 150)

    user.press("#view-wipe")
    handle = user.page.locator("#wipe").bounding_box()
    grip = handle["y"] + handle["height"] - 30
    user.drag((handle["x"], grip), (user.place(SHAPE, 0, 17.5)[0], grip))
    wiped = user.colours(SHAPE)[6:52, :, 0]
    np.testing.assert_array_equal(wiped[:, :17], views["before"][6:52, :17])
    np.testing.assert_array_equal(wiped[:, 19:], views["after"][6:52, 19:])


def test_any_three_bands_make_a_composite(explore, run):
    user = explore(run.page)
    assert user.page.locator("#red option:checked").text_content() == "13 (0.64 µm)"
    user.press("#view-after")
    bars = user.page.locator("#bars").screenshot()
    for name, band in {"red": 0, "green": 23, "blue": 8}.items():
        user.page.select_option(f"#{name}", index=band)
    colours = user.colours(SHAPE)
    assert all(likeness(colours[..., part], run.after[..., band]) > 0.995 for part, band in enumerate([0, 23, 8]))
    assert user.page.locator("#bars").screenshot() != bars


def test_spectra_are_in_the_units_of_the_file(explore, run):
    user = explore(run.page)
    user.show_band(7)
    user.page.mouse.click(*user.place(SHAPE, 12, 14))
    assert user.text("#spectrum-title") == "Spectrum at row 23, column 115"
    assert user.text("#reading").startswith("Band 10 (0.58 µm)")
    cubes = run.before, run.after, run.errors
    assert user.reading() == pytest.approx([cube[12, 14, 7] for cube in cubes], abs=0.007)

    # The box holds the missing pixel.
    user.drag(user.place(SHAPE, 9, 47), user.place(SHAPE, 2, 38))
    assert user.text("#spectrum-title") == "Mean of 80 pixels in rows 13\N{EN DASH}20, columns 139\N{EN DASH}148"
    valid = run.before[2:10, 38:48, 7] > 0
    assert user.reading() == pytest.approx([cube[2:10, 38:48, 7][valid].mean() for cube in cubes], abs=0.007)

    user.page.keyboard.press("PageUp")
    user.page.keyboard.press("ArrowDown")
    assert user.text("#spectrum-title") == "Spectrum at row 14, column 139"
    assert user.reading()[0] == pytest.approx(run.before[3, 38, 8], abs=0.007)


def in_view(user):
    return [int(number) for number in re.findall(r"\d+", user.text("#in-view"))]


def test_zoom_and_move(explore, run):
    user = explore(run.page)
    assert in_view(user) == [11, 70, 101, 172]
    point = user.place(SHAPE, 15, 20)
    user.page.mouse.move(*point)
    for _ in range(4):
        user.page.mouse.wheel(0, -150)
    user.page.wait_for_function("() => !document.querySelector('#in-view').textContent.includes('172')")
    user.page.mouse.click(*point)
    assert user.text("#spectrum-title") == "Spectrum at row 26, column 121"
    _, bottom, left, _ = in_view(user)
    user.press("#move")
    user.drag(point, (point[0] - 100, point[1]))
    assert in_view(user)[1] == bottom and in_view(user)[2] > left
    user.press("#fit")
    assert in_view(user) == [11, 70, 101, 172]


def test_the_spectrum_chooses_bands(explore, run):
    user = explore(run.page)
    box = user.page.locator("#spectrum").bounding_box()
    left, middle, right = ((box["x"] + x, box["y"] + 100) for x in (72, box["width"] / 2, box["width"] - 12))

    def band_at(point):
        user.page.mouse.click(*point)
        user.settle()
        return int(user.page.input_value("#band"))

    centre = band_at(middle)
    assert (band_at(left), band_at(right)) == (0, 23) and 0 < centre < 23
    user.drag(middle, right)
    assert band_at(left) == centre
    user.press("#all-bands")
    assert band_at(left) == 0


def test_each_finding_leads_to_its_place_and_band(explore, run):
    user = explore(run.page)
    user.page.evaluate("() => document.querySelectorAll('details').forEach((own) => { own.open = true; })")
    assert user.page.locator("[data-kind=warning] button").all_text_contents() == run.report["warnings"]
    assert user.page.locator("[data-kind=feature] button").count() == run.report["returned"]["count"]
    for link, (row, column), band in [
        ("[data-kind='cosmic ray'] button", RAY, 11),
        ("[data-kind=warning] button:has-text('cosmic ray')", RAY, 11),
        ("[data-kind=impulse] button", IMPULSE, 17),
        ("[data-kind='dead line'] button", (30, DEAD), 5),
        ("[data-kind=feature] button", FEATURE, 20),
    ]:
        user.press(link)
        top, bottom, left, right = in_view(user)
        assert top <= row + 11 <= bottom and left <= column + 101 <= right and right - left < 50, link
        assert user.text("#reading").startswith(f"Band {band + 3} "), link
        assert user.page.input_value("#band") == str(band)
    user.press("[data-kind='cosmic ray'] button")
    assert user.reading()[:2] == pytest.approx([run.before[RAY][11], run.after[RAY][11]], abs=0.007)


def test_a_failed_check_names_its_bands(explore, tmp_path, scene, denoise):
    np.save(tmp_path / "in.npy", scene(64, 64, 8))
    user = explore(denoise(tmp_path / "in.npy", "--sigma", "30,30,30,30,30,200,30,30"))
    assert user.text("#verdict").startswith("Check failed")
    assert "failed in band 6" in user.text("#notes") and "failed in band 6" in user.text("#methods")
    assert user.page.locator("#band option:has-text('check failed')").all_text_contents() == ["6 · check failed"]
    user.show_band(0)
    user.press("[data-kind=warning] button")
    assert user.text("#reading").startswith("Band 6:")
    assert len(user.reading()) == 2 and "no error bars" in user.text("#omissions")


def test_a_figure_is_saved_and_the_methods_are_copied(explore, run, tmp_path):
    user = explore(run.page)
    figures = []
    for _ in range(2):
        with user.page.expect_download() as download:
            user.press("#save")
        assert download.value.suggested_filename == "scan-figure.png"
        figures.append(np.array(Image.open(download.value.path()).convert("L")))
        user.press("#zoom-in")
    assert figures[0].shape[1] == 3000
    assert all(figures[0][120:600, left : left + 700].std() > 15 for left in (260, 1200, 2140))
    assert np.mean(figures[0][120:600] != figures[1][120:600]) > 0.5

    user.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    user.press("#copy")
    user.page.wait_for_selector("#copied:has-text('Copied')")
    copied = user.page.evaluate("() => navigator.clipboard.readText()")
    assert copied == user.text("#methods")
    sigmas = [band["sigma"] * GAIN for band in run.report["noise"]["bands"]]
    for words in [
        f"LTDL {run.report['release']}, with the options {run.report['recipe']['command']}.",
        "24 bands from 0.440 to 0.900 µm",
        f"{min(sigmas):.3f} to {max(sigmas):.3f} (W/m2/sr/um)",
        "1 dead line",
        "1 cosmic ray",
    ]:
        assert words in copied
    assert run.report["input_sha256"] in user.text("#checksum")
    assert "No pixel and no band is left out" in user.text("#omissions")


def test_it_works_in_a_notebook_s_frame(browser, scene):
    cube = scene(40, 40, 6)
    _, info = ltdl.denoise(cube, preset="fast", return_info=True)
    notebook = browser.new_page(offline=True)
    notebook.set_content(info.page(title="'\"&amp;")._repr_html_())
    frame = notebook.frame_locator("iframe")
    frame.locator("body[aria-busy=false]").wait_for()
    assert frame.locator("#title").text_content() == "'\"&amp;"
    assert frame.locator("#spectrum-title").text_content() == "Spectrum at row 20, column 20"
    band, before = re.match(r"Band (\d+): before ([\d.]+)", frame.locator("#reading").text_content()).groups()
    assert float(before) == pytest.approx(cube[20, 20, int(band)], abs=0.2)
    with notebook.expect_download():
        frame.locator("#save").click()
    notebook.close()


HOSTILE = [
    "</script><script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "<!--<script>",
    "<!-- data and script --> <!-- style -->",
    "${alert(3)} `\\u0022 \\",
    "__proto__",
    "波長 \N{TELESCOPE} \N{LINE SEPARATOR} &lt;",
]


def test_hostile_names_stay_text(explore, tmp_path, scene, denoise):
    def item(name, value, more=""):
        return f'<Item name="{name}" {more}>{escape(escape(value))}</Item>'

    names = [*HOSTILE, "\N{RIGHT-TO-LEFT OVERRIDE}" + "W" * 100_000]
    items = [item("DESCRIPTION", name, f'sample="{band}" role="description"') for band, name in enumerate(names)]
    items += [item("wavelength", str(band), f'sample="{band}"') for band in range(8)]
    items += [item("wavelength_units", HOSTILE[0]), item("data units", HOSTILE[1])]
    xml = f"<GDALMetadata>{''.join(items)}</GDALMetadata>".encode()
    path = tmp_path / "<img src=x onerror=alert(4)>.tif"
    tags = [(42112, "s", 0, xml, True)]
    tifffile.imwrite(path, scene(32, 32, 8), photometric="minisblack", planarconfig="contig", extratags=tags)

    user = explore(denoise(path))
    assert user.text("#title") == path.name
    shown = [text.split(" · ")[1] for text in user.page.locator("#band option").all_text_contents()]
    assert shown[:-1] == HOSTILE and shown[-1] == " " + "W" * 119 + "…"
    assert HOSTILE[0] in user.text("#methods") and HOSTILE[1] in user.text("#methods")
    for band in range(8):
        user.show_band(band)
    with user.page.expect_download() as download:
        user.press("#save")
    assert re.fullmatch(r"[\w-]+\.png", download.value.suggested_filename)
    assert user.page.locator("img").count() == 0 and user.page.locator("script").count() == 3
    assert user.page.evaluate("() => document.documentElement.scrollWidth") <= 1400


@pytest.mark.parametrize("kind", ["one pixel", "one band", "one row", "constant", "missing", "huge", "tiny"])
def test_odd_images_show_their_values(explore, tmp_path, scene, denoise, kind):
    cube = scene(32, 32, 4).astype("float64")
    cube = {
        "one pixel": cube[:1, :1],
        "one band": cube[..., :1],
        "one row": scene(1, 3000, 4),
        "constant": np.full_like(cube, 7),
        "missing": np.where(np.arange(4) == 0, np.nan, cube),
        "huge": cube + 1e12,
        "tiny": cube * 1e-20,
    }[kind]
    np.save(tmp_path / "in.npy", cube)
    user = explore(denoise(tmp_path / "in.npy", "--layout", "rcb"))
    user.show_band(0)
    for view in ["before", "after", "removed"]:
        user.press(f"#view-{view}")
    middle = cube[cube.shape[0] // 2, cube.shape[1] // 2, 0]
    if kind == "missing":
        assert user.text("#reading") == "Band 1: before missing, after missing"
    else:
        assert user.reading()[0] == pytest.approx(middle, rel=0, abs=float(np.std(cube)) / 50)


def test_a_large_cube_is_thinned_and_says_so(explore, tmp_path, scene, denoise):
    cube = np.random.default_rng(1).integers(0, 60000, (601, 603, 32), "uint16")
    cube[..., :4] = scene(601, 603, 4)
    cube[15, 587, 2] = 60000
    cube[:, 33, 3] = 0
    np.save(tmp_path / "in.npy", cube)
    page = denoise(tmp_path / "in.npy", "--skip-bands", "5-32")
    assert 15e6 < page.stat().st_size <= 25e6

    user = explore(page)
    assert "only one row and one column in 2 of the 601 \N{MULTIPLICATION SIGN} 603 pixels" in user.text("#omissions")
    user.show_band(1)
    for row, column, expected in [(21, 41, (20, 40)), (301, 311, (301, 311))]:
        user.page.mouse.click(*user.place(cube.shape, row, column))
        shown = [int(number) - 1 for number in re.findall(r"\d+", user.text("#spectrum-title"))]
        assert shown == pytest.approx(expected, abs=0)
        assert user.reading()[0] == cube[expected][1]
    user.page.evaluate("() => document.querySelectorAll('details').forEach((own) => { own.open = true; })")
    user.press("[data-kind=impulse] button")
    assert (user.text("#spectrum-title"), user.reading()[0]) == ("Spectrum at row 16, column 588", 60000)
    user.press("[data-kind='dead line'] button")
    assert user.text("#spectrum-title").endswith("column 34") and user.reading()[0] == 0
