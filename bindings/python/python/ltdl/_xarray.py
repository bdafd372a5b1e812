"""Labelled arrays, handled by their methods alone so that xarray is never imported."""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _cf, _native
from ._cube import Cube, is_instance
from ._kind import RECORD, Axis, Kind, Record, record_in

BAND_DIMENSION = re.compile(r"band|channel|wave|spectr|energy|freq|shift|lambda|^(wl|wn|wvl|mz|variable)$")
WAVELENGTHS = re.compile(r"wave|lambda|^(wl|wn|wvl)$")
ROWS, COLUMNS = ("y", "lat", "latitude"), ("x", "lon", "longitude")
SIDE_DIMENSION = re.compile(r"^(x|y|lat|lon|latitude|longitude|height|width|(row|col|column|line|sample)s?)$|track$")
SERIES_DIMENSION = re.compile(r"time|date|frame|slice|depth|^[tz]$")
SAVED = (*_cf.MARKS, *_cf.LIMITS, *_cf.PACKING, "units", "crs", "grid_mapping", "coordinates", "actual_range")
"""Attributes that a file gets, or that the writer makes anew."""
WGS_84 = 4326


def is_labelled(image: object) -> bool:
    return is_instance(image, "xarray", "DataArray")


def _called(image: Any, pattern: re.Pattern[str]) -> list[int]:
    return [axis for axis, name in enumerate(image.dims) if pattern.search(str(name).lower())]


def _named_bands(image: Any) -> int | None:
    """The axis that is called like bands, or else the one that is called like nothing else."""
    named = _called(image, BAND_DIMENSION)
    if len(named) != 1 and image.ndim >= 3:
        taken = _called(image, SIDE_DIMENSION) + (_called(image, SERIES_DIMENSION) if image.ndim > 3 else [])
        named = [axis for axis in range(image.ndim) if axis not in taken]
    return named[0] if len(named) == 1 else None


def _band_axis(image: Any, channel_axis: Axis) -> int | None:
    if isinstance(channel_axis, str):
        return int(image.get_axis_num(channel_axis))
    if channel_axis != -1:
        return channel_axis
    named = _named_bands(image)
    if named is None and image.ndim > 3 and image.ndim - 1 in _called(image, SIDE_DIMENSION):
        raise ValueError(f"none of the dimensions {image.dims} is called like bands; give channel_axis")
    return -1 if named is None else named


class DataArray(Kind):
    def __init__(self, image: Any, channel_axis: Axis) -> None:
        self._image, axis = image, _band_axis(image, channel_axis)
        self._bands = image.dims[axis] if axis is not None and image.ndim > 2 and axis < image.ndim else None
        sides = [side for side in _called(image, SIDE_DIMENSION) if image.dims[side] != self._bands]
        super().__init__(image.data, axis, (sides[0], sides[1]) if len(sides) == 2 else None)

    def missing(self, given: ArrayLike | None) -> tuple[Any, list[str]]:
        return _cf.missing(self._image, self.arranged, given)

    def _along_bands(self) -> dict[str, Any]:
        return {str(name): own for name, own in self._image.coords.items() if own.dims == (self._bands,)}

    def band_names(self) -> list[str]:
        """From the coordinate of the bands, or from the long names that rioxarray gives them."""
        coordinate = self._along_bands().get(str(self._bands))
        for names in (None if coordinate is None else coordinate.values.tolist(), self._image.attrs.get("long_name")):
            is_list = isinstance(names, list | tuple) and len(names) == self._image.sizes.get(self._bands)
            if is_list and all(isinstance(name, str) for name in names or ()):
                return list(names or ())
        return []

    def bad_bands(self) -> list[int]:
        good = self._along_bands().get("good_band")
        return [] if good is None else np.flatnonzero(good.values == 0).tolist()

    def _centres(self) -> str | None:
        """The numeric coordinate of the bands that is called like wavelengths, or else their own if it has units."""
        numeric = {name: own for name, own in self._along_bands().items() if own.dtype.kind in "iuf"}
        names = [name for name in numeric if WAVELENGTHS.search(name.lower())]
        units = str(numeric[self._bands].attrs.get("units", "")) if self._bands in numeric else ""
        names += [str(self._bands)] if units not in ("", "1") and " since " not in units else []
        return next(iter(names), None)

    def wavelengths(self) -> tuple[list[float], str] | None:
        if (name := self._centres()) is None:
            return None
        own = self._along_bands()[name]
        return own.values.tolist(), str(own.attrs.get("units", name if "wavenumber" in name.lower() else ""))

    def labels(self) -> dict[str, Any]:
        attributes = self._image.attrs
        labels = super().labels() | {"title": str(self._image.name or ""), "units": str(attributes.get("units", ""))}
        for name, key in zip(("gains", "offsets"), _cf.PACKING, strict=True):
            if np.size(attributes.get(key, ())) == 1:
                labels[name] = [float(np.ravel(attributes[key])[0])] * self.arranged.shape[-1]
        return labels

    def facts(self) -> tuple[dict[str, Any], list[str]]:
        image, attributes = self._image, self._image.attrs
        dimensions = [image.dims[axis] for axis in self._order]
        facts, saved = _map(image, *(dimensions if image.ndim == 2 else dimensions[-3:-1]))
        facts["series"] = [_series_axis(image, name) for name in dimensions[:-3]] or None
        saved += [axis["name"] for axis in facts["series"] or () if "values" in axis]
        if (widths := self._along_bands().get("fwhm")) is not None and widths.dtype.kind in "iuf":
            facts["fwhm"] = widths.values
            saved.append("fwhm")
        saved += ["good_band", self._centres(), self._bands if self.band_names() else None]
        texts = [key for key in ("description", "long_name") if isinstance(attributes.get(key), str)]
        facts["description"] = attributes[texts[0]] if texts else None
        known = [*SAVED, *texts[:1], *(f"ltdl_{name}" for name in RECORD)]
        known += ["long_name"] if self.band_names() and "long_name" not in texts else []
        lost = [f"the coordinate {name}" for name, own in image.coords.items() if name not in saved and _says_more(own)]
        return facts, lost + [f"the attribute {key}" for key in attributes if key not in known]

    def provenance(self) -> Record | None:
        return record_in(self._image.attrs, "ltdl_")

    def record(self, options: str, verdict: str) -> dict[str, str]:
        name = os.path.basename(str(self._image.encoding.get("source", "unnamed")))
        return super().record(options, verdict) | {"input": name}

    def _like(self, array: Any, record: Record) -> Any:
        made = self._image.copy(data=array)
        made.attrs = {key: value for key, value in made.attrs.items() if key not in [f"ltdl_{own}" for own in RECORD]}
        made.attrs |= {f"ltdl_{name}": text for name, text in record.items() if text}
        return made

    def result(self, array: Any, cube: Cube, record: Record) -> Any:
        result = self._like(array, record)
        _cf.describe_result(result, self._image, cube)
        return result

    def evidence(self, array: Any, record: Record) -> Any:
        evidence = self._like(array, record)
        _cf.describe_evidence(evidence)
        return evidence

    def as_reflectance(self, made: Any) -> Any:
        return made.assign_attrs(units="1")


