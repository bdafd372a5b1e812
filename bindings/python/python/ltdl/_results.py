"""What the functions return besides images."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


class CheckWarning(UserWarning):
    """What a run removed does not fit the noise, or its result needs care."""


@dataclass(frozen=True, kw_only=True)
class Metrics:
    """Scores of an image against a reference."""

    psnr: float
    """The mean over bands, in decibels."""
    ssim: float
    sam: float
    """The mean angle between spectra, in radians."""
    ergas: float
    ergas_paper: float
    """ERGAS as the LTDL paper computes it."""


@dataclass(frozen=True, kw_only=True)
class BandNoise:
    """The noise and the defects of one band. Rows and columns count from 0."""

    sigma: float
    """The noise's standard deviation at the band's mean, in the data's units."""
    gain: float
    """How much the noise's variance grows with each unit of signal."""
    mean: float
    snr_db: float | None
    unchanged: bool
    """Whether denoising leaves the band as it is."""
    missing: int
    striped_columns: list[int]
    striped_rows: list[int]
    dead_columns: list[int]
    dead_rows: list[int]
    impulses: int
    clipped: float = 0.0
    """The share of the samples that are cut off at zero or at saturation."""


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The noise and the defects of an image, as ``ltdl noise --json`` lists them. Everything counts from 0."""

    signal_dependent: bool
    bands: list[BandNoise]
    notes: list[str] = field(default_factory=list)
    """What was found beyond white noise, as sentences."""
    signal_curve: list[list[float]] = field(default_factory=list)
    """Values with the typical band's deviation there, if the noise follows the signal otherwise than shot noise."""
    curve_bias: float = 0.0
    """By how many deviations a logarithm or a tone curve has moved the noise's mean."""
    level_map: list[dict[str, Any]] = field(default_factory=list)
    """The ``row``, ``column`` and ``level`` of a grid, if the noise varies across the image."""
    coarser_bands: list[int] = field(default_factory=list)
    """The bands whose noise is that of a lower resolution."""
    doubtful_bands: list[int] = field(default_factory=list)
    """The bands whose noise cannot be told from texture."""
    shared_share: float = 0.0
    """The share of a typical band's noise that the band most like it explains."""
    band_correlation: list[float] = field(default_factory=list)
    """With the next band, the one after it, and so on; empty if bands share no noise."""
    pixel_correlation: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """With the pixel below, and with the one beside."""
    repeated_pixels: float = 0.0
    """The share of the pixels that repeat a neighbour."""
    patterns: list[dict[str, Any]] = field(default_factory=list)
    inferred_fill: list[dict[str, Any]] = field(default_factory=list)
    empty_bands: list[int] = field(default_factory=list)
    """The bands that hold no signal, for ``skip_bands``."""
    cosmic_rays: dict[str, Any] = field(default_factory=dict)
    point_sources: dict[str, Any] = field(default_factory=dict)
    undecided_spikes: dict[str, Any] = field(default_factory=dict)
    doubtful: list[dict[str, Any]] = field(default_factory=list)
    """What may be a defect or the scene, and was kept; ``repair_doubtful`` removes it."""
    risky_repairs: list[dict[str, Any]] = field(default_factory=list)
    """The repairs that were made though a scene could resemble them."""

    @property
    def sigma(self) -> NDArray[np.float64]:
        """Each band's sigma."""
        return np.array([band.sigma for band in self.bands])


@dataclass(frozen=True, kw_only=True, eq=False)
class Dictionaries:
    """The learned atoms, one for each index of the last axis."""

    spatial: NDArray[np.float32]
    """Rows x columns of a block x atoms."""
    spectral: NDArray[np.float32]
    """Bands x atoms."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Info:
    """What a run learned."""

    noise: Noise
    dictionaries: Dictionaries
    report: dict[str, Any]
    """The check, the features that were given back, the groups, ranks, objective by iteration and time by stage."""
    verdict: str = ""
    """Whether what was removed looks like the noise, as a sentence."""
    warnings: list[str] = field(default_factory=list)
    """The tests that failed, and advice."""
    uncertainty: Any = None
    """The standard error of each sample of the result, or NaN where it was not denoised."""
    residual: Any = None
    """The input less the result, or 0 where it was not denoised."""
    repairs: Any = None
    """Why each sample was replaced: 0 it was not, 1 dead line, 2 impulse, 3 cosmic ray, 4 bad slanted line."""


def to_noise(report: dict[str, Any]) -> Noise:
    bands = [BandNoise(**{name: band[name] for name in BandNoise.__annotations__}) for band in report["bands"]]
    keyword = f"skip_bands={report['empty_bands']}"
    report["notes"] = [re.sub(r"--skip-bands [\d,-]+", keyword, note) for note in report["notes"]]
    return Noise(bands=bands, **{name: report[name] for name in Noise.__annotations__ if name != "bands"})


def to_info(report: dict[str, Any], atoms: tuple[Any, Any, list[int]], evidence: dict[str, Any]) -> Info:
    report["warnings"] = [warning.replace("skip-bands", "skip_bands") for warning in report["warnings"]]
    return Info(
        noise=to_noise(report["noise"]),
        dictionaries=to_dictionaries(*atoms),
        report=report,
        verdict=report["check"]["verdict"],
        warnings=report["warnings"],
        **evidence,
    )


def to_dictionaries(spatial: NDArray[np.float32], spectral: NDArray[np.float32], block: list[int]) -> Dictionaries:
    return Dictionaries(spatial=spatial.reshape(*block, spatial.shape[1]), spectral=spectral)
