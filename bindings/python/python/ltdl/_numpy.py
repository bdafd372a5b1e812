"""Denoises an array in this process."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._cube import Cube, convert, convert_valid
from ._results import Info, to_dictionaries, to_noise
from ._settings import Progress, Settings


def denoise(cube: Cube, settings: Settings, dtype: np.dtype[Any], progress: Progress) -> tuple[NDArray[Any], Info]:
    """The result has the input's order in memory, and its mask."""
    samples = np.ma.getdata(cube.array)
    result = np.empty_like(samples, dtype, subok=False)

    def write(top: int, left: int, window: NDArray[np.float64]) -> None:
        place = np.s_[top : top + window.shape[0], left : left + window.shape[1]]
        result[place] = convert_valid(window, dtype, cube.marks)
        if (missing := cube.missing(cube.array[place])) is not None:
            result[place][missing] = convert(samples[place][missing], dtype)

    text, atoms = settings.denoiser().run(cube, write, progress)
    report = json.loads(text)
    info = Info(noise=to_noise(report["noise"]), dictionaries=to_dictionaries(*atoms), report=report)
    if isinstance(cube.array, np.ma.MaskedArray):
        fill_value = convert(np.asarray([cube.array.fill_value]), dtype)[0]
        return np.ma.MaskedArray(result, np.ma.getmaskarray(cube.array).copy(), fill_value=fill_value), info
    return result, info
