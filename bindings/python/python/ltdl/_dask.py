"""Dask arrays: one model from a sample, then overlapping chunks. Imported only when one is met."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array as da
import numpy as np

from . import _native, _numpy
from ._cube import Cube
from ._model import Model
from ._settings import Progress, Settings

SAMPLE_VALUES = 1 << 24
"""About how many values are fetched to learn from."""
SAMPLE_WINDOWS = 16
LEAST_WINDOW_SIDE = 64
LEAST_CHUNK_SIDE = 256
CHUNK_BYTES = 128 << 20
SURVEY_MEMORY = "1G"
"""For judging the patterns of the whole image, unless the user gives a limit."""


@dataclass(frozen=True)
class _ChunkSettings(Settings):
    """With the patterns of the whole image, and the first pixel of a chunk in it."""

    patterns: Any = None
    origin: tuple[int, int] = (0, 0)

    def denoiser(self) -> _native.Denoiser:
        return _native.for_part(super().denoiser(), self.patterns, self.origin)


def sample(cube: Cube, settings: Settings) -> list[Cube]:
    """Windows spread over the image, in memory. A small image is taken whole.

    They have its full width if there is a reference scan, which must be as wide.
    """
    _require_known_shape(cube.array)
    rows, columns, bands = cube.shape
    pixels = max(SAMPLE_VALUES // max(bands, 1), SAMPLE_WINDOWS * LEAST_WINDOW_SIDE**2)
    if rows * columns <= pixels:
        parts = [cube.array]
    else:
        width = columns if settings.dark or settings.white else min(columns, math.isqrt(pixels // SAMPLE_WINDOWS))
        height = min(rows, max(LEAST_WINDOW_SIDE, pixels // SAMPLE_WINDOWS // width))
        # Even steps along the longer side and golden-ratio steps along the other cover any shape of image.
        shares = [((index + 0.5) / SAMPLE_WINDOWS, (0.5 + 0.618034 * index) % 1) for index in range(SAMPLE_WINDOWS)]
        shares = shares if rows >= columns else [(across, along) for along, across in shares]
        corners = [(round(down * (rows - height)), round(across * (columns - width))) for down, across in shares]
        parts = [cube.array[top : top + height, left : left + width] for top, left in corners]
    return [Cube(part, cube.nodata) for part in dask.compute(*parts)]


def denoise(cube: Cube, settings: Settings, dtype: np.dtype[Any], progress: Progress) -> da.Array:
    """A lazy array with the chunks of the input. Only the learning is done now, and that includes any pattern."""
    _require_known_shape(cube.array)
    if settings.model and settings.dark and not settings.white:
        raise ValueError("a lazy array takes a model or a dark scan, not both; give the scan to ltdl.learn")
    windows = [] if settings.model else sample(cube, settings)
    model = settings.model or Model(settings.denoiser().learn(windows, progress))
    if model.bands != cube.shape[2]:
        raise ValueError(f"the model is for {model.bands} bands, but the image has {cube.shape[2]}")
    settings = settings.under(model)
    overlap = settings.denoiser().overlap()
    chunks = _working_chunks(cube.array, overlap, has_whole_rows=settings.white is not None)
    patterns = _patterns(cube, windows, settings) if any(len(sizes) > 1 for sizes in chunks) else []
    # Dask already runs a task on each core.
    settings = _ChunkSettings(**vars(settings.with_defaults(threads=1)), patterns=patterns)
    result = da.map_overlap(
        _denoise_chunk,
        cube.array.rechunk(chunks),
        depth={axis: overlap if len(sizes) > 1 else 0 for axis, sizes in enumerate(chunks)},
        boundary="none",
        meta=da.utils.meta_from_array(cube.array, dtype=dtype),
        settings=dask.delayed(settings, pure=True, traverse=False),
        starts=[np.maximum(np.cumsum((0, *sizes)) - overlap, 0).tolist() for sizes in chunks[:2]],
        nodata=cube.nodata,
        result_type=dtype,
    )
    rechunked: da.Array = result.rechunk(cube.array.chunks)
    return rechunked


def _patterns(cube: Cube, windows: list[Cube], settings: Settings) -> list[Any]:
    """The stripes and patterns of the whole image, which is read only if a window of its sample suggests any."""
    denoiser = settings.with_defaults(max_memory=SURVEY_MEMORY).denoiser()
    if len(windows) == 1:
        return _native.judge_patterns(denoiser, windows[0])

    def suggests_any(window: Cube) -> bool:
        noise = json.loads(denoiser.inspect(window, None))
        stripes = any(band["striped_columns"] or band["striped_rows"] for band in noise["bands"])
        return stripes or bool(noise["patterns"])

    return _native.judge_patterns(denoiser, cube) if any(map(suggests_any, windows)) else []


def _denoise_chunk(
    chunk: Any,
    settings: _ChunkSettings,
    starts: list[list[int]],
    nodata: Any,
    result_type: np.dtype[Any],
    block_id: tuple[int, ...] = (0, 0, 0),
) -> Any:
    settings = replace(settings, origin=(starts[0][block_id[0]], starts[1][block_id[1]]))
    return _numpy.denoise(Cube(chunk, nodata), settings, result_type, None)[0]


def _working_chunks(array: da.Array, overlap: int, has_whole_rows: bool) -> list[tuple[int, ...]]:
    """Chunks with all bands, large enough to hold many similar blocks and small enough for a worker.

    A calibration needs whole rows, as it is for the whole width of the detector.
    """
    pixels = CHUNK_BYTES // (4 * array.shape[2])
    affordable = pixels // array.shape[1] if has_whole_rows else math.isqrt(pixels)
    least = max(4 * overlap, min(LEAST_CHUNK_SIDE, affordable))
    most = max(2 * least, affordable)
    chunks = []
    for length, stored in zip(array.shape[:2], array.chunksize, strict=False):
        # Multiples and fractions of the stored chunks keep most reads whole.
        side = stored * math.ceil(least / stored) if stored < least else math.ceil(stored / math.ceil(stored / most))
        starts = range(0, max(1, length - least // 2), side)
        chunks.append((*[side] * (len(starts) - 1), length - starts[-1]))
    return [chunks[0], (array.shape[1],) if has_whole_rows else chunks[1], (array.shape[2],)]


def _require_known_shape(array: da.Array) -> None:
    if any(math.isnan(length) for length in array.shape):
        raise ValueError("the sizes of the chunks are unknown; call compute_chunk_sizes() first")
    if 0 in array.shape:
        raise ValueError(f"the image is empty: its shape is {array.shape}")
