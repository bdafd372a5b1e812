"""Random crops of the cubes in ../shared/data, of any size and band count, with noise, stripes and borders of fill."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray
from PIL import Image

MATLAB = {"urban_crop_162": "data", "pavia_centre_crop": "data", "aviris_sandiego": "data", "muufl_gulfport": "Y"}
KEYS = ("cube", "short", "noisy")
PERIODIC = ("glass_tiles", "canvas_weave", "aviris_oblique_stripes")


def cubes(data: Path) -> dict[str, NDArray[Any]]:
    """Rows x columns x bands, by name."""
    found = {name: scipy.io.loadmat(data / f"cubes/{name}.mat")[key] for name, key in MATLAB.items()}
    for scene in sorted(data.glob("cave/*")):
        bands = [np.atleast_3d(Image.open(band))[..., 0] for band in sorted(scene.rglob("*.png"))]
        found[scene.name] = np.dstack(bands)
    for file in sorted([*data.glob("real/*.npz"), *data.glob("pairs/*.npz")]):
        with np.load(file) as arrays:
            if keys := [key for key in KEYS if key in arrays]:
                found[file.stem] = arrays[keys[0]]
    found["sentinel2"] = np.load(data / "formats/sentinel2_reference_scenes.npy")[0]
    return {name: cube for name, cube in found.items() if cube.ndim == 3 and min(cube.shape[:2]) >= 12}


def crops(scenes: dict[str, NDArray[Any]], count: int, seed: int) -> Iterator[tuple[str, NDArray[np.float32]]]:
    """Each with the name of its scene, and its bands last. Striped and periodic scenes come three times as often."""
    random = np.random.default_rng(seed)
    names = [*scenes, *PERIODIC, *PERIODIC]

    def length(least: int, most: int) -> int:
        return round(np.exp(random.uniform(np.log(min(least, most)), np.log(most))))

    def part(size: int, whole: int, step: int = 1) -> slice:
        first = random.integers(whole - (size - 1) * step)
        return slice(first, first + size * step, step)

    for _ in range(count):
        name = names[random.integers(len(names))]
        cube = scenes[name].swapaxes(0, 1) if random.random() < 0.5 else scenes[name]
        rows, columns = (length(12, min(side, 256)) for side in cube.shape[:2])
        if random.random() < 0.4:
            rows = columns = min(max(rows, columns), *cube.shape[:2])
        whole = cube.shape[2]
        bands = min(whole, 512) if random.random() < 0.5 else length(2, min(whole, 512))
        step = random.integers(1, whole // bands + 1)
        crop = cube[part(rows, cube.shape[0]), part(columns, cube.shape[1]), part(bands, whole, step)].astype("f4")
        peak = np.nan_to_num(np.abs(crop)).max()
        sigma = random.choice([0, 0.01, 0.03, 0.1, 0.2]) * peak
        crop += sigma * random.standard_normal(crop.shape, np.float32)
        if random.random() < 0.15:
            crop += random.normal(0, 0.05 * peak, (columns, bands))
        if random.random() < 0.25:
            y, x = np.mgrid[:rows, :columns]
            slant, width = random.choice([0, 0.3]), random.uniform(0.05, 0.3)
            outside = (x < width * columns - slant * (y - rows / 2)) | (y < random.choice([0, width]) * rows)
            crop[outside] = random.choice([0, -9999, np.nan])
        yield name, crop
