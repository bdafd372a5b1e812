"""Brings two images that are to be compared onto one scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._cube import Cube
from ._image import Image

DECISIVE = 10
"""How many times nearer one reading of an array must come than the other. Chosen."""


def on_one_scale(images: Sequence[Any], samples: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """The `samples` of two images as they are if both are stored alike, and else as physical values."""
    scales = [image._calibration() if isinstance(image, Image) else None for image in images]
    first, second = scales
    if samples[0].shape != samples[1].shape or (first and second and np.array_equal(first, second)):
        return samples
    physical = [own * scale[0] + scale[1] if scale else own for own, scale in zip(samples, scales, strict=True)]
    scale = first or second
    if first and second:
        return physical
    if not scale or ((scale[0] == 1).all() and not scale[1].any()):
        return samples

    # An array does not say which it holds. Its mean spectrum does, since the noise averages out of it.
    present = np.isfinite(samples[0]) & np.isfinite(samples[1])
    counts = present.sum((0, 1))
    means = [own.sum((0, 1), where=present) / np.maximum(counts, 1) for own in physical]
    known, unknown = means if first else means[::-1]
    as_stored, as_physical = (np.abs(own - known)[counts > 0].sum() for own in (unknown * scale[0] + scale[1], unknown))
    if DECISIVE * as_stored < as_physical or not counts.any():
        return samples
    if DECISIVE * as_physical < as_stored:
        return physical
    raise ValueError(
        "cannot tell whether the array holds stored samples or physical values; "
        "give np.asarray(image) or image.to_numpy() in place of the Image"
    )


def check_one_scale(images: Sequence[Any], cubes: Sequence[Cube]) -> None:
    """Refuses two images whose samples cannot be compared as they are."""
    if not any(isinstance(image, Image) for image in images) or cubes[0].shape != cubes[1].shape:
        return
    rows, columns, _ = _native.axis_grid(cubes[0].shape)
    samples = [cube.sample([rows, columns, range(cube.shape[2])]) for cube in cubes]
    if on_one_scale(images, samples) is not samples:
        raise ValueError("the two images are not on one scale; give image.to_numpy() in place of an Image")
