"""Scores under Gaussian noise of known sigma."""

from statistics import fmean

from cases import AIRBORNE, SCENES, Case
from harness import Bench, preset, row, table

# PSNR of NGMeet, its authors' program run once under Octave on the same cases. It is not run here.
NGMEET = {
    0.1: dict(zip(SCENES, [44.65, 35.09, 39.92, 36.09, 42.61, 39.39, 38.24, 36.36], strict=True)),
    0.2: dict(zip(SCENES, [40.12, 31.01, 35.62, 32.15, 39.71, 35.75, 34.13, 32.82], strict=True)),
    0.05: dict(zip(AIRBORNE, [41.83, 45.00, 44.91], strict=True)),
}
ABLATIONS = {
    "default": ["--refinement none", "--learn-dictionaries off", "--rare-spectra off"],
    "fast": ["--learn-dictionaries off", "--solver admm"],
}


def mean_scores(bench: Bench, cases: list[Case], *flags: str) -> dict[str, float]:
    scores = [bench.scores(case, *flags) for case in cases]
    return {key: fmean(one[key] for one in scores) for key in scores[0]}


def cells(scores: dict[str, float]) -> list[object]:
    return [scores["psnr"], f"{scores['ssim']:.4f}", f"{scores['sam']:.4f}"]


def with_mean(cases: list[Case]) -> list[tuple[str, list[Case]]]:
    return [*((case.name, [case]) for case in cases), ("**mean**", cases)]


def quality_section(bench: Bench) -> None:
    crops = f"{len(bench.scenes)} crops"
    suites = {f"{crops}, sigma {sigma}": bench.crops(sigma) for sigma in bench.sigmas}
    if not bench.has_own_data:
        suites["3 airborne cubes, sigma 0.05"] = bench.airborne()

    def ngmeet(cases: list[Case]) -> object:
        is_recorded = not bench.crop and all(case.name in NGMEET[case.sigma] for case in cases)
        return fmean(NGMEET[case.sigma][case.name] for case in cases) if is_recorded else ""

    for title, suite in suites.items():
        columns = [f"`{name}` {score}" for name in bench.presets for score in ("PSNR", "SSIM", "SAM")]
        table(title, "Scene", "NGMeet PSNR (recorded)", *columns)
        for scene, cases in with_mean(suite):
            means = [mean_scores(bench, cases, *preset(name)) for name in bench.presets]
            row(scene, ngmeet(cases), *(cell for mean in means for cell in cells(mean)))
    table("Mean PSNR by preset", "Method", *suites)
    row("NGMeet (recorded)", *map(ngmeet, suites.values()))
    for name in bench.presets:
        row(f"`{name}`", *(mean_scores(bench, suite, *preset(name))["psnr"] for suite in suites.values()))
    table(f"The default against the paper's method: {crops}, sigma 0.1", "Preset", "PSNR", "SSIM", "SAM")
    for name in "default", "paper":
        row(f"`{name}`", *cells(mean_scores(bench, bench.crops(), *preset(name))))


def ablation_section(bench: Bench) -> None:
    columns = "Flags", "8 crops, sigma 0.1: PSNR", "Change", "Seconds", "3 airborne cubes: PSNR", "Change", "Seconds"
    for name, changes in ABLATIONS.items():
        table(f"`{name}` with one part changed", *columns)
        for flags in ["", *changes]:
            line: list[object] = []
            for suite in bench.crops(), bench.airborne():
                whole, mean = (mean_scores(bench, suite, *preset(name), *more) for more in ([], flags.split()))
                line += [mean["psnr"], f"{mean['psnr'] - whole['psnr']:+.3f}", mean["seconds"]]
            row(f"`{flags}`" if flags else "none", *line)
