"""Bounded memory: a cube larger than the limit, and what tiling costs in quality."""

import tempfile
from pathlib import Path

import numpy as np
from cases import Case, Cube, mirrored, psnr, yardstick
from harness import Bench, row, table


def write_mirrored(path: Path, case: Case, side: int) -> None:
    """A square NPY cube of mirrored copies, written a row at a time with fresh noise."""
    rows, columns, bands = case.clean.shape
    across = mirrored(side, columns)
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (side, side, bands)}
        np.lib.format.write_array_header_1_0(file, header)
        for seed, source in enumerate(mirrored(side, rows)):
            file.write(yardstick.add_noise(case.clean[source, across], case.sigma, seed).astype("<f4").tobytes())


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


def line_errors(clean: Cube, result: Cube) -> Cube:
    """The mean squared error of every row, then of every column."""
    squares = ((result - clean) ** 2).mean(axis=2)
    return np.concatenate([squares.mean(axis=1), squares.mean(axis=0)])


def seams(bench: Bench) -> None:
    case = bench.full_scene("flowers")
    table("Tiled against whole: flowers, sigma 0.1", "`--max-memory`", "Tiles", "Peak MB", "PSNR")
    errors = []
    for limit in "8G", "128M":
        result, run = bench.denoise(case.noisy, "--sigma", case.sigma, "--max-memory", limit, "--threads", 2)
        row(limit, run.report["tiles"], round(run.megabytes), psnr(case.clean, result))
        errors.append(line_errors(case.clean, result))
    # The report does not say where tiles meet, so every line is compared: the worst bounds the seams.
    rise = 10 * np.log10(errors[1] / errors[0])
    table("Rise in error from tiling, by row and column, in dB", "Median line", "99th percentile", "Worst line")
    row(*(f"{value:+.2f}" for value in np.percentile(rise, [50, 99, 100])))


def large_section(bench: Bench) -> None:
    seams(bench)
    bounded_memory(bench)
