import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile

PATIENCE = 60
DENOISE = '"LTDL Denoise..."'
# The focus starts in the first field.
CHANGE_STRENGTH_AND_ASK_FOR_MORE = [
    *["Tab"] * 3,
    "End",
    "BackSpace",
    "0",
    "period",
    "5",
    *["Tab"] * 3,
    "space",
    "Tab",
    "space",
    "Return",
]


class ImageJ:
    """Each macro runs in an ImageJ of its own, with the jar in its plugins folder."""

    def __init__(self, home):
        self.home = home
        self.process = None
        (home / "plugins").mkdir()
        shutil.copy(next(Path(os.environ["HOSTS"]).glob("*.jar")), home / "plugins")

    def start(self, macro, mode="-macro"):
        (self.home / "test.ijm").write_text(f'home = "{self.home}/";\n{macro}\n')
        java = ["java", f"-Dplugins.dir={self.home}", f"-Duser.home={self.home}", "-cp", "/usr/share/java/ij.jar"]
        arguments = [*java, "ij.ImageJ", "-port0", mode, self.home / "test.ijm"]
        self.process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def batch(self, macro):
        self.start(macro, "-batch")
        return self.process.communicate(timeout=PATIENCE)[0]

    def denoise(self, words=""):
        self.batch(f'open(home + "in.tif"); run({DENOISE}, "{words} "); saveAs("tiff", home + "out.tif");')
        return tifffile.TiffFile(self.home / "out.tif")

    def window(self, title):
        # A search fails if a window closes meanwhile.
        time.sleep(0.5)
        found = xdotool("search", "--sync", "--onlyvisible", "--name", f"^{title}$").split()[0]
        xdotool("windowactivate", "--sync", found)
        time.sleep(1)
        return found

    def wait_until_idle(self):
        def ticks():
            return sum(map(int, Path(f"/proc/{self.process.pid}/stat").read_text().split()[13:15]))

        before = -10
        while ticks() - before >= 10:
            before = ticks()
            time.sleep(1)

    def written(self, name):
        deadline = time.monotonic() + PATIENCE
        while not (self.home / name).exists():
            assert time.monotonic() < deadline, f"ImageJ did not write {name}"
            time.sleep(0.2)
        time.sleep(0.2)
        return (self.home / name).read_text()


def xdotool(*arguments):
    return subprocess.run(["xdotool", *arguments], check=True, capture_output=True, text=True, timeout=PATIENCE).stdout


def shoot(path):
    subprocess.run(["import", "-window", "root", "-trim", path], check=True)


