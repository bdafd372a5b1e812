"""Series against frame by frame, on scenes that the method was not tuned on."""

import importlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from cases import DATA, load
from harness import Bench, processor_time, row, table
from scoring import Cube

# It has no type information.
ndimage = importlib.import_module("scipy.ndimage")

FRAMES, SIDE, MARGIN = 8, 56, 12
CENTRE = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE]
# Each with the step between its bands, and its noise.
SCENES = [("pompoms", 2, 0.05), ("watercolors", 11, 0.03), ("chart_and_stuffed_toy", 31, 0.05)]
SCENES += [("aviris_sandiego", 12, 0.02)]
PATTERNED = "A fixed pattern as strong as the noise"

Frame = Callable[[Cube, int, np.random.Generator], Cube]


def scene(name: str, step: int) -> Cube:
    return load(name, SIDE + 2 * MARGIN)[..., step // 2 :: step]


def bleaching(cube: Cube, time: int, _: np.random.Generator) -> Cube:
    return np.asarray(cube[CENTRE] * (1 - 0.03 * time))


def drifting(pixels: float) -> Frame:
    def frame(cube: Cube, time: int, _: np.random.Generator) -> Cube:
        way = pixels * (time - FRAMES / 2)
        return np.asarray(ndimage.shift(cube, (0.6 * way, 0.8 * way, 0), mode="reflect")[CENTRE])

    return frame


def clouded(cube: Cube, _: int, random: np.random.Generator) -> Cube:
    field = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), 4)
    cover = np.clip(1.5 * (field / field.std() - 0.4), 0, 1)[..., None]
    return np.asarray(cube[CENTRE] * (1 - cover) + 0.8 * cover)


def once_clouded(cube: Cube, time: int, random: np.random.Generator) -> Cube:
    return clouded(cube, time, random) if time == 2 else cube[CENTRE]


def turned(cube: Cube, time: int, _: np.random.Generator) -> Cube:
    return np.rot90(cube[CENTRE][:: -1 if time > 3 else 1], time)


KINDS: dict[str, Frame] = {
    "Bleaching by 3% a frame": bleaching,
    "Drift of 0.25 pixels a frame": drifting(0.25),
    "Drift of 1 pixel a frame": drifting(1),
    "Drift of 3 pixels a frame": drifting(3),
    "Clouds in one frame": once_clouded,
    "Clouds in every frame": clouded,
    "Another scene in every frame": turned,
}


def compare(bench: Bench, noisy: Cube) -> tuple[Cube, Cube, list[bool]]:
    """The results as a series and by frame, and which frames went together."""
    whole, run = bench.denoise(noisy, "--layout", "trcb", "--threads", 1)
    apart = np.stack([bench.denoise(frame, "--layout", "rcb", "--threads", 1)[0] for frame in noisy])
    together = [frame["weight"] > 0 for frame in run.report["series"]["each"]]
    return whole, apart, together


def gains(bench: Bench) -> None:
    columns = "Frames together", "Mean gain, dB", "Worst frame, dB", "Together at a loss"
    table(f"{FRAMES} frames of {SIDE} x {SIDE} pixels against frame by frame", "Series", *columns)
    sentinel = np.load(DATA / "formats/sentinel2_reference_scenes.npy")[:, :SIDE, :SIDE]
    random = np.random.default_rng(bench.seeds[0])
    series = {
        kind: [
            (np.stack([frame(scene(name, step), time, random) for time in range(FRAMES)]), sigma)
            for name, step, sigma in SCENES
        ]
        for kind, frame in KINDS.items()
    } | {"Five dates of Sentinel-2": [(sentinel, 0.02)]}
    series[PATTERNED] = [(np.stack([scene(name, step)[CENTRE]] * FRAMES), sigma) for name, step, sigma in SCENES]
    for kind, cases in series.items():
        decibels, together = [], []
        for truth, sigma in cases:
            pattern = random.normal(0, sigma, truth.shape[1:]) if kind == PATTERNED else 0
            whole, apart, chosen = compare(bench, truth + pattern + random.normal(0, sigma, truth.shape))
            ours, theirs = (((own - truth) ** 2).mean((1, 2, 3)) for own in (whole, apart))
            decibels += list(10 * np.log10(theirs / ours))
            together += chosen
        losses = sum(chosen and gain < 0 for chosen, gain in zip(together, decibels, strict=True))
        row(kind, f"{sum(together)} of {len(together)}", float(np.mean(decibels)), float(min(decibels)), losses)


def events(bench: Bench) -> None:
    columns = "Strength in sigma", "Kept", "Kept frame by frame", "Leaked into another frame"
    table("The mean share of a spot in one frame, over four scenes and three widths", *columns)
    random = np.random.default_rng(bench.seeds[0])
    for strength in 8, 15, 40:
        shares = []
        for name, step, sigma in SCENES:
            truth = np.stack([scene(name, step)[CENTRE]] * FRAMES)
            noisy = truth + random.normal(0, sigma, truth.shape)
            spots = {}
            for time, width, place in (1, 0.5, 10), (3, 2, 24), (6, 4, 42):
                spot = np.exp(-((ROWS - place) ** 2 + (COLUMNS - place) ** 2) / 2 / width**2)[..., None]
                spot = spot * random.uniform(0, 1, truth.shape[3])
                spots[time] = spot * strength * sigma / np.linalg.norm(spot)
                noisy[time] += spots[time]
            whole, apart, _ = compare(bench, noisy)
            for time, spot in spots.items():
                ours, theirs = (((own - truth) * spot).sum((1, 2, 3)) / (spot**2).sum() for own in (whole, apart))
                shares.append((ours[time], theirs[time], np.delete(ours - theirs, time).mean()))
        row(strength, *map(float, np.mean(shares, 0)))


def length(bench: Bench) -> None:
    columns = "Frames", "MB in the file", "Peak MB", "Time a frame, against the first"
    table("A still scene of 96 x 96 x 16 with `--max-memory 64M --preset fast`", *columns)
    cube, random, rates = load("pompoms", 96)[..., ::2], np.random.default_rng(0), []
    for frames in 24, 200:
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "in.npy")
            np.save(source, (cube + random.normal(0, 0.05, (frames, *cube.shape))).astype(np.float32))
            start, flags = processor_time(), ("--max-memory", "64M", "--preset", "fast", "--threads", 1)
            run = bench.denoise_file(source, Path(scratch, "out.npy"), "--layout", "trcb", *flags)
            rates.append((processor_time() - start) / frames)
            row(frames, round(source.stat().st_size / 1e6), round(run.megabytes), rates[-1] / rates[0])


def series_section(bench: Bench) -> None:
    gains(bench)
    events(bench)
    length(bench)
