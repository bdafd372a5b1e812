"""What `--fill` fills, how well, and how often its standard errors hold the truth."""

import tempfile
from pathlib import Path

import numpy as np
from errors import other_scenes
from harness import Bench, row, table
from numpy.typing import NDArray

SIDE = 64
# The noise, over a scene's maximum.
SIGMA = 0.03


def gaps(bands: int) -> dict[str, NDArray[np.bool_]]:
    rows, columns, band = np.mgrid[:SIDE, :SIDE, :bands]
    region = (abs(rows - 32) < 12) & (abs(columns - 32) < 12)
    return {
        "A region lacks a random third of its bands": region & (np.random.default_rng(0).random(band.shape) < 1 / 3),
        "A region lacks the middle third": region & (3 * band // bands == 1),
        "A region lacks the last third": region & (3 * band // bands == 2),
        "Two neighbouring bands are bad": abs(band - bands // 2 + 0.5) < 1,
        "Columns lack all bands": columns % 12 == 10,
        "A hole is 4 pixels wide": (abs(rows - 31.5) < 2) & (abs(columns - 32) < 20),
        "A hole is 23 pixels wide": region,
        "All but 6 rows lack the last third": (rows < SIDE - 6) & (3 * band // bands == 2),
        "One half lacks the first third, the other the last": 3 * band // bands == np.where(rows < 32, 0, 2),
        "Every second row lacks all bands": (rows % 2 == 1) & (rows < SIDE - 1),
        "Every third band is bad": (band % 3 == 1) & (band < bands - 1),
    }


def fill_section(bench: Bench) -> None:
    columns = "Share filled", "Error in sigma: median", "Worst", "Within 1.96 standard errors: median", "Worst"
    table(f"`--fill` at sigma {SIGMA}, on scenes that it was not tuned on", "Gap", *columns)
    scores: dict[str, list[tuple[float, float, float]]] = {}
    random = np.random.default_rng(bench.seeds[0])
    for _, cube in other_scenes():
        truth = cube[:SIDE, :SIDE, :: 1 + cube.shape[2] // 48] / cube.max()
        for kind, gap in gaps(truth.shape[2]).items():
            with tempfile.TemporaryDirectory() as scratch:
                noisy, file = (
                    np.where(gap, np.nan, truth + random.normal(0, SIGMA, truth.shape)),
                    Path(scratch, "u.npy"),
                )
                result, _ = bench.denoise(noisy, "--layout", "rcb", "--fill", "--uncertainty", file, "--threads", 1)
                filled = gap & np.isfinite(result)
                errors, claimed = abs(result - truth)[filled], np.load(file)[filled]
            own = (
                (np.sqrt((errors**2).mean()) / SIGMA, (errors < 1.96 * claimed).mean())
                if filled.any()
                else (np.nan,) * 2
            )
            scores.setdefault(kind, []).append((filled.sum() / gap.sum(), own[0], own[1]))
    for kind, found in scores.items():
        share, error, cover = np.transpose(found)
        if not share.any():
            row(kind, 0.0, *"----")
            continue
        row(kind, share.mean(), np.nanmedian(error), np.nanmax(error), np.nanmedian(cover), np.nanmin(cover))
