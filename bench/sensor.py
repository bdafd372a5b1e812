"""Unknown noise, defects, missing data and units, with the default preset."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from statistics import fmean

import numpy as np
from cases import Case
from harness import Bench, row, table
from scoring import Cube, add_noise, psnr

yardstick = importlib.import_module("yardstick")
NODATA = -9999
# The PSNR of a case, and that of its baseline.
Pair = tuple[float, float]


@cache
def automatic(bench: Bench, case: Case) -> Cube:
    return bench.denoise(case.noisy)[0]


def unknown_sigma(bench: Bench, case: Case) -> Pair:
    return psnr(case.clean, automatic(bench, case)), bench.scores(case)["psnr"]


@cache
def by_band(bench: Bench, case: Case) -> tuple[Pair, float]:
    """Also the median relative error of the estimated sigmas."""
    sigmas = np.asarray(np.random.default_rng(3).uniform(0.02, 0.2, case.clean.shape[2]))
    noisy = add_noise(case.clean, sigmas)
    result, run = bench.denoise(noisy)
    given = bench.denoise(noisy, "--sigma", ",".join(f"{sigma:.6f}" for sigma in sigmas.tolist()))[0]
    estimates = np.array([band["sigma"] for band in run.report["noise"]["bands"]])
    return (psnr(case.clean, result), psnr(case.clean, given)), float(np.median(abs(estimates / sigmas - 1)))


def defects(bench: Bench, case: Case) -> Pair:
    case = replace(case, sigma=0.05)
    result = bench.denoise(yardstick.add_defects(case.noisy))[0]
    return psnr(case.clean, result), psnr(case.clean, automatic(bench, case))


def poisson(bench: Bench, case: Case) -> Pair:
    noisy = np.random.default_rng(4).poisson(100 * case.clean.clip(0)) / 100
    level = np.sqrt(np.mean((noisy - case.clean) ** 2))
    return psnr(case.clean, bench.denoise(noisy)[0]), psnr(case.clean, bench.denoise(noisy, "--sigma", level)[0])


def masked(bench: Bench, case: Case) -> Pair:
    rng, noisy = np.random.default_rng(5), case.noisy
    rows, columns = noisy.shape[:2]
    border, hole = max(1, rows // 32), max(2, rows // 16)
    valid = np.zeros((rows, columns), bool)
    valid[border:-border, border:-border] = True
    while valid.mean() > 0.8:
        top, left = rng.integers(rows - hole), rng.integers(columns - hole)
        valid[top : top + hole, left : left + hole] = False
    noisy[~valid] = NODATA
    result, clean = bench.denoise(noisy, f"--nodata={NODATA}")[0], case.clean[valid][None]
    return psnr(clean, result[valid][None]), psnr(clean, automatic(bench, case)[valid][None])


def rescaled(scale: float, offset: float) -> Callable[[Bench, Case], Pair]:
    def measure(bench: Bench, case: Case) -> Pair:
        result = (bench.denoise(case.noisy * scale + offset)[0] - offset) / scale
        return psnr(case.clean, result), psnr(case.clean, automatic(bench, case))

    return measure


TRIALS: list[tuple[str, str, Callable[[Bench, Case], Pair]]] = [
    ("Gaussian noise", "sigma given", unknown_sigma),
    ("A sigma a band, 0.02 to 0.2", "sigmas given", lambda bench, case: by_band(bench, case)[0]),
    ("Sigma 0.05 with stripes, dead columns and impulses", "no defects", defects),
    ("Poisson noise, 100 photons at the peak", "its RMS given as sigma", poisson),
    ("No-data over 20%, valid pixels", "unmasked", masked),
    ("Times 1e-6", "unscaled", rescaled(1e-6, 0)),
    ("Times 1e4 plus 5000", "unscaled", rescaled(1e4, 5000)),
]


def sensor_section(bench: Bench) -> None:
    suites = {"8 crops (sigma 0.1)": bench.crops(), "3 airborne cubes (sigma 0.05)": bench.airborne()}
    for title, cases in suites.items():
        table(f"Sigma not given: {title}", "Case", "PSNR", "Baseline", "Its PSNR", "Mean change", "Lowest change")
        for name, baseline, trial in TRIALS:
            results, baselines = zip(*(trial(bench, case) for case in cases), strict=True)
            changes = np.subtract(results, baselines)
            row(name, fmean(results), baseline, fmean(baselines), f"{changes.mean():+.2f}", f"{changes.min():+.2f}")

    table("Median error of the estimates, with a sigma a band", "Images", "Mean over images", "Worst image")
    for title, cases in suites.items():
        errors = [by_band(bench, case)[1] for case in cases]
        row(title.split(" (")[0], f"{fmean(errors):.1%}", f"{max(errors):.1%}")

    table("Crops with no noise added", "Scene", "PSNR against the input")
    for case in bench.crops():
        row(case.name, psnr(case.clean, bench.denoise(case.clean)[0]))
