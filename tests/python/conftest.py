import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


def make_scene(rows, columns, bands, seed=0):
    """A clean cube of drifting, textured materials from 0 to 1, and the same with noise of sigma 0.1."""
    row, column, b = np.ogrid[:rows, :columns, :bands]
    y, x = row + 0.37 * column, column - 0.29 * row
    material = (y // 13 + (x + y // 3) // 17) % 4
    light = 0.75 + 0.2 * np.sin(x / 2.5 + 3 * np.sin(y / 23))
    clean = (light * (0.55 + 0.4 * np.sin(b * 5 / bands + 1.7 * material + x / 90))).astype(np.float32)
    return clean, clean + 0.1 * np.random.default_rng(seed).standard_normal(clean.shape, dtype=np.float32)


@pytest.fixture(scope="session")
def scene():
    return make_scene


@pytest.fixture
def clean():
    return make_scene(44, 36, 10)[0]


@pytest.fixture
def noisy():
    return make_scene(44, 36, 10)[1]


@pytest.fixture(scope="session")
def executable():
    return Path(os.environ.get("LTDL", ROOT / "target/release/ltdl"))


@pytest.fixture
def command(executable, tmp_path):
    """Runs `ltdl` in the test's folder, and gives its standard output."""

    def run(*words):
        return subprocess.run([executable, *map(str, words)], cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    return run


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared beside the checkout")
    return folder


@pytest.fixture
def geotiff(tmp_path, monkeypatch):
    """`scene.tif` in the current folder: scaled integers with a map, wavelengths and a corner of no-data."""
    import rasterio

    monkeypatch.chdir(tmp_path)
    counts = np.moveaxis(make_scene(44, 36, 10)[1] * 1000, -1, 0).round().astype("int16")
    counts[:, :6, :9] = -9999
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400000, 0, -30, 5800000)}
    with rasterio.open("scene.tif", "w", dtype="int16", nodata=-9999, count=10, height=44, width=36, **place) as file:
        file.write(counts)
        file.scales = [0.001] * 10
        file.update_tags(MISSION="trial")
        for band in range(10):
            file.update_tags(band + 1, wavelength=450 + 50 * band, wavelength_units="nm")
    return np.moveaxis(counts, 0, -1)


@pytest.fixture
def scans(clean):
    """Raw counts of the clean scene, with the dark and the white of a camera whose elements differ."""
    random = np.random.default_rng(1)
    gain, offset = random.uniform(1500, 2500, clean.shape[1:]), random.uniform(90, 110, clean.shape[1:])
    scenes = {"raw": clean, "dark": np.zeros_like(clean), "white": np.ones_like(clean)}
    return {
        name: (offset + gain * own + random.normal(0, 25, own.shape)).round().clip(0).astype("uint16")
        for name, own in scenes.items()
    }
