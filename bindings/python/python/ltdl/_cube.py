"""Arrays of any type, strides and axis order as rows x columns x bands, or as a series of those."""

import operator
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native

READ_AHEAD = 1 << 25
"""How many values of a lazy array are computed at a time."""


def is_instance(value: object, module: str, name: str) -> bool:
    """Like isinstance, without importing a package that the user has not."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def as_array(image: Any) -> Any:
    """A NumPy, masked or Dask array of real numbers, without a copy where that is possible."""
    if not isinstance(image, np.ma.MaskedArray) and not is_instance(image, "dask.array", "Array"):
        image = np.asarray(image)
    if image.dtype.kind not in "biuf":
        raise TypeError(f"expected an array of real numbers, got {image.dtype}")
    return image


def axis_order(shape: tuple[int, ...], channel_axis: int | str | None, sides: tuple[int, int] | None) -> list[int]:
    """The axes of a series, and then the rows, columns and bands. The `sides` are by default the last two left."""
    if isinstance(channel_axis, str):
        raise TypeError("only an xarray object or a signal has named axes; give channel_axis as a number")
    if len(shape) == 2 and channel_axis in (None, -1):
        return [0, 1]
    if not 3 <= len(shape) <= 5 or channel_axis is None:
        raise ValueError(
            "expected 3 axes with the bands along channel_axis, up to 5 for a series, or 2 with channel_axis=None; "
            f"got shape {shape} with channel_axis={channel_axis}"
        )
    if not -len(shape) <= operator.index(channel_axis) < len(shape):
        raise ValueError(f"channel_axis {channel_axis} is out of range for {len(shape)} axes")
    return sorted(range(len(shape)), key=lambda axis: (axis == channel_axis % len(shape), axis in (sides or ())))


def result_type(given: np.dtype[Any], wanted: DTypeLike | None) -> np.dtype[Any]:
    """What the user asked for, or else what scikit-image would return."""
    if wanted is None:
        return np.dtype(np.float32 if given.kind == "f" and given.itemsize <= 4 else np.float64)
    if np.dtype(wanted).kind not in "iuf":
        raise TypeError(f"dtype must be an integer or floating-point type, got {np.dtype(wanted)}")
    return np.dtype(wanted)


def integer_range(dtype: np.dtype[Any]) -> tuple[float, float] | None:
    """The least and the greatest value of an integer type."""
    if dtype.kind == "f":
        return None
    limits = np.iinfo(dtype)
    # The largest 64-bit integer rounds up as a float.
    return float(limits.min), float(limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0))


def convert(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Values that `dtype` can hold: integers are rounded and saturated, and take NaN as 0."""
    limits = integer_range(dtype)
    if limits is None or values.dtype == dtype:
        return values
    return _native.to_integers(values.astype(np.float64), limits)


@dataclass(frozen=True)
class Missing:
    """The values of missing samples: the marks, and all that are more than `slack` beyond the valid range."""

    marks: tuple[float, ...]
    limits: tuple[float, float] | None = None
    slack: float = 0


class Cube:
    """An array of rows x columns x bands that the native code reads a window at a time.

    Any axes before those make it a series. Its `shape` and its samples are then those of the first of its `frames`.
    """

    def __init__(self, array: Any, nodata: Any = None) -> None:
        self.array, self.nodata = array, nodata
        self.shape: tuple[int, int, int] = array.shape[-3:]
        self.axes: tuple[int, ...] = array.shape[:-3]
        if 0 in self.axes:
            raise ValueError(f"the image is empty: its shape is {array.shape}")
        self._first = array[(0,) * len(self.axes)] if self.axes else array
        self.is_lazy = is_instance(array, "dask.array", "Array")
        self._ahead: tuple[int, tuple[int, int] | None, Any] = 0, None, ()
        self.holds_single = bool(np.can_cast(array.dtype, np.float32))
        self.is_known = all(length > 0 for length in self.shape)
        self.limits: tuple[float, float] | None = None
        if isinstance(nodata, Missing):
            nodata, self.limits, self._slack = nodata.marks, nodata.limits, nodata.slack
        marks = np.atleast_1d(np.asarray([] if nodata is None else nodata, np.float64))
        with np.errstate(over="ignore"):
            # A number as typed differs from the sample of less precision that it stands for.
            self.marks = marks.astype(array.dtype) if array.dtype.kind == "f" else marks

    @property
    def frames(self) -> list["Cube"]:
        return [Cube(self.array[at], self.nodata) for at in np.ndindex(self.axes)] if self.axes else [self]

    def _part(self, top: int, left: int, rows: int, columns: int) -> Any:
        if not self.is_lazy:
            return self._first[top : top + rows, left : left + columns]
        # Windows come as thin strips from top to bottom, and each would compute its chunks again.
        first, across, held = self._ahead
        if across != (left, columns) or not first <= top <= first + len(held) - rows:
            height = max(rows, READ_AHEAD // max(1, columns * self.shape[2]))
            first, held = top, self._first[top : top + height, left : left + columns].compute()
            self._ahead = first, (left, columns), held
        return held[top - first : top - first + rows]

    def missing(self, part: Any) -> NDArray[np.bool_] | None:
        """Which samples of a part of the array are masked, no-data or not valid, or None if none can be."""
        if np.ma.getmask(part) is np.ma.nomask and not self.marks.size and not self.limits:
            return None
        values = np.ma.getdata(part)
        missing: NDArray[np.bool_] = np.ma.getmaskarray(part) | np.isin(values, self.marks)
        if self.limits:
            missing |= (values < self.limits[0] - self._slack) | (values > self.limits[1] + self._slack)
        return missing

    def read(self, top: int, left: int, rows: int, columns: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """A copy of a window, with NaN for what is missing."""
        return self._values(self._part(top, left, rows, columns), dtype)

    def sample(self, grid: Sequence[Sequence[int]]) -> NDArray[np.float64]:
        """The same for the samples at these rows, columns and bands."""
        if not self.is_lazy or self._first.size <= READ_AHEAD:
            return self._values(self._part(0, 0, *self.shape[:2])[np.ix_(*grid)])
        rows, columns, bands = grid
        return self._values(self._first[rows][:, columns][:, :, bands].compute())

    def _values(self, part: Any, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        window = np.array(np.ma.getdata(part), dtype, order="C")
        if (missing := self.missing(part)) is not None:
            window[missing] = np.nan
        return window
