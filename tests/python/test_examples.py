import csv
import subprocess
import sys
from pathlib import Path

import numpy as np

import ltdl

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def run(name, *words):
    return subprocess.run([sys.executable, EXAMPLES / name, *words], capture_output=True, text=True)


def test_the_satellite_scene(geotiff, clean):
    assert run("satellite_scene.py", "scene.tif", "out").returncode == 0
    names = sorted(path.name for path in Path("out").iterdir())
    assert names == ["denoised.tif", "ndvi.tif", "page.html", "uncertainty.tif"]

    def ndvi(cube):
        return (cube[6:, :, 8] - cube[6:, :, 4]) / (cube[6:, :, 8] + cube[6:, :, 4])

    mapped = ltdl.open("out/ndvi.tif")
    assert mapped.epsg == 32633 and np.isnan(mapped.data[0, 0])
    errors = [np.median(np.abs(own - ndvi(clean))) for own in (mapped.data[6:, :, 0], ndvi(geotiff))]
    assert errors[0] < errors[1] / 2


def test_the_laboratory_batch_carries_on_past_a_bad_scan(scans, clean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, counts in {**scans, "narrow": scans["raw"][:, 1:], "second": scans["raw"][::-1]}.items():
        ltdl.save(f"{name}.hdr", counts)
    done = run("laboratory_batch.py", "dark.hdr", "white.hdr", "out", "raw.hdr", "narrow.hdr", "second.hdr")
    assert "1 of 3 scans failed" in done.stderr
    with open("out/batch.csv") as file:
        assert [row["verdict"].startswith("Failed:") for row in csv.DictReader(file)] == [False, True, False]
    assert (ltdl.open("out/second-reflectance.hdr").data - clean[::-1]).std() < 25 / 2000 * 0.7
