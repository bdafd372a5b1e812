"""Samples to learn from, and lazy results, of a cube or a series. Dask is imported only when its array is met."""

from typing import Any

import numpy as np

from ._cube import Cube
from ._model import Model
from ._settings import Progress, Settings

SAMPLED_FRAMES = 4
"""Chosen: each frame of a lazy series that is learned from has to be computed."""


def sample(cube: Cube, settings: Settings) -> list[Cube]:
    if not cube.is_lazy:
        return cube.frames
    from . import _dask

    frames = cube.frames
    return [part for frame in frames[:: -(-len(frames) // SAMPLED_FRAMES)] for part in _dask.sample(frame, settings)]


def denoise(cube: Cube, settings: Settings, dtype: np.dtype[Any], progress: Progress) -> Any:
    """The frames of a series go one by one, under one model."""
    from . import _dask

    if not cube.axes:
        return _dask.denoise(cube, settings, dtype, progress)
    if dict(settings.options).get("frames", "").strip().lower() == "together":
        raise ValueError("the frames of a lazy series go one by one; compute it first, or use ltdl.denoise_file")
    if not settings.model:
        settings = settings.under(Model(settings.denoiser().learn(sample(cube, settings), progress)))
    frames = [_dask.denoise(frame, settings, dtype, None) for frame in cube.frames]
    series: Any = np.stack(frames)
    return series.reshape(cube.array.shape).rechunk(cube.array.chunks)
