"""Bounded memory: a cube larger than the limit, and what tiling costs in quality."""

import math
import tempfile
from pathlib import Path

import numpy as np
from cases import SCENES, Case, mirrored
from harness import Bench, row, table
from scoring import Cube, add_noise, psnr


def write_mirrored(path: Path, case: Case, side: int) -> None:
    """A square NPY cube of mirrored copies, written a row at a time with fresh noise."""
    rows, columns, bands = case.clean.shape
    across = mirrored(side, columns)
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (side, side, bands)}
        np.lib.format.write_array_header_1_0(file, header)
        for seed, source in enumerate(mirrored(side, rows)):
            file.write(add_noise(case.clean[source, across], case.sigma, seed).astype("<f4").tobytes())


def bounded_memory(bench: Bench) -> None:
    case = bench.airborne()[2]
    bands = case.clean.shape[2]
    columns = "GB", "Shape", "Tiles", "Peak MB", "Seconds", "Microseconds a pixel", "Against the first"
    table(f"Mirrored {case.name} with `--max-memory 1G`, sigma not given", *columns)
    rates = []
    for gigabytes in bench.gigabytes / 10, bench.gigabytes:
        side = max(1, round((gigabytes * 1e9 / 4 / bands) ** 0.5))
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "in.npy")
            write_mirrored(source, case, side)
            run = bench.denoise_file(source, Path(scratch, "out.npy"), "--max-memory", "1G")
        rates.append(1e6 * run.seconds / side**2)
        size = f"{gigabytes:g}", f"{side} x {side} x {bands}"
        row(*size, run.report["tiles"], round(run.megabytes), run.seconds, rates[-1], rates[-1] / rates[0])


def along_seams(squares: Cube, tiles: int) -> float:
    """The mean within two pixels of where a square grid of even tiles meets."""
    near = np.zeros(squares.shape, bool)
    side = math.isqrt(tiles)
    if side < 2 or side * side != tiles:
        return math.nan
    for axis, length in enumerate(squares.shape):
        for seam in (i * length // side for i in range(1, side)):
            np.moveaxis(near, axis, 0)[seam - 2 : seam + 2] = True
    return float(squares[near].mean())


def seams(bench: Bench) -> None:
    columns = "Scene", "Tiles", "Peak MB", "PSNR whole", "PSNR tiled", "Rise in error, dB", "Along the seams, dB"
    # The seams are found only in a square grid, and this limit gives 3 x 3 tiles.
    limit = "140M"
    table(f"Tiled by `--max-memory {limit}` against whole, sigma 0.1", *columns)
    for name in SCENES:
        case = bench.full_scene(name)
        whole, _ = bench.denoise(case.noisy, "--sigma", case.sigma)
        tiled, run = bench.denoise(case.noisy, "--sigma", case.sigma, "--max-memory", limit)
        before, after = (((result - case.clean) ** 2).mean(axis=2) for result in (whole, tiled))
        tiles = run.report["tiles"]
        rises = after.mean() / before.mean(), along_seams(after, tiles) / along_seams(before, tiles)
        scores = psnr(case.clean, whole), psnr(case.clean, tiled)
        row(name, tiles, round(run.megabytes), *scores, *(f"{10 * np.log10(rise):+.2f}" for rise in rises))


def large_section(bench: Bench) -> None:
    seams(bench)
    bounded_memory(bench)