def _says_more(coordinate: Any) -> bool:
    """Whether it does more than count, from 0 or from 1."""
    if coordinate.ndim != 1 or coordinate.dtype.kind not in "iu":
        return True
    return not any(np.array_equal(coordinate.values, np.arange(coordinate.size) + first) for first in (0, 1))


def _map(image: Any, rows: Any, columns: Any) -> tuple[dict[str, Any], list[Any]]:
    """Where rioxarray, CF or `Image.to_xarray` has put it, and the coordinates that it is taken from."""
    systems = [name for name, own in image.coords.items() if "crs_wkt" in own.attrs][:1]
    code = re.fullmatch(r"epsg:(\d+)", str(image.attrs.get("crs", "")).lower())
    is_upright = str(rows).lower() in ROWS and str(columns).lower() in COLUMNS
    transform = _transform(image, rows, columns) if is_upright else None
    is_in_degrees = transform and not systems and str(columns).lower() != "x"
    place = {
        "transform": transform,
        "epsg": int(code[1]) if code else WGS_84 if is_in_degrees else None,
        "wkt": image[systems[0]].attrs["crs_wkt"] if systems else None,
    }
    return place, [*systems, *((rows, columns) if transform else ())]


def _transform(image: Any, rows: Any, columns: Any) -> tuple[float, ...] | None:
    """From the centres of the pixels, if they are evenly spaced."""
    sides = []
    for name in (columns, rows):
        if name not in image.coords or image[name].dtype.kind not in "iuf" or image[name].size < 2:
            return None
        centres = image[name].values.astype(np.float64)
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
        if not step or not np.allclose(np.diff(centres), step, rtol=1e-3, atol=0):
            return None
        sides.append((float(centres[0] - step / 2), float(step)))
    (left, width), (top, height) = sides
    return left, width, 0.0, top, 0.0, height


def _series_axis(image: Any, name: Any) -> dict[str, Any]:
    axis: dict[str, Any] = {"name": str(name)}
    if name in image.coords and image[name].dtype.kind in "iuf":
        return axis | {"values": image[name].values.tolist(), "units": image[name].attrs.get("units")}
    if name in image.coords and image[name].dtype.kind == "M":
        seconds = (image[name].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return axis | {"values": seconds.tolist(), "units": "seconds since 1970-01-01"}
    return axis


def cubes(dataset: Any) -> list[Any]:
    """The names of a Dataset's images with bands, without those that only accompany the others."""
    variables = dataset.data_vars
    described = [
        (str(name), {str(key): str(value) for key, value in own.attrs.items()}) for name, own in variables.items()
    ]
    ranks = {
        name: rank
        for (name, own), rank in zip(variables.items(), _native.variable_ranks(described), strict=True)
        if own.dtype.kind in "iuf" and (own.ndim == 3 or (own.ndim in (4, 5) and _called(own, BAND_DIMENSION)))
    }
    if not ranks:
        raise ValueError(
            "the Dataset has no variable with 3 dimensions; if each band is a variable, call to_dataarray()"
        )
    best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    # Beside a series, three axes without bands are such as the clouds of each date.
    has_series = any(variables[name].ndim > 3 for name in best)
    return [name for name in best if not has_series or _called(variables[name], BAND_DIMENSION)]
