import itertools
import json
import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
from conftest import SHARED

REAL = "formats/landsat7_L7_ETMs.tif"


def write_products(home: Path, cube: np.ndarray) -> None:
    """From rows x columns x bands."""
    with h5py.File(home / "neon.h5", "w") as file:
        file["SITE/Reflectance/Reflectance_Data"] = cube
        file["SITE/Reflectance/Reflectance_Data"].attrs["Data_Ignore_Value"] = -9999.0
        file["SITE/Reflectance/Metadata/Coordinate_System/EPSG Code"] = "32618"
        file["SITE/Reflectance/Metadata/Coordinate_System/Map_Info"] = (
            "UTM, 1, 1, 725000, 4700000, 1, 1, 18, North, WGS-84"
        )
        file["SITE/Reflectance/Metadata/Slope"] = cube[..., 0]
    with h5py.File(home / "prisma.he5", "w") as file:
        for name in ["VNIR_Cube", "SWIR_Cube"]:
            file[f"HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/{name}"] = cube.clip(0).astype("u2").transpose(0, 2, 1)


@pytest.fixture(scope="module", params=["system", "newest"])
def qgis(request):
    """The words that start it."""
    if request.param == "system":
        return ["qgis"]
    prefix = Path(os.environ.get("NEWEST_QGIS", "none"))
    if not (prefix / "bin/qgis").exists():
        pytest.skip("needs micromamba, to install conda-forge's QGIS")
    return [shutil.which("micromamba"), "run", "--prefix", prefix.resolve(), "qgis"]


@pytest.fixture(scope="module")
def home(tmp_path_factory, generated, shots, qgis, command):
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
    for name, level in (("dark", 0), ("white", 2000)):
        with rasterio.open(home / f"{name}.tif", "w", dtype="int16", **place, **size) as scan:
            scan.write(np.random.default_rng(0).normal(level, 100, cube.shape).astype("int16"))
    np.savetxt(home / "gas.csv", np.sin(np.arange(len(cube))))
    np.savetxt(home / "panel.csv", np.linspace(0.5, 0.9, len(cube)))
    command("learn", home / "scene.tif", home / "sensor.ltdl")
    rasterio.shutil.copy(home / "scene.tif", home / "scene.vrt", driver="VRT")
    write_products(home, cube[:8, :48, :60].transpose(1, 2, 0))
    if (SHARED / "data" / REAL).exists():
        shutil.copy(SHARED / "data" / REAL, home / "real.tif")
    # QGIS takes the first Python on the path for its own.
    environment = {**os.environ, "LTDL_TEST_HOME": str(home), "SHOTS": str(shots), "PATH": "/usr/bin:/bin"}
    flags = ["--nologo", "--noversioncheck", "--profiles-path", home, "--code", Path(__file__).with_name("in_qgis.py")]
    subprocess.run([*qgis, *flags], env=environment, check=True, timeout=300)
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


def test_an_extent_a_model_a_dark_and_signatures_shape_the_result_and_its_evidence(home, seen, assert_as_by_command):
    files = ["--model", home / "sensor.ltdl", "--dark", home / "dark.tif", "--keep", home / "gas.csv"]
    assert_as_by_command(
        "aided.tif", "scene.tif", "--window", "21-60,11-70", "--uncertainty", home / "by-command.tif", *files
    )
    assert (home / "errors.tif").read_bytes() == (home / "by-command.tif").read_bytes()
    assert seen["aided"] == ["OUTPUT", "PAGE", "UNCERTAINTY"] and "scene.tif" in (home / "look.html").read_text()
    assert "outside" in seen["outside"]


def test_a_white_reference_gives_reflectance_within_an_extent_in_degrees(home, seen):
    with rasterio.open(home / "reflectance.tif") as file:
        wanted = rasterio.warp.transform_bounds("EPSG:4326", file.crs, 13.54, 52.32, 13.56, 52.335)
        np.testing.assert_allclose(file.bounds, wanted, rtol=0, atol=31)
        assert 0.1 < np.nanmedian(file.read()) < 0.4


def test_a_panel_s_spectrum_and_stated_errors_reach_the_job(home, assert_as_by_command):
    white = home / "white.tif"
    assert_as_by_command(
        "panel.tif", "scene.tif", "--white", white, "--panel-spectrum", home / "panel.csv", "--preset", "fast"
    )
    assert_as_by_command("stated.tif", "scene.tif", "--noise-from", white)


def test_the_options_come_by_subject_with_the_paper_s_last(seen):
    subjects = [subject for subject, _ in itertools.groupby(own.split(":")[0] for own in seen["labels"] if ":" in own)]
    assert len(subjects) == len(set(subjects)) > 4 and "paper" in subjects[-1]


def test_a_product_is_read_as_the_command_reads_it(home, assert_as_by_command):
    assert_as_by_command("neon.tif", "neon.h5")
    assert_as_by_command("prisma.tif", "prisma.he5", "--variable", "VNIR_Cube")
    with rasterio.open(home / "assigned.tif") as file:
        assert (file.count, file.shape, file.crs.to_epsg()) == (8, (48, 60), 32619)


def test_the_plugin_offers_its_formats_and_admits_qgis_4(seen):
    assert seen["extensions"] == ["tif", "tiff", "bsq", "bil", "bip"]
    assert seen["admits"] == [False, True, True] and seen["qt6"] == "True"


def test_progress_rises_and_cancelling_leaves_no_file(home, seen):
    assert len(seen["progress"]) > 2 and seen["progress"] == sorted(seen["progress"])
    assert 30 < seen["progress"][-1] < 100
    assert not list(home.glob("*cancelled*"))


def test_a_refusal_gives_its_cause(home, seen):
    assert "sigma" in seen["refusal"]
    assert not list(home.glob("*refused*"))
