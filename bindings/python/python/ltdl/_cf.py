"""What the CF attributes of a labelled array say of its samples, and what they must say of a result."""

from typing import Any

import numpy as np

from . import _native
from ._cube import Cube, Missing

MARKS = ("_FillValue", "missing_value", "nodata")
LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING = ("scale_factor", "add_offset")


def _stored_type(image: Any) -> np.dtype[Any]:
    stored: np.dtype[Any] = np.dtype(image.encoding.get("dtype", image.dtype))
    is_unsigned = str(image.encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i"
    return np.dtype(f"u{stored.itemsize}") if is_unsigned else stored


def _packing(described: dict[str, Any]) -> tuple[float, float]:
    scale, offset = (np.ravel(described.get(key, usual))[0] for key, usual in zip(PACKING, (1, 0), strict=True))
    return float(scale), float(offset)


def _default_fill(image: Any) -> list[float]:
    """What samples that were never written to a NetCDF variable have become; xarray does not mask them."""
    stated = {**image.encoding, **image.attrs}
    if "_FillValue" in stated or "_Unsigned" in stated or not {"source", "dtype"} <= image.encoding.keys():
        return []
    stored = _stored_type(image)
    fill = _native.default_fill(stored.kind, stored.itemsize)
    if fill is None or not any(key in image.encoding for key in PACKING):
        return [] if fill is None else [fill]
    # In the steps and the precision in which xarray unpacks.
    unpacked = np.array([fill], image.dtype)
    unpacked *= image.encoding.get("scale_factor", 1)
    unpacked += image.encoding.get("add_offset", 0)
    return [float(unpacked[0])]


def missing(image: Any, array: Any, given: Any) -> tuple[Missing, list[str]]:
    """The missing samples that were not decoded to NaN on opening, with the `given` marks, and any warning.

    `array` is the image as rows x columns x bands.
    """
    marks = [float(value) for key in MARKS if image.attrs.get(key) is not None for value in np.ravel(image.attrs[key])]
    marks += [*_default_fill(image), *np.ravel(() if given is None else given)]
    both, least, most = (np.ravel(image.attrs.get(key, ())) for key in LIMITS)
    stated = [[*both[:1], *least, -np.inf][0], [*both[1:], *most, np.inf][0]]
    cube, stored = Cube(array, marks), _stored_type(image)
    if not all(isinstance(limit, float | np.number) for limit in stated) or not np.isfinite(stated).any():
        return Missing(tuple(marks)), []
    low, high = map(float, stated)
    if "_Unsigned" in image.encoding and stored.kind == "u":
        low, high = (limit + 256**stored.itemsize if -np.inf < limit < 0 else limit for limit in (low, high))
    if not low < high or not cube.is_known:
        return Missing(tuple(marks)), []

    # The samples are unpacked already if the packing has moved to the encoding.
    scale, offset = _packing(image.encoding)
    factors = _packing({**image.encoding, **image.attrs})
    is_packed = stored.kind in "iu" and factors != (1, 0)
    packing = (*factors, float(np.iinfo(stored).min), float(np.iinfo(stored).max)) if is_packed else None
    samples = cube.sample(_native.axis_grid(cube.shape))
    samples = (samples[np.isfinite(samples)] - offset) / scale
    are_floats = any(own.size and own.dtype.kind == "f" for own in (both, least, most))
    limits, warning = _native.valid_range(
        (low, high), are_floats, packing, (samples.round() if is_packed else samples).tolist()
    )
    low, high = sorted(limit * scale + offset for limit in limits)
    return Missing(tuple(marks), (low, high), abs(scale) / 2 if is_packed else 0), [warning] if warning else []


def describe_result(result: Any, image: Any, cube: Cube) -> None:
    """Brings the attributes and the encoding that `result` has from `image` up to date."""
    result.attrs.pop("actual_range", None)
    if result.dtype == image.dtype and result.dtype.kind != "f":
        return
    is_unpacked = any(key in result.encoding for key in PACKING)
    # Saving would otherwise round the result to the file's integers, where it can wrap to the fill value.
    if np.dtype(result.encoding.get("dtype", result.dtype)) != result.dtype:
        for key in ("dtype", *PACKING, "_Unsigned"):
            result.encoding.pop(key, None)
        if is_unpacked and result.dtype.kind == "f":
            stated = [key for key in LIMITS if result.attrs.pop(key, None) is not None]
            if cube.limits:
                both = np.array(cube.limits, result.dtype)
                result.attrs |= {key: value for key, value in zip(LIMITS, (both, *both), strict=True) if key in stated}
    # xarray would give floats NaN as their fill value, which ends the default one.
    for fill in _default_fill(image):
        is_kept = any(key in result.encoding for key in (*MARKS, *PACKING)) or "missing_value" in result.attrs
        if result.dtype.kind == "f" and not is_kept and (cube.is_lazy or (cube.array == fill).any()):
            result.encoding["_FillValue"] = fill


def describe_evidence(evidence: Any) -> None:
    """Takes away the marks, limits and packing of its image, which would misstate it when it is saved."""
    for key in (*MARKS, *LIMITS, *PACKING, "actual_range", "_Unsigned"):
        evidence.attrs.pop(key, None)
        evidence.encoding.pop(key, None)
    evidence.encoding.pop("dtype", None)
