"""How often `--uncertainty` holds the truth, on images that it was not fitted to."""

import importlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cases import DATA
from harness import Bench, Run, row, table
from planted import spot
from scoring import Cube

# These have no type information.
sensor_chains = importlib.import_module("sensor_chains")
scipy_io = importlib.import_module("scipy.io")

# Its place among the sensors' scenes. Its leading components hold noise of its own, whose removal counts as an error.
PAVIA = 9


def other_scenes() -> Iterator[tuple[str, Cube]]:
    """Recordings are cut to their leading components, so that they hold no noise."""
    for name in ("glass_tiles", "canvas_weave"):
        yield name, np.load(DATA / f"real/{name}.npz")["cube"][:160, :160] / 65535
    for name in ("indian_pines", "hyperion_paris", "aviris_oblique_stripes"):
        yield name, sensor_chains.leading(np.load(DATA / f"real/{name}.npz")["cube"][:100, :100, ::2], 12)
    yield "muufl_gulfport", sensor_chains.leading(scipy_io.loadmat(DATA / "cubes/muufl_gulfport.mat")["Y"], 12)
    sentinel = np.load(DATA / "formats/sentinel2_reference_scenes.npy")[2]
    yield "sentinel2", sentinel / sentinel.max()


def covered(bench: Bench, clean: Cube, noisy: Cube) -> tuple[Cube, Run]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "uncertainty.npy")
        result, run = bench.denoise(noisy, "--threads", 1, "--layout", "rcb", "--uncertainty", path)
        errors = np.load(path)
    return np.where(np.isnan(errors), np.nan, abs(result - clean) <= 2 * errors), run


def returned(run: Run) -> Cube:
    """The samples of the features that the safeguard gave back."""
    mask = np.zeros(run.report["shape"], bool)
    for feature in run.report["returned"]["listed"]:
        mask[tuple(slice(feature[axis]["start"], feature[axis]["end"]) for axis in ("rows", "columns", "bands"))] = True
    return mask


def with_features(clean: Cube, sigma: float, random: np.random.Generator) -> tuple[Cube, Cube]:
    """With spots of 7 to 25 sigma in all, each with a line of its own, and a mask of their peaks."""
    clean, peaks, bands = clean.astype(float), np.zeros(clean.shape, bool), np.arange(clean.shape[2])
    for _ in range(8):
        line = 2.0 ** (-4 * ((bands - random.choice(bands)) / random.choice([1.5, 3, 8])) ** 2)
        feature = spot(clean.shape, random.choice([2, 3, 6]), random) * line
        clean += feature * random.choice([-1, 1]) * random.uniform(7, 25) * sigma / np.linalg.norm(feature)
        peaks |= feature == feature.max()
    return clean, peaks


def percent(values: list[Cube]) -> str:
    return f"{np.nanmean(np.concatenate(values)):.1%}"


def uncertainty_section(bench: Bench) -> None:
    columns = ("Sigma 0.01", "Sigma 0.03", "Sigma 0.1", "Counts", "Returned features", "Peaks of planted ones")
    table("Two standard errors against the true errors, on other scenes", "Scene", *columns)
    for name, clean in other_scenes():
        random = np.random.default_rng(bench.seeds[0])
        cells = [covered(bench, clean, random.normal(clean, sigma))[0] for sigma in (0.01, 0.03, 0.1)]
        rates = np.maximum(clean, 0) * 20 / clean.mean()
        cells.append(covered(bench, rates, random.poisson(rates))[0])
        given_back, at_peaks = [], []
        for _ in range(4):
            truth, peaks = with_features(clean, 0.03, random)
            within, run = covered(bench, truth, random.normal(truth, 0.03))
            given_back.append(within[returned(run)])
            at_peaks.append(within[peaks])
        row(name, *(percent([cell]) for cell in cells), percent(given_back), percent(at_peaks))

    cubes, shares, is_clean, given_back = sensor_chains.scenes(), [], [], []
    for seed in bench.seeds:
        _, clean, noisy, through = sensor_chains.draw(seed, cubes, sensor_chains.STEPS)
        within, run = covered(bench, through(clean), through(noisy))
        shares.append(np.nanmean(within))
        is_clean.append(np.random.default_rng(seed).integers(len(cubes)) != PAVIA)
        given_back.append(within[returned(run)])
    columns = ("Draws", "Mean", "First decile", "Ninth decile", "From 90% to 98%", "Returned features")
    table("The same on random sensors", "Sensors", *columns)
    for name, chosen in (("All", np.ones(len(shares), bool)), ("Without Pavia", np.array(is_clean))):
        own = np.array(shares)[chosen]
        figures = (own.mean(), *np.quantile(own, [0.1, 0.9]), np.mean((own >= 0.9) & (own <= 0.98)))
        features = percent([given_back[at] for at in np.flatnonzero(chosen)])
        row(name, len(own), *(f"{figure:.1%}" for figure in figures), features)
