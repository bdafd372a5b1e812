"""What the functions return besides images."""

import html
import re
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._page import Arrays, Page

NOTED = ("series", "filled", "returned", "kept")
"""The entries of a report that have a note."""
MOST_SENTENCES = 5
"""How many notes, and how many warnings, a summary shows."""


class CheckWarning(UserWarning):
    """What a run removed does not fit the noise, or its result needs care."""


def warn(sentences: Iterable[str | None], stacklevel: int = 2) -> None:
    """Issues each as a `CheckWarning`, with the `stacklevel` that the caller would give `warnings.warn`."""
    for sentence in filter(None, sentences):
        warnings.warn(sentence, CheckWarning, stacklevel=stacklevel + 1)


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

    def _summary(self) -> str:
        sigmas = [band.sigma for band in self.bands if not band.unchanged] or [0]
        level = " to ".join(dict.fromkeys(f"{sigma:.3g}" for sigma in (min(sigmas), max(sigmas))))
        return f"{'signal-dependent ' if self.signal_dependent else ''}noise of sigma {level}"

    def __repr__(self) -> str:
        return "\n  ".join([f"<ltdl.Noise of {len(self.bands)} bands: {self._summary()}", *_first(self.notes)]) + ">"


@dataclass(frozen=True, kw_only=True, eq=False)
class Dictionaries:
    """The learned atoms, one for each index of the last axis."""

    spatial: NDArray[np.float32]
    """Rows x columns of a block x atoms."""
    spectral: NDArray[np.float32]
    """Bands x atoms."""

    def __repr__(self) -> str:
        return f"<ltdl.Dictionaries: spatial {self.spatial.shape}, spectral {self.spectral.shape}>"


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
    """Why each sample was replaced: 0 it was not, 1 dead line, 2 impulse, 3 cosmic ray, 4 bad slanted line,
    5 filled."""
    _arrays: Arrays | None = None

    def page(
        self,
        *,
        wavelengths: ArrayLike | None = None,
        wavelength_units: str | None = None,
        band_names: Sequence[str] | None = None,
        units: str | None = None,
        title: str | None = None,
    ) -> Page:
        """A page on which to explore the result, which a notebook shows and `Page.save` writes.

        The arguments label it; an xarray object brings its own. It is made from the input and the result as they are
        now, so change neither in place first.
        """
        if self._arrays is None:
            raise ValueError("an info that was pickled or copied has no images, nor has one of a file: give `preview`")
        labels = {
            "wavelengths": None if wavelengths is None else np.ravel(np.asarray(wavelengths, float)).tolist(),
            "wavelength_units": wavelength_units,
            "band_names": None if band_names is None else [str(name) for name in band_names],
            "units": units,
            "title": title,
        }
        return self._arrays.page({**self.report, "warnings": self.warnings}, labels)

    def _summary(self) -> list[str]:
        """A heading, and then sentences."""
        notes = [*self.noise.notes, *((self.report.get(key) or {}).get("note") for key in NOTED)]
        images = [name for name in ("uncertainty", "residual", "repairs") if getattr(self, name) is not None]
        parts = ", ".join(f".{name}" for name in ["noise", "report", *images, *["page()"] * bool(self._arrays)])
        return [
            f"{' x '.join(map(str, self.report.get('shape', ())))}, {self.noise._summary()}",
            self.verdict,
            *(f"Warning: {warning}" for warning in _first(self.warnings)),
            *_first([note for note in notes if note]),
            f"See {' and '.join(parts.rsplit(', ', 1))}.",
        ]

    def __repr__(self) -> str:
        return "<ltdl.Info: " + "\n  ".join(self._summary()) + ">"

    def _repr_html_(self) -> str:
        heading, *sentences = (html.escape(line, quote=False) for line in self._summary())
        return f"<p><b>LTDL:</b> {heading}</p><ul>{''.join(f'<li>{line}</li>' for line in sentences)}</ul>"


def _first(sentences: Sequence[str]) -> list[str]:
    more = len(sentences) - MOST_SENTENCES
    shown = [textwrap.shorten(sentence, 240) for sentence in sentences[:MOST_SENTENCES]]
    return shown + ([f"And {more} more."] if more > 0 else [])


def to_noise(report: dict[str, Any]) -> Noise:
    bands = [BandNoise(**{name: band[name] for name in BandNoise.__annotations__}) for band in report["bands"]]
    keyword = f"skip_bands={report['empty_bands']}"
    report["notes"] = [re.sub(r"--skip-bands [\d,-]+", keyword, note) for note in report["notes"]]
    return Noise(bands=bands, **{name: report[name] for name in Noise.__annotations__ if name != "bands"})


def to_info(
    report: dict[str, Any], atoms: tuple[Any, Any, list[int]], evidence: dict[str, Any], arrays: Arrays | None
) -> Info:
    report["warnings"] = [warning.replace("skip-bands", "skip_bands") for warning in report["warnings"]]
    for failure in report["check"]["failures"]:
        failure["warning"] = failure["warning"].replace("skip-bands", "skip_bands")
    return Info(
        noise=to_noise(report["noise"]),
        dictionaries=to_dictionaries(*atoms),
        report=report,
        verdict=report["check"]["verdict"],
        warnings=report["warnings"],
        _arrays=arrays,
        **evidence,
    )


def to_dictionaries(spatial: NDArray[np.float32], spectral: NDArray[np.float32], block: list[int]) -> Dictionaries:
    return Dictionaries(spatial=spatial.reshape(*block, spatial.shape[1]), spectral=spectral)
