import dataclasses
import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ltdl

FAST = {"preset": "fast"}


def same_bytes(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


def test_a_file_opens_with_its_wavelengths_no_data_and_map(geotiff):
    image = ltdl.open("scene.tif")
    assert_array_equal(np.asarray(image), geotiff, strict=True)
    assert (image.nodata, image.epsg, image.transform) == (-9999, 32633, (400000, 30, 0, 5800000, 0, -30))
    assert image.wavelengths.tolist() == list(range(450, 950, 50))
    assert_allclose(image.to_numpy(), np.where(geotiff == -9999, np.nan, geotiff / 1000), rtol=1e-6)
    assert repr(image) == "<ltdl.Image of 44 x 36 x 10 int16, 450 to 900 nm, no-data -9999, EPSG:32633>"

    part = ltdl.open("scene.tif", bands=range(2, 5), window=np.s_[10:, :-6])
    assert_array_equal(part.data, geotiff[10:, :-6, 2:5])
    assert (part.transform[3], part.wavelengths[0]) == (5800000 - 300, 550)


def test_open_denoise_and_save_write_the_command_s_bytes(geotiff, command):
    command("denoise", "scene.tif", "command.tif", "--bands", "2-9", "--uncertainty", "errors.tif")
    result, info = ltdl.denoise(ltdl.open("scene.tif", bands=range(1, 9)), return_info=True, uncertainty=True)
    ltdl.save("python.tif", result)
    ltdl.save("own-errors.tif", info.uncertainty)
    assert same_bytes("python.tif", "command.tif") and same_bytes("own-errors.tif", "errors.tif")
    assert '"title":"scene.tif"' in info.page().html
    with pytest.warns(ltdl.CheckWarning, match="already denoised"):
        ltdl.denoise(ltdl.open("python.tif"), **FAST)


def test_a_changed_image_does_not_claim_its_file_s_checksum(geotiff):
    image = ltdl.open("scene.tif")
    image.data[20, 20] += 1
    assert ltdl.denoise(image, **FAST).provenance["input_sha256"] == ""


@pytest.mark.parametrize("name", ["out.hdr", "out.tif", "out.nc"])
def test_an_image_made_by_hand_keeps_its_metadata(noisy, tmp_path, name):
    facts = {"wavelength_units": "nm", "nodata": -1.0, "transform": (500.0, 2.0, 0.0, 900.0, 0.0, -2.0), "epsg": 32611}
    ltdl.save(tmp_path / name, ltdl.Image(noisy, wavelengths=np.linspace(400, 700, 10), **facts))
    again = pickle.loads(pickle.dumps(ltdl.open(tmp_path / name)))
    assert_array_equal(again.data, noisy, strict=True)
    assert_allclose(again.wavelengths, np.linspace(400, 700, 10))
    assert {key: getattr(again, key) for key in facts} == facts


def test_changed_fields_are_saved_beside_the_rest_of_the_file(geotiff):
    ltdl.save("moved.tif", dataclasses.replace(ltdl.open("scene.tif"), epsg=32634, wkt=None), dtype="float32")
    with rasterio.open("moved.tif") as file:
        assert (file.crs.to_epsg(), file.tags()["MISSION"], file.dtypes[0]) == (32634, "trial", "float32")
    with pytest.warns(ltdl.CheckWarning, match="cannot hold.*wavelengths"):
        ltdl.save("bare.npy", ltdl.open("scene.tif"))


def test_a_file_s_mask_and_bad_bands_are_honoured(geotiff, command):
    with rasterio.open("scene.tif", "r+") as file:
        file.write_mask(np.arange(44 * 36).reshape(44, 36) % 36 < 30)
    image = ltdl.open("scene.tif")
    assert image.data.mask[:, 30:].all() and not image.data.mask[:, :30].any()
    ltdl.save("python.tif", ltdl.denoise(image, **FAST))
    command("denoise", "scene.tif", "command.tif", "--preset", "fast")
    assert same_bytes("python.tif", "command.tif")
    result = ltdl.denoise(dataclasses.replace(image, good_bands=np.arange(10) != 3), **FAST)
    assert [np.array_equal(result.data[..., band], geotiff[..., band]) for band in (2, 3)] == [False, True]


def test_an_image_goes_to_xarray_and_back_to_a_file(geotiff):
    labelled = ltdl.open("scene.tif").to_xarray()
    assert labelled.dims == ("y", "x", "band") and (labelled.x[0], labelled.y[1]) == (400015, 5799955)
    assert labelled.wavelength.attrs["units"] == "nm" and np.isnan(labelled[0, 0]).all()
    ltdl.save("part.tif", ltdl.denoise(labelled.isel(x=slice(4, None)).transpose("band", ...), **FAST))
    again = ltdl.open("part.tif")
    assert (again.shape, again.epsg, again.transform[:2]) == ((44, 32, 10), 32633, (400120, 30))
    assert again.provenance["options"] == "--preset fast" and again.wavelengths[0] == 450


def test_what_lies_outside_a_valid_range_is_saved_as_missing(noisy, tmp_path):
    noisy[2, 3] = 50
    ltdl.save(tmp_path / "out.tif", xr.DataArray(noisy, dims=("y", "x", "band"), attrs={"valid_max": 9.0}))
    assert_array_equal(np.isnan(ltdl.open(tmp_path / "out.tif").to_numpy()), noisy == 50)


def test_a_result_of_xarray_records_how_it_was_made(noisy, tmp_path, command):
    xr.DataArray(noisy, dims=("y", "x", "band"), name="radiance").to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc") as labelled:
        result, info = ltdl.denoise(labelled, return_info=True, residual=True, **FAST)
        assert ltdl.denoise(labelled.chunk(), **FAST).attrs["ltdl_options"] == "--preset fast"
    assert info.residual.attrs["ltdl_content"] == "residual"
    result.to_netcdf(tmp_path / "out.nc")
    record = json.loads(command("info", "out.nc", "--json"))["provenance"]
    assert (record["release"], record["input"], record["verdict"]) == (ltdl.__version__, "in.nc", info.verdict)


def test_denoise_file_writes_all_that_the_command_does(geotiff, command):
    command("learn", "scene.tif", "sensor.ltdl", "--bands", "1-8")
    Path("run.toml").write_text('strength = 0.9\npreset = "best"\n')
    Path("gas.csv").write_text("wavelength,gas\n400,0\n600,1\n950,0\n")
    outputs = {"uncertainty": "u.tif", "residual": "r.tif", "repairs": "m.tif", "dictionaries": "atoms"}
    inputs = {"model": "sensor.ltdl", "keep": "gas.csv", "config": "run.toml", "preset": "fast", "dtype": "float32"}
    os.mkdir("command"), os.mkdir("python")
    flags = [word for name, path in outputs.items() for word in (f"--{name}", f"command/{path}")]
    flags += [word for name, value in inputs.items() for word in (f"--{name}", value)]
    flags += ["--preview", "command/look.png", "--preview", "command/look.html", "--bands", "1-8"]
    command("denoise", "scene.tif", "command/out.tif", "--window", "3-44,1-30", "--skip-bands", 2, *flags)

    heard = []
    info = ltdl.denoise_file(
        "scene.tif",
        "python/out.tif",
        bands=range(8),
        window=np.s_[2:, :30],
        skip_bands=[1],
        preview=["python/look.png", "python/look.html"],
        report="run.json",
        progress=lambda stage, fraction: heard.append(fraction),
        **inputs,
        **{name: f"python/{path}" for name, path in outputs.items()},
    )
    written = [path.relative_to("command") for path in Path("command").rglob("*.*")]
    assert len(written) == 8 and heard[-1] == 1
    assert [name for name in written if not same_bytes("command" / name, "python" / name)] == []
    assert info.verdict == json.loads(Path("run.json").read_text())["check"]["verdict"] and "page()" not in repr(info)
    assert "same bits" in ltdl.denoise_file("scene.tif", "again.tif", config="run.json").report["repeat"]


def test_denoise_file_takes_what_is_held_in_memory(geotiff):
    image = ltdl.open("scene.tif")
    held = {
        "model": ltdl.learn(image),
        "keep": np.arange(10.0),
        "grouper": lambda features: features[:, 0].argsort() % 3,
    }
    ltdl.denoise_file("scene.tif", "out.tif", **held)
    assert_array_equal(ltdl.open("out.tif").data, ltdl.denoise(image, **held).data)
    assert "--model unnamed" in ltdl.open("out.tif").provenance["options"]


def test_a_file_of_errors_gives_the_noise_also_when_the_run_is_repeated(noisy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ltdl.save("in.fits", noisy)
    ltdl.save("errors.fits", np.full_like(noisy, 0.09))
    info = ltdl.denoise_file("in.fits", "out.zarr", noise_from="errors.fits", report="run.json", **FAST)
    assert_allclose(info.noise.sigma, 0.09, rtol=1e-3)
    assert_array_equal(ltdl.denoise_file("in.fits", "again.zarr", config="run.json").noise.sigma, info.noise.sigma)


def test_raw_counts_become_the_same_reflectance_from_files_and_from_arrays(scans, clean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scans["raw"][3, 4] = 65535
    for name, counts in scans.items():
        ltdl.save(f"{name}.hdr", ltdl.Image(counts, nodata=65535 if name == "raw" else None))
    ltdl.denoise_file("raw.hdr", "out.hdr", dark="dark.hdr", white="white.hdr")
    result, info = ltdl.denoise(ltdl.open("raw.hdr"), dark=scans["dark"], white=scans["white"], return_info=True)
    assert result.dtype == np.float32 and np.isnan(result.data[3, 4]).all()
    assert np.sqrt(np.nanmean((result.data - clean) ** 2)) < 25 / 2000 * 0.7
    assert_array_equal(ltdl.open("out.hdr").to_numpy(), result.to_numpy())
    assert '"units":"Reflectance"' in info.page().html


def test_a_stopped_run_leaves_no_file_and_an_input_is_replaced_only_by_force(geotiff):
    def stop(stage, fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ltdl.denoise_file("scene.tif", "out.tif", progress=stop, preview="look.html")
    with pytest.raises(FileExistsError, match="is an input"):
        ltdl.denoise_file("scene.tif", "scene.tif")
    with pytest.raises(FileExistsError, match="two outputs"):
        ltdl.denoise_file("scene.tif", "out.tif", residual="out.tif")
    assert os.listdir() == ["scene.tif"]
    ltdl.denoise_file("scene.tif", "scene.tif", force=True, **FAST)
    assert ltdl.open("scene.tif").provenance["input"] == "scene.tif"


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: ltdl.open("absent.tif"), FileNotFoundError, "absent.tif"),
        (lambda: ltdl.open(__file__), ValueError, "test_files.py"),
        (lambda: ltdl.open("scene.tif", bands=[-1]), ValueError, "bands"),
        (lambda: ltdl.open("scene.tif", bands=[10]), ValueError, "band"),
        (lambda: ltdl.open("scene.tif", window=np.s_[::2, :]), ValueError, "window"),
        (lambda: ltdl.open("scene.tif", window=(1, 2)), TypeError, "two slices"),
        (lambda: ltdl.Image(np.ones((4, 4, 3)), wavelengths=[1, 2]), ValueError, "3 bands"),
        (lambda: ltdl.save("out.xyz", np.ones((4, 4, 3))), ValueError, "xyz"),
        (lambda: ltdl.save("no/out.tif", np.ones((4, 4, 3))), OSError, "no"),
        (lambda: ltdl.save("out.tif", np.ones((0, 4, 3))), ValueError, "0"),
        (lambda: ltdl.save("out.tif", np.ma.masked_equal(np.eye(4, dtype="u1"), 1)), ValueError, "no-data"),
        (lambda: ltdl.denoise_file("scene.tif", "out.tif", preview="look.gif"), ValueError, "look.gif"),
        (lambda: ltdl.denoise_file("scene.tif", "out.tif", report="no/run.json"), ValueError, "no folder"),
        (lambda: ltdl.denoise_file("scene.tif", "out.tif", model="absent"), FileNotFoundError, "absent"),
        (lambda: ltdl.denoise_file("scene.tif", "out.tif", uncertainty=True), TypeError, "uncertainty"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(geotiff, call, error, cause):
    with pytest.raises(error, match=cause):
        call()
    assert os.listdir() == ["scene.tif"]


def test_integers_that_a_double_cannot_hold_are_not_rounded_in_silence(tmp_path):
    np.save(tmp_path / "long.npy", np.full((5, 4, 3), 2**60 + 1))
    with pytest.warns(ltdl.CheckWarning, match="2\\^53"):
        ltdl.open(tmp_path / "long.npy")


def test_the_package_runs_the_command(geotiff, command):
    own = [sys.executable, "-m", "ltdl"]
    subprocess.run([*own, "denoise", "scene.tif", "python.tif"], check=True)
    command("denoise", "scene.tif", "command.tif")
    assert same_bytes("python.tif", "command.tif")
    assert subprocess.run([*own, "--help"], capture_output=True).stdout == command("--help")
    assert [subprocess.run([*own, *words]).returncode for words in (["info", "absent"], ["nonsense"])] == [1, 2]


def test_ctrl_c_stops_the_package_s_command_and_leaves_no_file(scene, tmp_path):
    np.save(tmp_path / "in.npy", scene(200, 200, 16)[1])
    words = [sys.executable, "-m", "ltdl", "denoise", "in.npy", "out.npy", "--preset", "paper", "--threads", "1"]
    with subprocess.Popen(words, cwd=tmp_path) as child:
        while len(os.listdir(tmp_path)) == 1:
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.02)
        child.send_signal(signal.SIGINT)
    assert (child.returncode, os.listdir(tmp_path)) == (-signal.SIGINT, ["in.npy"])


def test_bands_are_chosen_as_in_numpy(geotiff):
    for bands in (np.s_[1:-2:3], np.arange(10) > 6, [True, False] * 5):
        assert_array_equal(ltdl.open("scene.tif", bands=bands).data, geotiff[..., bands])
    for bands, cause in (([10], "no band 10 among 0 to 9"), ([], "none is chosen among 0 to 9"), ([True], "10 bands")):
        with pytest.raises(ValueError, match=cause):
            ltdl.open("scene.tif", bands=bands)


def test_metrics_compare_values_of_one_scale(geotiff):
    image = ltdl.open("scene.tif")
    result = ltdl.denoise(image, **FAST)
    physical = ltdl.metrics(image.to_numpy(), result.to_numpy()).psnr
    for pair in ((image, result.to_xarray()), (image.to_numpy(), result), (image, ltdl.Image(result.to_numpy()))):
        assert ltdl.metrics(*pair).psnr == pytest.approx(physical, abs=1e-3)
    assert ltdl.metrics(image, np.asarray(result)).psnr == ltdl.metrics(image, result).psnr
    assert ltdl.metrics(image, np.asarray(image)).psnr == np.inf
    with pytest.raises(ValueError, match="stored samples or physical values"):
        ltdl.metrics(image, np.zeros(image.shape))
    labels = np.ones(image.shape[:2], int)
    assert_array_equal(ltdl.measure(image, np.asarray(result), labels).after, ltdl.measure(image, result, labels).after)
    with pytest.raises(ValueError, match="not on one scale"):
        ltdl.measure(image, result.to_numpy(), labels)


def test_a_residual_has_the_scale_of_its_image(noisy):
    image = ltdl.Image(noisy, gains=np.ones(10), offsets=np.full(10, 5.0), reflectance_scale_factor=1000)
    result, info = ltdl.denoise(image, return_info=True, residual=True, **FAST)
    assert_allclose(info.residual.to_numpy(), image.to_numpy() - result.to_numpy(), atol=1e-5)


def test_several_files_get_the_command_s_names(geotiff, noisy, command):
    ltdl.save("b.hdr", noisy)
    np.savez("c.npz", noisy)
    sources = ["scene.tif", "b.hdr", "b.img", "c.npz"]
    sides = {"residual": "r.tif", "report": "run.json", "preview": "look.png", "dictionaries": "atoms"}
    flags = [word for name, path in sides.items() for word in (f"--{name}", f"command/{path}")]
    command("denoise", *sources, "--into", "command", "--preset", "fast", *flags)
    infos = ltdl.denoise_file(sources, "python", **{name: f"python/{path}" for name, path in sides.items()}, **FAST)
    own, wanted = ({path.relative_to(top) for path in Path(top).rglob("*")} for top in ("python", "command"))
    assert len(infos) == 3 and own == wanted and same_bytes("python/scene.tif", "command/scene.tif")
    for bad, error in (("python/scene.tif", ValueError), ("absent.tif", FileNotFoundError)):
        with pytest.raises(error, match=bad):
            ltdl.denoise_file(["scene.tif", bad], "none")
    assert not os.path.exists("none")
