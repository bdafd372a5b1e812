"""Keeps missing samples missing where there is room for only one no-data value."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._cube import Cube, convert


def carry_over(result: Any, cube: Cube, stated: float | None) -> tuple[Any, float | None]:
    """The `result` of `cube` and its no-data value. A mask stands for what that value does not mark."""
    given, dtype = cube.array.dtype, result.dtype
    marks = [float(mark) for mark in cube.marks if _can_hold(given, mark)]
    nodata = float(convert(np.array(marks[:1]), dtype)[0]) if marks else None
    is_moved = bool(marks) and not _can_hold(dtype, marks[0])
    if is_moved or len(marks) > 1 or (given.kind == "f" and dtype.kind != "f"):
        mend = partial(_mended, marks=marks, nodata=nodata)
        if cube.is_lazy:
            result = result.map_blocks(mend, cube.array.rechunk(result.chunks), dtype=dtype)
        else:
            result = mend(result, cube.array)
    # The file's value may have more digits than its samples.
    is_stated = stated is not None and dtype == given and dtype.kind == "f" and nodata == float(dtype.type(stated))
    return result, stated if is_stated else nodata


def _mended(result: NDArray[Any], given: NDArray[Any], marks: list[float], nodata: float | None) -> NDArray[Any]:
    values, before = np.ma.getdata(result).copy(), np.ma.getdata(given)
    missing = np.isin(before, marks) | ~np.isfinite(before)
    # The others have been filled.
    missing[missing] = values[missing] == convert(before[missing], values.dtype).astype(values.dtype)
    mask = np.ma.getmaskarray(result)
    if nodata is not None and values.dtype.kind != "f":
        # As in a file, a valid sample gives way to the no-data value.
        values[(values == nodata) & ~missing & ~mask] = nodata + (1 if nodata < np.iinfo(values.dtype).max else -1)
    unmarked = missing if nodata is None else missing & (values != nodata)
    return np.ma.MaskedArray(values, mask | unmarked) if np.ma.isMaskedArray(result) or unmarked.any() else values


def _can_hold(dtype: np.dtype[Any], value: float) -> bool:
    return dtype.kind not in "iu" or bool(value % 1 == 0 and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max)


def spare_value(data: NDArray[Any], dtype: np.dtype[Any]) -> float | None:
    """An end of the range of the integer `dtype` that no unmasked sample takes."""
    present, limits = convert(np.ma.compressed(data), dtype), np.iinfo(dtype)
    ends = (limits.min, limits.max) if dtype.kind == "i" else (limits.max, limits.min)
    return next((float(end) for end in ends if float(end) == end and not (present == end).any()), None)
