"""Time and memory, as ratios to a peer or to another run."""

import importlib
import os
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from cases import mirrored
from harness import Bench, Run, preset, processor_time, row, table
from scoring import Cube, add_noise, psnr

Flags = list[object]
REPAIRS_OFF = ["--stripes", "off", "--dead-lines", "off", "--impulses", "off"]


def with_bm4d(noisy: Cube, sigma: float) -> Cube:
    package = importlib.import_module("bm4d")
    profile = package.BM4DProfile()
    profile.num_threads = 1
    return np.asarray(package.bm4d(noisy, sigma, profile))


def with_bm3d(noisy: Cube, sigma: float) -> Cube:
    """BM3D on each of the 8 leading spectral components."""
    package = importlib.import_module("bm3d")
    profile = package.BM3DProfile()
    profile.num_threads = 1
    spectra = noisy.reshape(-1, noisy.shape[2]).astype(float)
    basis = np.linalg.eigh(spectra.T @ spectra)[1][:, -8:]
    planes = [package.bm3d(plane, sigma, profile) for plane in np.moveaxis(noisy @ basis, 2, 0)]
    return np.asarray(np.stack(planes, axis=2) @ basis.T)


def sgemm_rate() -> float:
    """NumPy's operations a second on large matrices: the best of five."""
    size = 1536
    left, right = np.random.default_rng(0).random((2, size, size), dtype=np.float32)
    return 2 * size**3 / min(timeit.repeat(lambda: left @ right, number=1, repeat=5))


def stolen_time() -> float:
    """The seconds for which a virtual machine's host has withheld its cores. Only Linux counts them."""
    counts = Path("/proc/stat")
    return int(counts.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counts.exists() else 0.0


def median_times(bench: Bench, *runs: tuple[Cube, Flags], repeats: int = 15) -> list[float]:
    """The runs take turns, so that a slow spell of the machine falls on all of them."""
    times = [[bench.denoise(noisy, *flags)[1].seconds for noisy, flags in runs] for _ in range(repeats)]
    return [median(column) for column in zip(*times, strict=True)]


def side_by_side(bench: Bench, noisy: Cube, flags: Flags, repeats: int = 15) -> list[float]:
    """The seconds of a run: on one thread, on two, and when two cores go to runs that share nothing."""

    def seconds(threads: int) -> float:
        return bench.denoise(noisy, *flags, "--threads", threads)[1].seconds

    with ThreadPoolExecutor(2) as pool:
        times = [(seconds(1), seconds(2), sum(pool.map(seconds, [1, 1])) / 4) for _ in range(repeats)]
    return [median(column) for column in zip(*times, strict=True)]


def speed_section(bench: Bench) -> None:
    case = bench.scene("flowers")
    table("The flowers crop, sigma 0.1, one thread", "Method", "PSNR", "CPU seconds", "Times as fast as `bm4d`")
    # Loading the peers is not part of their time.
    for package in "bm3d", "bm4d":
        importlib.import_module(package)
    noisy, times = case.noisy, []
    for name, peer in ("`bm4d`", with_bm4d), ("8 components + `bm3d`", with_bm3d):
        start = processor_time()
        result = peer(noisy, case.sigma)
        times.append(processor_time() - start)
        row(name, psnr(case.clean, result), times[-1], f"{times[0] / times[-1]:.1f}")
    for name in "fast", "default", "best", "paper":
        start = processor_time()
        result, _ = bench.denoise(noisy, "--sigma", case.sigma, "--threads", 1, *preset(name))
        seconds = processor_time() - start
        row(f"`{name}`", psnr(case.clean, result), seconds, f"{times[0] / seconds:.1f}")


def presets_section(bench: Bench) -> None:
    runs: dict[str, list[tuple[float, float]]] = {}
    for case in bench.crops():
        for name in bench.presets:
            for label, command in bench.commands().items():
                result, run = command.denoise(case.noisy, "--sigma", case.sigma, "--threads", 1, *preset(name))
                runs.setdefault(f"`{name}`{label}", []).append((psnr(case.clean, result), run.seconds))
    table("Means over the crops, sigma 0.1, one thread", "Preset", "PSNR", "Seconds")
    for name, results in runs.items():
        row(name, *(f"{mean:.3f}" for mean in np.mean(results, 0)))


def solver_share(run: Run) -> None:
    flops = sum(one["flops"] for one in run.report["rounds"])
    solver = flops / sum(stage["seconds"] for stage in run.report["stages"] if stage["name"] == "learning")
    peak = sgemm_rate()
    table("The solver of the paper preset, one thread", "Solver GFLOP/s", "NumPy sgemm GFLOP/s", "Share")
    row(solver / 1e9, peak / 1e9, f"{solver / peak:.0%}")


def scaling_section(bench: Bench) -> None:
    case = bench.scene("flowers")
    noisy, given = case.noisy, ("--sigma", case.sigma)
    alone: Flags = [*given, "--threads", 1]
    paired: Flags = [*given, "--threads", 2]
    stolen, used = stolen_time(), processor_time()
    table("Scaling on flowers, sigma 0.1: medians of runs in turn", "Measure", "A", "B", "A / B")

    def compare(measure: str, a: float, b: float) -> None:
        row(measure, a, b, a / b)

    for name, image, flags in ("the crop", noisy, given), ("San Diego", bench.airborne()[2].noisy, ()):
        one, two, apart = side_by_side(bench, image, [*flags])
        compare(f"`default` on {name}, seconds: one thread (A), two (B)", one, two)
        compare(f"`default` on {name}, seconds a run: two separate runs at once (A), two threads (B)", apart, two)

    times = median_times(bench, (noisy, ["--threads", 1]), (noisy, [*alone, *REPAIRS_OFF]))
    compare("One thread, seconds: no options (A), sigma given and repairs off (B)", *times)

    side = len(noisy)
    index = mirrored(round(side * 10**0.5), side)
    larger = add_noise(case.clean[index][:, index], case.sigma)
    many, few = median_times(bench, (larger, alone), (noisy, alone), repeats=5)
    measure = "One thread, microseconds a pixel: ten times the pixels by mirroring (A), the crop (B)"
    compare(measure, 1e6 * many / len(index) ** 2, 1e6 * few / side**2)

    peak = bench.scores(bench.full_scene("flowers"))["megabytes"]
    row("`default`, peak MB on the full scene", round(peak), "", "")

    times = median_times(bench, *((noisy, [*flags, *preset("paper")]) for flags in (alone, paired)), repeats=5)
    compare("`paper` on the crop, seconds: one thread (A), two (B)", *times)
    disturbance = "Disturbance of this table, seconds: withheld by the machine's host (A), used (B)"
    compare(disturbance, stolen_time() - stolen, processor_time() - used)
    solver_share(bench.denoise(noisy, *alone, *preset("paper"))[1])
