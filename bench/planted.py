"""What planted features keep: under `--keep`, and by `ltdl recover` against features that are planted alone."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from cases import Case
from harness import Bench, processor_time, row, table
from scoring import Cube, psnr

QUICK = ("--threads", 1, "--layout", "rcb")


def cases(bench: Bench) -> list[Case]:
    return [Case(name, 128, 0.02) for name in ("urban_crop_162", "flowers")]


def gas(bands: int) -> Cube:
    """A comb of absorption lines in the last quarter of the bands."""
    place = np.linspace(0, 1, bands)
    return np.asarray(-np.exp(-0.5 * ((place - 0.9) / 0.04) ** 2) * (0.6 + 0.4 * np.sin(400 * place)))


def spot(shape: tuple[int, ...], width: float, random: np.random.Generator) -> Cube:
    """A Gaussian of this full width at half maximum, anywhere but at the edge."""
    rows, columns = (np.arange(side) - random.integers(10, side - 10) for side in shape[:2])
    squares = (rows[:, None] ** 2 + columns**2)[..., None]
    return np.asarray(2.0 ** (-4 * squares / width**2) if width > 1 else squares == 0, float)


def matched_filter(cube: Cube, target: Cube, bands: Cube) -> Cube:
    weights = np.zeros(len(target))
    weights[bands] = np.linalg.solve(np.cov(cube[..., bands].reshape(-1, bands.sum()).T), target[bands])
    return np.asarray(weights / (weights @ target))


def retrieved(bench: Bench, case: Case, signature: Cube, multiplies: bool, *flags: object) -> tuple[float, float]:
    """The least share that a filter of the input retrieves of plumes of any size and strength, and the PSNR."""
    random, noisy = np.random.default_rng(bench.seeds[0]), case.noisy.astype(float)
    target = signature * (noisy.mean((0, 1)) if multiplies else 1)
    windows = [signature != np.inf, abs(signature) > 1e-3 * abs(signature).max()]
    limit = (noisy @ matched_filter(noisy, target, windows[0])).std()
    plain, shares = bench.denoise(noisy, *QUICK, *flags)[0], []
    for width, peak in ((1, 4), (1, 30), (4, 1), (4, 3), (4, 30), (16, 0.5), (16, 3)):
        amount = peak * limit * spot(noisy.shape, width, random)
        feature = case.clean * np.expm1(amount * signature) if multiplies else amount * signature
        change = bench.denoise(noisy + feature, *QUICK, *flags)[0] - plain
        for weights in (matched_filter(noisy + feature, target, window) for window in windows):
            shares.append(float((change * amount @ weights).sum() / (feature * amount @ weights).sum()))
    return min(shares), psnr(case.clean, plain)


def least_memory(bench: Bench, case: Case, *flags: object) -> str:
    """About the least in which the command accepts an image, so that it is cut into tiles."""
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, name) for name in ("in.npy", "out.npy")]
        np.save(files[0], case.noisy)
        words = [str(word) for word in (bench.ltdl, "denoise", *files, *QUICK, *flags, "--max-memory")]
        for memory in (f"{megabytes}M" for megabytes in range(30, 1000)):
            done = subprocess.run([*words, memory], capture_output=True, text=True)
            if done.returncode == 0:
                assert " tiles" in done.stderr, f"{case.name} is too small to be cut into tiles"
                return memory
    raise RuntimeError(done.stderr)


def keep_section(bench: Bench) -> None:
    columns = ("Without", "With --keep", "In tiles", "dB lost", "dB lost with --keep-as")
    table("The least share that the input's matched filter retrieves", "Image", "Signature", *columns)
    for case in cases(bench):
        bands = case.clean.shape[2]
        mineral = 0.5 + 0.3 * np.sin(np.linspace(2, 12, bands)) + 0.3 * np.roll(gas(bands), -bands // 2)
        for name, signature, way in (("A gas", gas(bands), "multiplied"), ("A material", mineral, "added")):
            with tempfile.NamedTemporaryFile(suffix=".npy") as file:
                np.save(file.name, signature)
                keep = ("--keep", file.name)
                ways = [(), keep, (*keep, "--max-memory", least_memory(bench, case, *keep))]
                plain, kept, tiled = (retrieved(bench, case, signature, way != "added", *own) for own in ways)
                one_way = psnr(case.clean, bench.denoise(case.noisy, *QUICK, *keep, "--keep-as", way)[0])
            row(case.name, name, plain[0], kept[0], tiled[0], plain[1] - kept[1], plain[1] - one_way)


def alone(bench: Bench, case: Case, plain: Cube, sigmas: Cube, share: dict[str, float], gas: Cube | None) -> float:
    """The mean share of such features that is left, with one in each run, on even quantiles of the true noise."""
    bands, clean, noisy = np.arange(len(sigmas)), case.clean, case.noisy

    def feature(seed: int) -> Cube:
        random = np.random.default_rng([seed, int(share["width"]), int(share["strength"])])
        line = 2.0 ** (-4 * (bands - random.choice(bands)) ** 2 / 9)
        own = spot(plain.shape, share["width"], random) * (line if gas is None else gas * clean / sigmas)
        return np.asarray(own * share["strength"] / np.linalg.norm(own))

    noise, kept = (noisy - clean) / sigmas, []
    for seed in sorted(bench.seeds, key=lambda seed: np.vdot(feature(seed), noise))[
        min(4, len(bench.seeds) // 2) :: 10
    ]:
        change = (bench.denoise(noisy + feature(seed) * sigmas, *QUICK)[0] - plain) / sigmas
        kept.append(np.vdot(change, feature(seed)) / share["strength"] ** 2)
    return float(np.mean(kept))


def timed(bench: Bench, *words: object) -> tuple[bytes, float]:
    """What the command prints, and its processor time."""
    start = processor_time()
    done = subprocess.run([str(word) for word in (bench.ltdl, *words, *QUICK)], check=True, capture_output=True)
    return done.stdout, processor_time() - start


def recover_section(bench: Bench) -> None:
    table("`ltdl recover` / one feature a run", "Image", "Spectrum", "Runs' time", "Width", "By strength")
    gaps: list[float] = []
    for case in cases(bench):
        plain, run = bench.denoise(case.noisy, *QUICK)
        sigmas = np.array([band["sigma"] for band in run.report["noise"]["bands"]])
        for name, signature in (("Lines", None), ("A gas", gas(len(sigmas)))):
            with tempfile.TemporaryDirectory() as scratch:
                image, file = Path(scratch, "in.npy"), Path(scratch, "gas.npy")
                np.save(image, case.noisy)
                np.save(file, gas(len(sigmas)))
                flags = () if signature is None else ("--signature", file, "--multiply")
                printed, seconds = timed(bench, "recover", image, "--json", *flags)
                shares = json.loads(printed)["shares"]
                cost = seconds / timed(bench, "denoise", image, Path(scratch, "out.npy"))[1]
            for width in sorted({share["width"] for share in shares}):
                own = [share for share in shares if share["width"] == width]
                trials = [alone(bench, case, plain, sigmas, share, signature) for share in own]
                cells = [f"{at['share']:.2f} / {kept:.2f}" for at, kept in zip(own, trials, strict=True)]
                row(case.name, name, cost, width, ", ".join(cells))
                gaps += [abs(at["share"] - kept) for at, kept in zip(own, trials, strict=True)]
    table("Their differences", "Within 0.1", "Mean", "Largest")
    row(f"{sum(gap <= 0.1 for gap in gaps)} of {len(gaps)}", float(np.mean(gaps)), max(gaps))
