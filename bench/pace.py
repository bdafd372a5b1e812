"""Processor time in the stream beside NumPy's PCA, and what a second thread gives on a deep cube."""

import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from harness import Bench, launch, preset, row, table
from numpy.typing import NDArray
from scoring import Cube, add_noise, psnr
from stream import scan_of

SIGMA = 0.02
REPEATS = 5
COMPONENTS = 10
LEARNED_LINES = 64


def pair(lines: int, columns: int) -> tuple[Cube, Cube]:
    clean = scan_of("aviris_sandiego", lines, columns)
    return clean, np.ascontiguousarray(add_noise(clean, SIGMA), np.float32)


def pca_by_line(noisy: Cube, result: Cube) -> float:
    """Writes the result of a fixed basis from the first lines, and returns the seconds of the lines alone."""
    spectra = noisy[:LEARNED_LINES].reshape(-1, noisy.shape[2])
    mean = spectra.mean(0)
    basis = np.linalg.eigh(np.cov(spectra.T))[1][:, -COMPONENTS:].astype(np.float32)
    start = time.process_time()
    for at, line in enumerate(noisy):
        result[at] = (line - mean) @ basis @ basis.T + mean
    return time.process_time() - start


def stream_table(bench: Bench, scratch: Path) -> None:
    clean, noisy = pair(bench.crop or 420, 1024)
    program, scan, first, model, result = (scratch / name for name in ("pushes", "scan", "first.npy", "model", "out"))
    bench.build(Path(__file__).with_name("pushes.c"), program, "cc", "-Wall", "-Werror")
    noisy.tofile(scan)
    np.save(first, noisy[: 2 * LEARNED_LINES])
    launch(bench.ltdl, "learn", first, model, "--quiet")

    def pushes(name: str) -> NDArray[np.float64]:
        """The seconds of each, and the lines that wait in it."""
        words = [program, scan, result, model, *noisy.shape, "preset", name, "threads", 1]
        printed = subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True).stdout
        return np.array(printed.split(), float).reshape(-1, 2).T

    columns = "Method", "PSNR", "Milliseconds a line", "Over PCA", "Slowest pushes over the mean", "Delay in lines"
    table(f"The stream, 1024 x 189, sigma {SIGMA}, with a model, on one thread", *columns)
    projected = noisy.copy()
    for name in "live", "fast":
        runs = [(pca_by_line(noisy, projected), pushes(name)) for _ in range(REPEATS)]
        if name == "live":
            seconds = median(peer for peer, _ in runs)
            row(f"PCA, {COMPONENTS} components", psnr(clean, projected), 1e3 * seconds / len(noisy), 1.0, "", 1)
        row(
            f"`{name}`",
            psnr(clean, np.fromfile(result, np.float32).reshape(noisy.shape)),
            median(1e3 * float(own[0].sum()) / len(noisy) for _, own in runs),
            median(float(own[0].sum()) / peer for peer, own in runs),
            median(float(np.quantile(own[0], 0.99) / own[0].mean()) for _, own in runs),
            int(runs[0][1][1].max()),
        )


def threads_table(bench: Bench, scratch: Path) -> None:
    source = scratch / "cube.npy"
    np.save(source, pair(bench.crop or 512, bench.crop or 512)[1])

    def run(name: str, threads: int, target: str = "result.npy") -> float:
        flags = "--force", "--threads", threads, *preset(name)
        return bench.denoise_file(source, scratch / target, *flags).seconds

    table("A cube of 512 x 512 x 189", "Preset", "Seconds a run, two separate runs", "Two threads", "Efficiency")
    with ThreadPoolExecutor(2) as pool:
        for name in "live", "fast", "default":
            times = [
                (sum(pool.map(run, [name] * 2, [1, 1], ["result.npy", "other.npy"])) / 4, run(name, 2))
                for _ in range(REPEATS)
            ]
            apart, together = np.min(times, 0).tolist()
            row(f"`{name}`", apart, together, f"{apart / together:.0%}")


def pace_section(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        stream_table(bench, Path(scratch))
        threads_table(bench, Path(scratch))
