"""The clean images that the benchmarks start from."""

import importlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cube = NDArray[Any]
# These two have no type information.
yardstick = importlib.import_module("yardstick")
matlab = importlib.import_module("scipy.io")

DATA = Path(__file__).resolve().parents[2] / "shared/data"
SCENES = ["balloons", "beads", "chart_and_stuffed_toy", "cloth", "face", "flowers", "pompoms", "watercolors"]
AIRBORNE = ["urban_crop_162", "pavia_centre_crop", "aviris_sandiego"]
CROP = 256


@dataclass(frozen=True)
class Case:
    """A clean image, and the noise to add to it."""

    name: str
    side: int | None
    sigma: float

    @property
    def clean(self) -> Cube:
        return load(self.name, self.side)

    @property
    def noisy(self) -> Cube:
        return np.asarray(yardstick.add_noise(self.clean, self.sigma))


@cache
def load(name: str, side: int | None) -> Cube:
    """The centre of a scene or cube, at most `side` pixels a side, on the scale of the whole one's maximum."""
    if name in SCENES:
        cube = yardstick.load_scene(DATA / "cave" / name)
    else:
        cube = matlab.loadmat(DATA / "cubes" / f"{name}.mat")["data"]
        cube = cube / cube.max()
    rows, columns = (min(size, side or size) for size in cube.shape[:2])
    top, left = (cube.shape[0] - rows) // 2, (cube.shape[1] - columns) // 2
    return np.ascontiguousarray(cube[top : top + rows, left : left + columns], np.float32)


def mirrored(size: int, period: int) -> Cube:
    """`size` indices that run back and forth over `period`."""
    return np.pad(np.arange(period), (0, max(0, size - period)), mode="symmetric")[:size]


def psnr(clean: Cube, result: Cube) -> float:
    return float(yardstick.psnr(clean, result))
