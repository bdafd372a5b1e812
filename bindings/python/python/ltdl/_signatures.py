"""Spectra that a study is about."""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Signatures: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | os.PathLike[str]
Named: TypeAlias = tuple[tuple[str, tuple[float, ...]], ...]
"""Each spectrum after its name, which may be empty."""


def read_signatures(
    path: str | os.PathLike[str], wavelengths: ArrayLike, unit: str = ""
) -> dict[str, NDArray[np.float64]]:
    """The spectra of a CSV, text or NPY file or an ENVI spectral library, by name, resampled to an image's bands.

    `unit` is that of the `wavelengths`, such as "nm", "um" or "cm-1". Nanometres and micrometres need not be named.
    """
    centres = np.asarray(wavelengths, np.float64).ravel().tolist()
    spectra: dict[str, NDArray[np.float64]] = {}
    for number, (name, spectrum) in enumerate(
        _native.read_spectra(os.fspath(path), len(centres), centres, unit, []), 1
    ):
        spectra[name if name and name not in spectra else f"{name or 'signature'} {number}"] = np.array(spectrum)
    return spectra


def as_named(
    given: Signatures, bands: int, axis: tuple[list[float], str] | None = None, unused: Sequence[int] = ()
) -> Named:
    """For an image whose `axis` has these wavelengths and unit, if they are known."""
    if isinstance(given, str | os.PathLike):
        centres, unit = axis or (None, "")
        read = _native.read_spectra(os.fspath(given), bands, centres, unit, unused)
        return tuple((name, tuple(spectrum)) for name, spectrum in read)
    names = [str(name) for name in given] if isinstance(given, Mapping) else []
    spectra = np.atleast_2d(np.asarray(list(given.values()) if isinstance(given, Mapping) else given, np.float64))
    if spectra.ndim != 2 or spectra.shape[1] != bands:
        raise ValueError(f"expected a signature of {bands} bands, or signatures x {bands}; got shape {spectra.shape}")
    return tuple(zip(names or [""] * len(spectra), map(tuple, spectra.tolist()), strict=True))
