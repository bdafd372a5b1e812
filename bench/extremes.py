"""The default preset at the ends of its range: noise levels, band counts and rare spectra."""

import numpy as np
from cases import Case
from harness import Bench, row, table
from scoring import Cube, add_noise, psnr


def resampled(cube: Cube, bands: int) -> Cube:
    """Linear interpolation along the spectrum."""
    known = np.arange(cube.shape[2])
    wanted = np.linspace(0, known[-1], bands)
    weights = np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))], np.float32)
    return np.asarray(cube @ weights)


def rare_share(bench: Bench, case: Case, *flags: object) -> float:
    """How much remains of a random spectrum, with an RMS of 2 sigma, added to five scattered pixels."""
    rng, noisy = np.random.default_rng(2), case.noisy
    rows, columns = (rng.permutation(np.linspace(0.15, 0.85, 5) * size).astype(int) for size in noisy.shape[:2])
    spectrum = rng.standard_normal(noisy.shape[2])
    spectrum *= 2 * case.sigma / np.sqrt(np.mean(spectrum**2))
    noisy[rows, columns] += spectrum
    kept = (bench.denoise(noisy, *flags)[0] - case.clean)[rows, columns]
    return float(np.mean(kept @ spectrum) / (spectrum @ spectrum))


def range_section(bench: Bench) -> None:
    table("Gain over the input", "Image", "Bands", "Sigma", "Input PSNR", "PSNR", "Gain", "Components")

    def gain(name: str, clean: Cube, sigma: float) -> None:
        noisy = add_noise(clean, sigma)
        result, run = bench.denoise(noisy, "--sigma", sigma)
        before, after = psnr(clean, noisy), psnr(clean, result)
        row(name, clean.shape[2], str(sigma), before, after, after - before, run.report["components"])

    urban, _, aviris = bench.airborne()
    for case in bench.scene("beads", side=128), urban:
        for sigma in 0.005, 0.02, 0.1, 0.4:
            gain(case.name, case.clean, sigma)
    for bands in 3, 10, 100, 500:
        for sigma in 0.005, 0.4:
            gain(f"{aviris.name}, resampled", resampled(aviris.clean, bands), sigma)

    table("What remains of a spectrum planted in five pixels", "Scene", "Sigma", "Sigma given", "No options")
    for case in bench.crops() + bench.airborne():
        shares = rare_share(bench, case, "--sigma", case.sigma), rare_share(bench, case)
        row(case.name, case.sigma, *(f"{share:.0%}" for share in shares))