@pytest.fixture
def imagej(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = ImageJ(tmp_path)
    yield program
    if program.process:
        program.process.kill()
        program.process.wait()


def stack(cube, axes="ZYX", **metadata):
    tifffile.imwrite("in.tif", np.moveaxis(cube, -1, -3), imagej=True, metadata={"axes": axes, **metadata})


def by_command(command, cube, *flags):
    np.save("noisy.npy", cube)
    command("denoise", "noisy.npy", "clean.npy", *flags)
    return np.moveaxis(np.load("clean.npy"), -1, 0)


@pytest.mark.parametrize(("dtype", "peak"), [("uint8", 255), ("uint16", 60000), ("float32", 1)])
def test_a_real_stack_comes_out_as_from_the_command(imagej, command, real, dtype, peak):
    variables = scipy.io.loadmat(real("cubes/pavia_centre_crop.mat"))
    scene = next(value for value in variables.values() if np.ndim(value) == 3)[:96, :80].clip(0)
    cube = (scene / scene.max() * peak).astype(dtype)
    stack(cube)
    np.testing.assert_array_equal(imagej.denoise().asarray(), by_command(command, cube), strict=True)


def test_a_hyperstack_is_denoised_as_a_series_and_keeps_its_calibration_and_labels(imagej, command, generated):
    cubes = (generated[:96, :96, :6].reshape(2, 48, 2, 48, 6).swapaxes(1, 2) * 1000 + 500).clip(0).astype("uint16")
    labels = [f"plane {number}" for number in range(24)]
    metadata = {"axes": "TZCYX", "Labels": labels, "unit": "um", "spacing": 2.5, "finterval": 0.5}
    tifffile.imwrite("in.tif", np.moveaxis(cubes, -1, 2), imagej=True, resolution=(4, 4), metadata=metadata)
    result = imagej.denoise("preset=fast")
    assert result.series[0].axes == "TZCYX"
    assert {key: result.imagej_metadata[key] for key in ("Labels", "spacing", "finterval")}.items() <= metadata.items()
    assert result.pages[0].resolution == (4, 4)
    command("denoise", "in.tif", "command.tif", "--preset", "fast")
    np.testing.assert_array_equal(result.asarray(), tifffile.imread("command.tif"), strict=True)


def test_the_bands_may_be_the_frames_and_the_result_floats(imagej, command, generated):
    cubes = (generated[:96, :48, :5].reshape(2, 48, 48, 5) * 100 + 50).clip(0).astype("uint8")
    tifffile.imwrite("in.tif", np.moveaxis(cubes, -1, 0), imagej=True, metadata={"axes": "TCYX"})
    result = imagej.denoise("bands=frames float preset=fast").asarray()
    expected = by_command(command, cubes, "--preset", "fast", "--dtype", "float32", "--layout", "trcb")
    np.testing.assert_array_equal(result, expected, strict=True)


def test_planes_of_one_band_each_are_a_series(imagej, command, generated):
    cube = generated[:40, :48, :3]
    stack(cube)
    expected = by_command(command, np.moveaxis(cube, -1, 0)[..., None], "--preset", "fast", "--layout", "trcb")[0]
    np.testing.assert_array_equal(imagej.denoise("bands=channels preset=fast").asarray(), expected, strict=True)


def test_a_model_a_dark_and_signatures_shape_the_result_and_its_errors_and_page(imagej, command, generated):
    cube = generated[:48, :48, :6]
    stack(cube, Labels=[f"{400 + 50 * band} nm" for band in range(6)])
    dark = np.random.default_rng(0).normal(0, 0.1, (6, 64, 48)).astype("float32")
    tifffile.imwrite("dark.tif", dark, imagej=True, metadata={"axes": "ZYX"})
    Path("gas.csv").write_text("wavelength,gas\n380,0\n500,1\n700,0\n")
    np.save("noisy.npy", cube)
    command("learn", "noisy.npy", "a model.ltdl")
    files = "model=[a model.ltdl] dark=dark.tif keep=gas.csv uncertainty page=look.html"
    imagej.batch(f"""
        open(home + "dark.tif"); File.delete(home + "dark.tif"); open(home + "in.tif"); run({DENOISE}, "{files}");
        saveAs("tiff", home + "out.tif"); selectImage("in-uncertainty"); saveAs("tiff", home + "errors.tif");""")

    np.save("dark.npy", np.moveaxis(dark, 0, -1))
    command("convert", "noisy.npy", "noisy.hdr")
    with open("noisy.hdr", "a") as header:
        header.write("wavelength units = nm\nwavelength = {400, 450, 500, 550, 600, 650}\n")
    flags = ["--model", "a model.ltdl", "--dark", "dark.npy", "--keep", "gas.csv", "--uncertainty", "errors.npy"]
    command("denoise", "noisy.hdr", "clean.npy", *flags)
    for own, expected in (("out.tif", "clean.npy"), ("errors.tif", "errors.npy")):
        np.testing.assert_array_equal(np.moveaxis(tifffile.imread(own), 0, -1), np.load(expected), strict=True)
    assert '"title":"in.tif"' in Path("look.html").read_text()


def test_a_white_reference_gives_reflectance(imagej, command, generated):
    counts = (generated[:48, :48, :6] * 1000 + 500).clip(0).astype("uint16")
    stack(counts)
    np.save("white.npy", np.random.default_rng(0).normal(2000, 20, (32, 48, 6)).astype("uint16"))
    np.savetxt("panel.csv", np.linspace(0.5, 0.9, 6))
    expected = by_command(command, counts, "--white", "white.npy", "--panel-spectrum", "panel.csv", "--preset", "fast")
    result = imagej.denoise("white=white.npy panel_spectrum=panel.csv preset=fast")
    np.testing.assert_array_equal(result.asarray(), expected, strict=True)


def test_stated_errors_give_the_noise(imagej, command, generated):
    cube = generated[:48, :48, :6]
    stack(cube)
    np.save("errors.npy", np.full(cube.shape, 0.02, "float32"))
    expected = by_command(command, cube, "--noise-from", "errors.npy", "--preset", "fast")
    np.testing.assert_array_equal(imagej.denoise("noise_from=errors.npy preset=fast").asarray(), expected, strict=True)


def test_a_wrong_option_ends_the_macro_with_an_error(imagej, generated):
    stack(generated)
    imagej.start(f'open(home + "in.tif"); print("began"); run({DENOISE}, "preset=slow"); print("went on");', "-batch")
    imagej.window("Macro Error")
    xdotool("key", "Return")
    said = imagej.process.communicate(timeout=PATIENCE)[0]
    assert "began" in said and "went on" not in said


def test_the_dialog_needs_no_change(imagej, generated, shots):
    stack(generated)
    imagej.start(f"""
        open(home + "in.tif"); setSlice(10); setLocation(780, 160); doCommand({DENOISE});
        while (!isOpen("in-denoised")) wait(100);
        selectImage("in-denoised"); File.saveString("" + nSlices, home + "slices.txt");""")
    imagej.window("LTDL Denoise")
    shoot(shots / "imagej.png")
    xdotool("key", "Return")
    assert imagej.written("slices.txt") == str(generated.shape[2])


def test_the_dialogs_are_recorded_as_a_macro_with_only_what_was_changed(imagej, generated, shots):
    stack(generated)
    imagej.start(f"""
        open(home + "in.tif"); run("Record..."); selectImage("in.tif"); doCommand({DENOISE});
        while (!isOpen("in-denoised")) wait(100);
        wait(1000); selectWindow("Recorder"); File.saveString(getInfo("window.contents"), home + "recorded.txt");""")
    imagej.window("LTDL Denoise")
    xdotool("key", "--delay", "200", *CHANGE_STRENGTH_AND_ASK_FOR_MORE)
    imagej.window("LTDL Files")
    xdotool("key", "--delay", "200", *["Tab"] * 14)
    xdotool("type", "look.html")
    shoot(shots / "imagej-files.png")
    xdotool("key", "Return")
    imagej.window("LTDL Options")
    shoot(shots / "imagej-options.png")
    xdotool("key", "Return")
    assert f'run({DENOISE}, "bands=slices page=look.html strength=0.5");' in imagej.written("recorded.txt")


def test_escape_stops_a_run_and_leaves_no_result(imagej, generated):
    stack(np.tile(generated, (4, 4, 1)))
    imagej.start(f'open(home + "in.tif"); doCommand({DENOISE});')
    imagej.window("LTDL Denoise")
    xdotool("key", "Return")
    imagej.window("in.tif.*")
    xdotool("key", "Escape")
    imagej.wait_until_idle()
    titles = xdotool("search", "--name", "^in", "getwindowname", "%@")
    assert "in.tif" in titles and "denoised" not in titles
