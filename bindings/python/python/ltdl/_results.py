"""What the functions return besides images."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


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


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The noise and the defects of an image."""

    signal_dependent: bool
    bands: list[BandNoise]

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
    """The groups, ranks, objective by iteration and time by stage."""


def to_noise(report: dict[str, Any]) -> Noise:
    bands = [BandNoise(**{name: band[name] for name in BandNoise.__annotations__}) for band in report["bands"]]
    return Noise(signal_dependent=report["signal_dependent"], bands=bands)


def to_dictionaries(spatial: NDArray[np.float32], spectral: NDArray[np.float32], block: list[int]) -> Dictionaries:
    return Dictionaries(spatial=spatial.reshape(*block, spatial.shape[1]), spectral=spectral)
