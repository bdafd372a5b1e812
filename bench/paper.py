"""The experiments of the paper, with its method."""

import numpy as np
from cases import DATA
from harness import Bench, preset, row, table
from quality import cells, mean_scores, with_mean
from scoring import Cube

DETECTION = ["--preset default", "--preset paper", "--preset paper --sigma 0.01 --rank-estimator noise-edge"]


def paper_section(bench: Bench) -> None:
    for sigma in bench.sigmas:
        columns = (
            "Scene",
            "PSNR",
            "SSIM",
            "SAM",
            "SAM where lit",
            "Lit",
            "ERGAS",
            "ERGAS as in the paper",
            "Seconds",
            "Peak MB",
        )
        table(f"The paper preset on full scenes, sigma {sigma}", *columns)
        for name, cases in with_mean([bench.full_scene(name, sigma) for name in bench.scenes]):
            mean = mean_scores(bench, cases, *preset("paper"))
            lit = f"{mean['sam_lit']:.4f}", f"{mean['lit']:.0%}"
            row(name, *cells(mean), *lit, mean["ergas"], mean["ergas_paper"], mean["seconds"], round(mean["megabytes"]))


def detection_score(cube: Cube, target: Cube, truth: Cube) -> float:
    """The area under the ROC curve of constrained energy minimisation."""
    spectra = cube.reshape(-1, cube.shape[2]).astype(float)
    correlation = spectra.T @ spectra / len(spectra) + 1e-5 * np.eye(cube.shape[2])
    response = spectra @ np.linalg.solve(correlation, target.ravel())
    is_target = truth.ravel() > 0
    others = np.sort(response[~is_target])
    return float(np.searchsorted(others, response[is_target]).mean() / len(others))


def detection_section(bench: Bench) -> None:
    case = np.load(DATA / "real/jasper_road.npz")
    images = {"The noisy input": case["cube"], "The authors' result": case["authors_result"]}
    images |= {f"`{flags}`": bench.denoise(case["cube"], *flags.split())[0] for flags in DETECTION}
    table("Detection of the road in Jasper Ridge", "Image", "Area under the ROC curve")
    for name, image in images.items():
        row(name, f"{detection_score(image, case['target'], case['road']):.4f}")
