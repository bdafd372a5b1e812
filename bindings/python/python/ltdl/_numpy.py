"""Denoises an array in this process."""

import copy
import json
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._cube import Cube, convert, integer_range
from ._page import Arrays
from ._results import Info, to_info
from ._settings import Progress, Settings

Self = TypeVar("Self", bound="Output")

EVIDENCE = ("uncertainty", "residual", "repairs")


class Output:
    """An array like a cube's, in the same order in memory, that the native code writes a window at a time."""

    def __init__(self, cube: Cube, dtype: DTypeLike) -> None:
        self.array = np.empty_like(np.ma.getdata(cube.array), dtype, subok=False)
        self.integers = integer_range(self.array.dtype)
        self.keeps_single = bool(self.array.dtype == np.float32)
        self.cube = cube

    @property
    def frames(self: Self) -> list[Self]:
        return [self._frame(at, cube) for at, cube in zip(np.ndindex(self.cube.axes), self.cube.frames, strict=True)]

    def _frame(self: Self, at: tuple[int, ...], cube: Cube) -> Self:
        frame = copy.copy(self)
        frame.array, frame.cube = self.array[at], cube
        return frame

    def write(self, top: int, left: int, window: NDArray[Any]) -> None:
        self.array[top : top + window.shape[0], left : left + window.shape[1]] = convert(window, self.array.dtype)


class Result(Output):
    """An output whose missing samples are as the cube has them unless they were filled, and whose others stay valid."""

    def __init__(self, cube: Cube, dtype: DTypeLike) -> None:
        super().__init__(cube, dtype)
        # It starts as the input's, and loses the samples that are filled.
        self.mask = np.ma.getmaskarray(cube.array).copy() if np.ma.isMaskedArray(cube.array) else None

    def _frame(self, at: tuple[int, ...], cube: Cube) -> "Result":
        frame = super()._frame(at, cube)
        frame.mask = None if self.mask is None else self.mask[at]
        return frame

    def write(self, top: int, left: int, window: NDArray[Any]) -> None:
        super().write(top, left, np.clip(window, *self.cube.limits) if self.cube.limits else window)
        place = np.s_[top : top + window.shape[0], left : left + window.shape[1]]
        given = self.cube.array[place]
        if given.dtype.kind == self.array.dtype.kind != "f" and given.dtype.itemsize == self.array.dtype.itemsize == 8:
            # These have more digits than the window, so a sample that has not changed takes its own.
            np.copyto(self.array[place], np.ma.getdata(given), where=window == np.ma.getdata(given))
        if (missing := self.cube.missing(given)) is not None:
            missing &= np.isnan(window)
            self.array[place][missing] = convert(np.ma.getdata(given)[missing], self.array.dtype)
            if self.mask is not None:
                self.mask[place] &= missing


def denoise(
    cube: Cube, settings: Settings, dtype: np.dtype[Any], progress: Progress, wanted: Collection[str] = ()
) -> tuple[NDArray[Any], Info]:
    """The result has the input's mask, and the info has the evidence that is `wanted`."""
    # A raw count has no place among reflectances, where what is missing is NaN.
    result = Output(cube, dtype) if settings.white else Result(cube, dtype)
    if result.integers:
        # The core then rounds no valid sample to a mark.
        settings = settings.with_implied(nodata=cube.marks[np.isfinite(cube.marks)].astype(np.float64))
    real = np.float64 if dtype == np.float64 else np.float32
    evidence = {name: Output(cube, np.uint8 if name == "repairs" else real) for name in wanted}

    denoiser = settings.denoiser()
    sinks = [evidence[name].frames if name in evidence else None for name in EVIDENCE]
    text, atoms = denoiser.run(cube, result.frames, sinks, progress)
    images = {name: output.array for name, output in evidence.items()}
    report = json.loads(text)
    shown = np.unravel_index((report.get("series") or {"shown": 0})["shown"], cube.axes) if cube.axes else ()
    errors = images["uncertainty"][shown] if "uncertainty" in images else None
    arrays = Arrays(
        denoiser, denoiser.flags(settings.options), Cube(cube.array[shown], cube.nodata), result.array[shown], errors
    )
    info = to_info(report, atoms, images, arrays)
    if isinstance(cube.array, np.ma.MaskedArray):
        fill_value = convert(np.asarray([cube.array.fill_value]), dtype)[0]
        mask: Any = result.mask if isinstance(result, Result) else np.isnan(result.array)
        return np.ma.MaskedArray(result.array, mask, fill_value=fill_value), info
    return result.array, info
