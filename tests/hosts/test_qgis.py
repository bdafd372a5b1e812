import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from conftest import SHARED

REAL = "formats/landsat7_L7_ETMs.tif"


@pytest.fixture(scope="module")
def home(tmp_path_factory, generated, shots):
    """The folder in which QGIS has run in_qgis.py."""
    home = tmp_path_factory.mktemp("qgis")
    cube = np.moveaxis(generated * 1000, -1, 0).astype("int16")
    cube[:, :20, :30] = -9999
    cube[:, 40:44, 50:54] = 7
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400000, 0, -30, 5800000)}
    size = dict(zip(("count", "height", "width"), cube.shape, strict=True))
    with rasterio.open(home / "scene.tif", "w", dtype="int16", nodata=-9999, **place, **size) as scene:
        scene.write(cube)
        scene.descriptions = [f"{400 + 10 * band} nm" for band in range(len(cube))]
    rasterio.shutil.copy(home / "scene.tif", home / "scene.vrt", driver="VRT")
    if (SHARED / "data" / REAL).exists():
        shutil.copy(SHARED / "data" / REAL, home / "real.tif")
    # QGIS takes the first Python on the path for its own.
    environment = {**os.environ, "LTDL_TEST_HOME": str(home), "SHOTS": str(shots), "PATH": "/usr/bin:/bin"}
    flags = ["--nologo", "--noversioncheck", "--profiles-path", home, "--code", Path(__file__).with_name("in_qgis.py")]
    subprocess.run(["qgis", *flags], env=environment, check=True, timeout=300)
    return home


@pytest.fixture(scope="module")
def seen(home):
    seen = json.loads((home / "seen.json").read_text())
    assert "failure" not in seen, seen["failure"]
    return seen


@pytest.fixture
def assert_as_by_command(home, seen, command, tmp_path):
    def compare(result, source, *flags):
        command("denoise", home / source, tmp_path / "expected.tif", *flags)
        with rasterio.open(home / result) as own, rasterio.open(tmp_path / "expected.tif") as expected:
            np.testing.assert_array_equal(own.read(), expected.read(), strict=True)
            for fact in ("crs", "transform", "nodata", "descriptions"):
                assert getattr(own, fact) == getattr(expected, fact)

    return compare


def test_a_real_scene_comes_out_as_from_the_command(real, assert_as_by_command):
    real(REAL)
    assert_as_by_command("real-denoised.tif", "real.tif")


def test_the_dialog_loads_its_result_in_place_with_no_data_and_band_names(seen, assert_as_by_command):
    assert seen["input"]["system"] == "EPSG:32633" and "400 nm" in seen["input"]["bands"][0]
    assert seen["loaded"] == seen["input"]
    assert_as_by_command("dialog.tif", "scene.tif")


def test_a_batch_takes_any_layer_that_gdal_reads(assert_as_by_command):
    for row in range(2):
        assert_as_by_command(f"batch-{row}.tif", "scene.tif", "--preset", "fast")


def test_options_and_a_layer_s_own_no_data_reach_the_denoiser(assert_as_by_command):
    flags = "--preset fast --sigma 90 --no-stripes --strength 0.5 --dtype float32 --nodata 7"
    assert_as_by_command("options.tif", "scene.tif", *flags.split())


def test_progress_rises_and_cancelling_leaves_no_file(home, seen):
    assert len(seen["progress"]) > 2 and seen["progress"] == sorted(seen["progress"])
    assert 30 < seen["progress"][-1] < 100
    assert not list(home.glob("*cancelled*"))


def test_a_refusal_gives_its_cause(home, seen):
    assert "sigma" in seen["refusal"]
    assert not list(home.glob("*refused*"))
