"""How often the error bars of `ltdl measure` hold the truth."""

import csv
import importlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from cases import load
from harness import Bench, launch, row, table
from scoring import Cube

# It has no type information.
ndimage = importlib.import_module("scipy.ndimage")

SIDE = 144
SIZES = (1, 10, 100, 1000, 10_000)
Noise = Callable[[Cube, np.random.Generator], tuple[Cube, Cube]]


def labels() -> Cube:
    """Rectangles of each of the sizes, far enough apart to share no noise."""
    image = np.zeros((SIDE, SIDE), np.int32)
    places = [(2, 2, 100, 100), *((2 + 44 * i, 110, 40, 25) for i in range(2)), (108, 2, 25, 40)]
    places += [(106 + 13 * i, 46 + 13 * j, 10, 10) for i in range(2) for j in range(4)]
    places += [(94 + 6 * i, 106 + 9 * j, 2, 5) for i in range(6) for j in range(4)]
    places += [(135 + 5 * i, 3 + 5 * j, 1, 1) for i in range(2) for j in range(27)]
    for number, (top, left, rows, columns) in enumerate(places, 1):
        image[top : top + rows, left : left + columns] = number
    return image


def processed(step: Callable[[Cube], Cube]) -> Noise:
    """White noise before a linear step, of whose result the middle is kept."""

    def middle(cube: Cube) -> Cube:
        top = (len(cube) - SIDE) // 2
        return cube[top : top + SIDE, top : top + SIDE]

    return lambda clean, random: (middle(step(clean)), middle(step(random.normal(clean, 0.03))))


def counted(mean: float) -> Noise:
    def draw(clean: Cube, random: np.random.Generator) -> tuple[Cube, Cube]:
        rates = (clean * mean / clean.mean())[:SIDE, :SIDE]
        return rates, random.poisson(rates)

    return draw


def by_band(step: Callable[[Cube], Cube]) -> Noise:
    return processed(lambda cube: np.dstack([step(band) for band in cube.transpose(2, 0, 1)]))


NOISES: dict[str, Noise] = {
    "White": processed(lambda cube: cube),
    "Shifted by half a pixel, bilinear": by_band(lambda band: ndimage.shift(band, 0.5, order=1)),
    "Turned, bilinear": by_band(lambda band: ndimage.rotate(band, 20, reshape=False, order=1)),
    "Turned, cubic": by_band(lambda band: ndimage.rotate(band, 20, reshape=False, order=3)),
    "Enlarged 1.5 times, nearest": by_band(lambda band: ndimage.zoom(band, 1.5, order=0)),
    "Enlarged 1.5 times, cubic": by_band(lambda band: ndimage.zoom(band, 1.5, order=3)),
    "Enlarged 2 times, bilinear": by_band(lambda band: ndimage.zoom(band, 2, order=1)),
    "Blurred by 1 pixel": by_band(lambda band: ndimage.gaussian_filter(band, 1)),
    "Smoothed along the bands": processed(lambda cube: ndimage.convolve1d(cube, [0.25, 0.5, 0.25], axis=2)),
    "Counts, 2 a sample": counted(2),
    "Counts, 50 a sample": counted(50),
}


def measured(bench: Bench, truth: Cube, noisy: Cube, width: int) -> list[tuple[int, bool, float, bool]]:
    """For each value: its pixels, whether it is of one band, its error in standard errors, and its flag."""
    regions, starts = labels(), range(0, truth.shape[2] - 2 * width + 1, 2 * width)
    lists = [[f"{first + 1}-{first + width}" for first in (start, start + width)] for start in starts]
    flags = [word for above, _ in lists for word in ("--sum", above)]
    flags += [word for pair in lists for word in ("--ratio", "/".join(pair))]
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, name) for name in ("in.npy", "out.npy", "labels.npy", "table.csv")]
        np.save(files[0], noisy.astype(np.float32))
        np.save(files[2], regions)
        bench.denoise_file(files[0], files[1], "--layout", "rcb", "--threads", 1)
        launch(bench.ltdl, "measure", *files[:3], "--output", files[3], "--layout", "rcb", "--threads", 1, *flags)
        rows = list(csv.DictReader(files[3].read_text().splitlines()))
    true: list[float] = []
    for label in range(1, regions.max() + 1):
        mean = truth[regions == label].mean(0, np.float64)
        above, below = (np.array([mean[at + by : at + by + width].sum() for at in starts]) for by in (0, width))
        true += [*mean, *above, *above / below]
    return [
        (
            int(own["pixels"]),
            own["quantity"].startswith("band"),
            (float(own["before"]) - value) / float(own["standard_error"]),
            own["moved"] == "yes",
        )
        for own, value in zip(rows, true, strict=True)
        if own["standard_error"]
    ]


def regions_section(bench: Bench) -> None:
    columns = (*(f"{size:,}" for size in SIZES), "Sums and ratios", "Flagged")
    table("Two standard errors of a region's value against its true error, by its pixels", "Noise", *columns)
    for name, noise in NOISES.items():
        found = []
        for seed in bench.seeds[: max(1, len(bench.seeds) // 5)]:
            scene = load(bench.scenes[seed % len(bench.scenes)], 208)
            # A floor keeps the ratios of single dark pixels defined.
            clean = 0.2 + (scene if seed % 3 else scene[..., ::4]) / scene.max()
            found += measured(bench, *noise(clean, np.random.default_rng(seed)), width=3)
        pixels, is_band, errors, moved = map(np.array, zip(*found, strict=True))
        groups = [*(is_band & (pixels == size) for size in SIZES), ~is_band]
        row(name, *(f"{np.mean(abs(errors[group]) <= 2):.1%}" for group in groups), f"{moved.mean():.2%}")
