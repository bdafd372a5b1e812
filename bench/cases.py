"""The clean images that the benchmarks start from."""

import importlib
import re
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image
from scoring import Cube, add_noise

DATA = Path(__file__).resolve().parents[2] / "shared/data"
SCENES = ["balloons", "beads", "chart_and_stuffed_toy", "cloth", "face", "flowers", "pompoms", "watercolors"]
AIRBORNE = ["urban_crop_162", "pavia_centre_crop", "aviris_sandiego"]
CROP = 256
# The folder of each scene of CAVE that was found.
FOLDERS: dict[str, Path] = {}


def find_scenes(root: Path, everything: bool) -> list[str]:
    """Finds the folders of band images at any depth. Returns the usual eight if they are there, or else all."""
    for folder in sorted({picture.parent for picture in root.rglob("*.png")}):
        if len(band_files(folder)) > 2:
            FOLDERS.setdefault(folder.name.removesuffix("_ms"), folder)
    if not FOLDERS:
        sys.exit(f"{root} holds no scene: each must be a folder with one PNG file a band, as CAVE's archive unpacks.")
    return SCENES if FOLDERS.keys() >= set(SCENES) and not everything else list(FOLDERS)


def band_files(folder: Path) -> list[Path]:
    """Those whose names end in a number, in the order of that."""
    numbered = ((re.search(r"\d+$", path.stem), path) for path in folder.glob("[!.]*.png"))
    return [path for _, path in sorted((int(number[0]), path) for number, path in numbered if number)]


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
        return add_noise(self.clean, self.sigma)


@cache
def load(name: str, side: int | None) -> Cube:
    """The centre of a scene or cube, at most `side` pixels a side, on the scale of the whole one's maximum."""
    if name in FOLDERS:
        # One scene stores its grey bands as colour pictures.
        cube = np.dstack([np.atleast_3d(np.array(Image.open(path)))[..., 0] for path in band_files(FOLDERS[name])])
    else:
        cube = importlib.import_module("scipy.io").loadmat(DATA / "cubes" / f"{name}.mat")["data"]
    cube = cube / cube.max()
    rows, columns = (min(size, side or size) for size in cube.shape[:2])
    top, left = (cube.shape[0] - rows) // 2, (cube.shape[1] - columns) // 2
    return np.ascontiguousarray(cube[top : top + rows, left : left + columns], np.float32)


def mirrored(size: int, period: int) -> Cube:
    """`size` indices that run back and forth over `period`."""
    return np.pad(np.arange(period), (0, max(0, size - period)), mode="symmetric")[:size]
