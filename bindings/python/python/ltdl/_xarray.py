"""Labelled arrays, handled by their methods alone so that xarray is never imported."""

import re
from typing import Any

from . import _cf, _native
from ._cube import Cube, is_instance

BAND_DIMENSION = re.compile(r"band|channel|wave|spectr|energy|freq|shift|lambda|^(wl|wn|wvl|mz|variable)$")
WAVELENGTHS = re.compile(r"wave|lambda|^(wl|wn|wvl)$")
SIDE_DIMENSION = re.compile(r"^(x|y|lat|lon|latitude|longitude|height|width|(row|col|column|line|sample)s?)$|track$")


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


def band_names(image: Any, axis: int) -> list[str]:
    """From the coordinate of the bands, or from the long names that rioxarray gives them."""
    coordinate = image.coords.get(image.dims[axis]) if image.ndim == 3 else None
    for names in (None if coordinate is None else coordinate.values.tolist(), image.attrs.get("long_name")):
        is_list = isinstance(names, list | tuple) and len(names) == image.shape[axis] and image.ndim == 3
        if is_list and all(isinstance(name, str) for name in names or ()):
            return list(names or ())
    return []


def wavelengths(image: Any, axis: int | str | None) -> tuple[list[float], str] | None:
    """From a coordinate of the bands that is called like them, with its unit."""
    if not is_labelled(image) or not isinstance(axis, int) or image.ndim != 3:
        return None
    for name, own in image.coords.items():
        if own.dims == (image.dims[axis],) and own.dtype.kind in "iuf" and WAVELENGTHS.search(str(name).lower()):
            return own.values.tolist(), str(own.attrs.get("units", name))
    return None


def as_result(image: Any, data: Any, cube: Cube) -> Any:
    """`data` with the name, coordinates and attributes of `image`, which `cube` was read from."""
    result = image.copy(data=data)
    _cf.describe_result(result, image, cube)
    return result


def as_evidence(image: Any, data: Any) -> Any:
    evidence = image.copy(data=data)
    _cf.describe_evidence(evidence)
    return evidence


def cubes(dataset: Any) -> list[Any]:
    """The names of a Dataset's images with bands, without those that only accompany the others."""
    variables = dataset.data_vars
    described = [
        (str(name), {str(key): str(value) for key, value in own.attrs.items()}) for name, own in variables.items()
    ]
    ranks = {
        name: rank
        for (name, own), rank in zip(variables.items(), _native.variable_ranks(described), strict=True)
        if own.ndim == 3 and own.dtype.kind in "iuf"
    }
    if not ranks:
        raise ValueError(
            "the Dataset has no variable with 3 dimensions; if each band is a variable, call to_dataarray()"
        )
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]
