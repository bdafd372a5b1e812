"""Real recordings, random sensors, and what real signal loses."""

import importlib
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO

import numpy as np
from cases import load
from harness import Bench, row, table
from scoring import Cube

# These have no type information.
harm = importlib.import_module("harm")
real_pairs = importlib.import_module("real_pairs")
sensor_chains = importlib.import_module("sensor_chains")


def pairs_section(bench: Bench) -> None:
    table("Real noise against a second measurement: dB gained", "Pair", "LTDL", "PCA at its best", "Worst band")
    for path in sorted(real_pairs.PAIRS.glob("*.npz")):
        score = real_pairs.score(bench.ltdl, path)
        row(path.stem, score["gain"], score["PCA"], score["worst"])


def chains_section(bench: Bench) -> None:
    cubes = sensor_chains.scenes()
    draws = (sensor_chains.draw(seed, cubes, sensor_chains.STEPS)[1:] for seed in bench.seeds)
    table("Random sensors: dB lost against denoising before their processing", "Measure", "Result")
    for measure in sensor_chains.summary([sensor_chains.score(bench.ltdl, *draw) for draw in draws]).items():
        row(*measure)


def crops(bench: Bench, seeds: range) -> Iterator[tuple[Cube, Cube]]:
    """Parts of the scenes of any shape and band count, without noise and with it."""
    scenes = [load(name, None) for name in bench.scenes]
    for seed in seeds:
        random = np.random.default_rng(seed)
        scene = scenes[random.integers(len(scenes))]
        rows, columns = random.integers(24, 160, 2)
        top, left = random.integers(scene.shape[0] - rows), random.integers(scene.shape[1] - columns)
        bands = np.linspace(0, scene.shape[2] - 1, random.choice([3, 4, 6, 10, 16, 31])).round().astype(int)
        clean = scene[top : top + rows, left : left + columns, bands]
        yield clean, random.normal(clean, random.choice([0.003, 0.01, 0.03, 0.1])).astype(np.float32)


def harm_section(bench: Bench) -> None:
    table("The share of a planted feature that is left", "Strength in sigma", "Median", "First decile")
    for strength, shares in harm.planted(bench.ltdl, bench.seeds, sensor_chains.scenes()).items():
        row(strength, *shares)

    table("Scenes without defects", "Scenes", "Draws", "Harmed", "Harmed without a warning")
    seeds = range(bench.seeds.start, bench.seeds.start + 3 * len(bench.seeds))
    with redirect_stdout(StringIO()):
        counts = harm.look_alikes(bench.ltdl, seeds, harm.LOOK_ALIKES)
    row("That resemble defects", counts["draws"], counts["harmed"], counts["silent"])
    verdicts = [harm.judge(bench.ltdl, *crop)[1:] for crop in crops(bench, seeds)]
    silent = sum(harmed and not warned for harmed, warned in verdicts)
    row("Random crops of CAVE", len(verdicts), sum(harmed for harmed, _ in verdicts), silent)
