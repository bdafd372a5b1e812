"""Speed at hundreds and thousands of bands, in processor time on one thread."""

import importlib
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from cases import load, mirrored
from extremes import resampled
from harness import Bench, preset, processor_time, row, table
from scoring import add_noise, psnr

yardstick = importlib.import_module("yardstick")
SIGMA = 0.02
REPEATS = 3
ROUNDS = 3


def project(source: Path, target: Path) -> None:
    """The least that a spectral denoiser does."""
    cube = np.load(source)
    spectra = cube.reshape(-1, cube.shape[2])
    basis = np.linalg.eigh(spectra.T @ spectra)[1][:, -10:]
    np.save(target, (spectra @ basis @ basis.T).reshape(cube.shape))


def seconds_of(action: Callable[[], object]) -> float:
    """The least of runs in a row. On a virtual machine the first can spend most of its time on fresh memory."""
    times = []
    for _ in range(REPEATS):
        start = processor_time()
        action()
        times.append(processor_time() - start)
    return min(times)


def against_mnf(bench: Bench, source: Path, target: Path) -> None:
    scene = load("aviris_sandiego", None)
    side = bench.crop or 512
    clean = scene[np.ix_(*(mirrored(side, length) for length in scene.shape[:2]))]
    noisy = add_noise(clean, SIGMA)
    np.save(source, noisy)
    floor = "Reading, projecting on 10 components and writing, in NumPy"
    methods: dict[str, Callable[[], object]] = {floor: partial(project, source, target)}
    methods["`live`"] = partial(bench.denoise_file, source, target, "--threads", 1, *preset("live"))
    for name in bench.presets:
        for label, command in bench.commands().items():
            methods[f"`{name}`{label}"] = partial(command.denoise_file, source, target, "--threads", 1, *preset(name))
    quality = {"MNF": psnr(clean, yardstick.mnf(noisy)[0])}
    # The methods take turns, so that a slow spell of the machine falls on all of them.
    times = dict.fromkeys(["MNF", *methods], np.inf)
    for _ in range(ROUNDS):
        times["MNF"] = min(times["MNF"], *(yardstick.mnf(noisy)[1] for _ in range(REPEATS)))
        for name, method in methods.items():
            times[name] = min(times[name], seconds_of(method))
            quality[name] = psnr(clean, np.load(target))
    title = f"San Diego mirrored to {side} x {side} x 189, sigma {SIGMA}, no option"
    table(title, "Method", "PSNR", "Seconds", "Times MNF's", "Times the projection's")
    for name, seconds in times.items():
        row(name, quality[name], seconds, seconds / times["MNF"], seconds / times[floor])


def bands_section(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, target = Path(scratch, "in.npy"), Path(scratch, "out.npy")
        against_mnf(bench, source, target)
        table("San Diego at 64 x 64, interpolated to more bands", "Bands", "PSNR", "Seconds", "Times the first")
        times = []
        for bands in 1000, 4000:
            clean = resampled(load("aviris_sandiego", 64), bands)
            np.save(source, add_noise(clean, SIGMA))
            run = partial(bench.denoise_file, source, target, "--threads", 1)
            times.append(seconds_of(run))
            row(bands, psnr(clean, np.load(target)), times[-1], times[-1] / times[0])
