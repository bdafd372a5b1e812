"""Turns a day's raw scans into denoised reflectance under one model, and lists the verdict on each.

python laboratory_batch.py DARK WHITE FOLDER SCAN...
"""

import csv
import sys
from pathlib import Path

import numpy as np

import ltdl

dark, white, folder, *scans = map(Path, sys.argv[1:])
folder.mkdir(exist_ok=True)

# One model treats every sample alike, so that their results can be compared.
model = folder / "sensor.ltdl"
ltdl.learn(ltdl.open(scans[0]), dark=ltdl.open(dark), white=ltdl.open(white)).save(model)

failures = 0
with (folder / "batch.csv").open("w", newline="", encoding="utf-8") as file:
    table = csv.writer(file)
    table.writerow(["scan", "median sigma", "verdict"])
    for scan in scans:
        result = folder / f"{scan.stem}-reflectance.hdr"
        picture, report = result.with_suffix(".png"), result.with_suffix(".json")
        try:
            info = ltdl.denoise_file(scan, result, dark=dark, white=white, model=model, preview=picture, report=report)
        except (OSError, ValueError) as error:
            failures += 1
            table.writerow([scan.name, "", f"Failed: {error}"])
        else:
            table.writerow([scan.name, f"{np.median(info.noise.sigma):.3g}", info.verdict])
sys.exit(f"{failures} of {len(scans)} scans failed; see {file.name}" if failures else 0)
