"""Noise and scores, computed apart from the product. Images are on a scale of 0 to 1."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

Cube = NDArray[Any]
# A pixel under this share of the peak has little spectrum to measure an angle to.
DARK = 0.02


def add_noise(clean: Cube, sigma: ArrayLike, seed: int = 0) -> Cube:
    """Gaussian and unclipped, with one sigma or one a band."""
    unit = np.random.default_rng(seed).standard_normal(clean.shape, dtype=np.float32)
    return np.asarray(unit * np.asarray(sigma, np.float32) + clean)


def band_errors(clean: Cube, result: Cube) -> Cube:
    return np.asarray(np.square(result - clean).mean((0, 1), dtype=float))


def psnr(clean: Cube, result: Cube) -> float:
    """The mean over the bands."""
    return float(-10 * np.log10(band_errors(clean, result)).mean())


def ssim(clean: Cube, result: Cube) -> float:
    """Wang and others (2004), wherever the whole window fits."""
    window = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)
    window /= window.sum()

    def local(image: Cube) -> Cube:
        for axis in 0, 1:
            image = sliding_window_view(image, len(window), axis) @ window
        return image

    a, b = clean.astype(float), result.astype(float)
    mean_a, mean_b = local(a), local(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    brightness = (2 * product + 1e-4) / (squares + 1e-4)
    structure = (2 * (local(a * b) - product) + 9e-4) / (local(a * a + b * b) - squares + 9e-4)
    return float((brightness * structure).mean())


def angles(clean: Cube, result: Cube) -> Cube:
    """Between the spectra of each pixel, in radians. NaN where either is zero."""
    a, b = clean.astype(float), result.astype(float)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.arccos((np.vecdot(a, b) / np.sqrt(np.vecdot(a, a) * np.vecdot(b, b))).clip(-1, 1)))


def scores(clean: Cube, result: Cube) -> dict[str, float]:
    errors, levels = band_errors(clean, result), clean.mean((0, 1), dtype=float)
    sam, is_lit = angles(clean, result), clean.mean(2) > DARK
    return {
        "psnr": psnr(clean, result),
        "ssim": ssim(clean, result),
        "sam": float(np.nanmean(sam)),
        "sam_lit": float(np.nanmean(sam[is_lit])),
        "lit": float(is_lit.mean()),
        "ergas": 100 * float((errors / levels**2).mean()) ** 0.5,
        "ergas_paper": 100 * float((255 * errors / levels).mean()) ** 0.5,
    }
