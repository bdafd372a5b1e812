"""Denoises an array in this process."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._cube import Cube, convert, integer_range
from ._page import Arrays
from ._results import Info, to_info
from ._settings import Progress, Settings

EVIDENCE = ("uncertainty", "residual", "repairs")


class Output:
    """An array like a cube's, in the same order in memory, that the native code writes a window at a time."""

    def __init__(self, cube: Cube, dtype: DTypeLike) -> None:
        self.array = np.empty_like(np.ma.getdata(cube.array), dtype, subok=False)
        self.integers = integer_range(self.array.dtype)

    def write(self, top: int, left: int, window: NDArray[np.float64]) -> None:
        self.array[top : top + window.shape[0], left : left + window.shape[1]] = convert(window, self.array.dtype)


class Result(Output):
    """An output whose missing samples are as the cube has them, and whose others stay valid."""

    def __init__(self, cube: Cube, dtype: DTypeLike) -> None:
        super().__init__(cube, dtype)
        self.cube = cube

    def write(self, top: int, left: int, window: NDArray[np.float64]) -> None:
        super().write(top, left, np.clip(window, *self.cube.limits) if self.cube.limits else window)
        place = np.s_[top : top + window.shape[0], left : left + window.shape[1]]
        given = self.cube.array[place]
        if given.dtype.kind == self.array.dtype.kind != "f" and given.dtype.itemsize == self.array.dtype.itemsize == 8:
            # These have more digits than the window, so a sample that has not changed takes its own.
            np.copyto(self.array[place], np.ma.getdata(given), where=window == np.ma.getdata(given))
        if (missing := self.cube.missing(given)) is not None:
            self.array[place][missing] = convert(np.ma.getdata(given)[missing], self.array.dtype)


def denoise(
    cube: Cube, settings: Settings, dtype: np.dtype[Any], progress: Progress, wanted: Collection[str] = ()
) -> tuple[NDArray[Any], Info]:
    """The result has the input's mask, and the info has the evidence that is `wanted`."""
    result = Result(cube, dtype)
    if result.integers:
        # The core then rounds no valid sample to a mark.
        settings = settings.with_defaults(nodata=cube.marks[np.isfinite(cube.marks)].astype(np.float64))
    real = np.float64 if dtype == np.float64 else np.float32
    evidence = {name: Output(cube, np.uint8 if name == "repairs" else real) for name in wanted}

    denoiser = settings.denoiser()
    text, atoms = denoiser.run(cube, result, [evidence.get(name) for name in EVIDENCE], progress)
    images = {name: output.array for name, output in evidence.items()}
    arrays = Arrays(cube, result.array, images.get("uncertainty"), denoiser.flags())
    info = to_info(json.loads(text), atoms, images, arrays)
    if isinstance(cube.array, np.ma.MaskedArray):
        fill_value = convert(np.asarray([cube.array.fill_value]), dtype)[0]
        return np.ma.MaskedArray(result.array, np.ma.getmaskarray(cube.array).copy(), fill_value=fill_value), info
    return result.array, info
