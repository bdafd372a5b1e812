"""Labelled arrays, handled by their methods alone so that xarray is never imported."""

import re
from typing import Any

import numpy as np

from ._cube import is_instance

BAND_DIMENSION = re.compile(r"band|channel|wave|spectr|energy|freq|shift|lambda|^(wl|wn|wvl|mz|variable)$")
SIDE_DIMENSION = re.compile(r"^(x|y|lat|lon|latitude|longitude|height|width|(row|col|column|line|sample)s?)$|track$")
MARKS = ("_FillValue", "missing_value", "nodata")


def is_labelled(image: object) -> bool:
    return is_instance(image, "xarray", "DataArray")


def band_axis(image: Any, channel_axis: int | str | None) -> int | None:
    """The axis named; for the default, the one that is called like bands, or else the one that is no side."""
    if isinstance(channel_axis, str):
        return int(image.get_axis_num(channel_axis))
    names = [str(name).lower() for name in image.dims]
    spectral = [axis for axis, name in enumerate(names) if BAND_DIMENSION.search(name)]
    others = [axis for axis, name in enumerate(names) if not SIDE_DIMENSION.search(name)]
    named = spectral if len(spectral) == 1 or len(names) != 3 else others
    return named[0] if channel_axis == -1 and len(named) == 1 else channel_axis


def nodata(image: Any) -> list[float]:
    """The marks of missing samples that were not decoded to NaN on opening."""
    marks = (image.attrs.get(key) for key in MARKS)
    return [float(value) for mark in marks if mark is not None for value in np.ravel(mark)]


def relabel(image: Any, data: Any) -> Any:
    """`data` with the name, coordinates and attributes of `image`."""
    result = image.copy(data=data)
    if data.dtype != image.dtype or data.dtype.kind == "f":
        # Saving would otherwise round the result to the file's integers, where it can wrap to the fill value.
        stored = np.dtype(result.encoding.get("dtype", data.dtype))
        if stored != data.dtype:
            for key in ("dtype", "scale_factor", "add_offset", "_Unsigned"):
                result.encoding.pop(key, None)
    return result


def without_marks(evidence: Any) -> Any:
    """Evidence without the marks and the packing of its image, which would misstate it when it is saved."""
    if is_labelled(evidence):
        for key in (*MARKS, "scale_factor", "add_offset"):
            evidence.attrs.pop(key, None)
            evidence.encoding.pop(key, None)
        evidence.encoding.pop("dtype", None)
    return evidence


def cubes(dataset: Any) -> list[Any]:
    """The names of a Dataset's variables that are images with bands."""
    names = [
        name for name, variable in dataset.data_vars.items() if variable.ndim == 3 and variable.dtype.kind in "iuf"
    ]
    if not names:
        raise ValueError(
            "the Dataset has no variable with 3 dimensions; if each band is a variable, call to_dataarray()"
        )
    return names
