"""The noise that sensors and their processing make, and the evidence of a run."""

import importlib
import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np
from cases import DATA, Case, load
from harness import Bench, row, table
from scoring import Cube, psnr

# These two have no type information.
yardstick = importlib.import_module("yardstick")
sensor_noise = importlib.import_module("sensor_noise")
ndimage = importlib.import_module("scipy.ndimage")

# MNF gets the best of these numbers of components for each image, which a user could not know.
COMPONENTS = (1, 2, 3, 4, 5, 6, 8, 10, 15)


def real_section(bench: Bench) -> None:
    scenes = [scene[: bench.crop, : bench.crop] for scene in sensor_noise.scenes()]
    columns = ("Noisy", "MNF, 10 components", "MNF at its best", "LTDL", "Time a pixel over white", "Checks failed")
    table("Real noise, with no option: mean PSNR", "Case", *columns)
    white = 0.0
    for name, case in sensor_noise.CASES.items():
        scores, seconds, pixels, failed = [], 0.0, 0, 0
        for scene in scenes:
            reference, noisy = case(scene)
            result, run = bench.denoise(noisy, "--threads", 1)
            # In single precision, smoothed bands leave MNF a singular covariance.
            exact = noisy.astype(np.float64)
            peer = {n: psnr(reference, yardstick.mnf(exact, min(n, noisy.shape[2]))[0]) for n in COMPONENTS}
            scores.append((psnr(reference, noisy), peer[10], max(peer.values()), psnr(reference, result)))
            seconds += run.seconds
            pixels += noisy.shape[0] * noisy.shape[1]
            failed += not run.report["check"]["passed"]
        white = white or seconds / pixels
        row(name, *map(fmean, zip(*scores, strict=True)), seconds / pixels / white, failed)
    recorded_files(bench)


def recorded_files(bench: Bench) -> None:
    table("Real files, with no option", "Measure", "Result")
    pavia = load("pavia_centre_crop", None)
    before, after = (cube[40:95, 55:95, 0].std() for cube in (pavia, bench.denoise(pavia)[0]))
    row("Pavia, band 1: the deviation that remains in the water", f"{after / before:.1%}")
    disks = np.load(DATA / "real/flea_disks.npz")
    before, after = (
        np.mean((cube - disks["long"]) ** 2) for cube in (disks["short"], bench.denoise(disks["short"])[0])
    )
    row("A short exposure of a chart: dB gained against a long one", float(10 * np.log10(before / after)))


def coverage(bench: Bench, case: Case) -> tuple[float, float, float, float]:
    """The share of errors within two standard errors in all, flat and edge pixels, and the cost in time."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "uncertainty.npy")
        result, run = bench.denoise(case.noisy, "--threads", 1, "--uncertainty", path)
        covered: Cube = abs(result - case.clean) <= 2 * np.load(path)
    slope = ndimage.gaussian_gradient_magnitude(case.clean.mean(2), 1)
    flat, edges = slope <= np.quantile(slope, 0.3), slope > np.quantile(slope, 0.9)
    cost = run.seconds / bench.denoise(case.noisy, "--threads", 1)[1].seconds
    return float(covered.mean()), float(covered[flat].mean()), float(covered[edges].mean()), cost


def evidence_section(bench: Bench) -> None:
    columns = ("Covered", "In flat areas", "At edges", "Time over a plain run", "Check", "At three times sigma")
    table("Two standard errors against the true errors, and the check", "Image", *columns)
    for case in [*bench.crops(), *bench.airborne()]:
        *shares, cost = coverage(bench, case)
        checks = [bench.denoise(case.noisy, "--sigma", times * case.sigma)[1].report["check"] for times in (1, 3)]
        verdicts = ["passed" if check["passed"] else "failed" for check in checks]
        row(case.name, *(f"{share:.1%}" for share in shares), cost, *verdicts)
