"""The stream against the whole cube, played by examples/camera.c."""

import tempfile
from pathlib import Path

import numpy as np
from cases import load, mirrored
from harness import Bench, launch, row, table
from scoring import Cube, add_noise, psnr

SIGMA = 0.05
REPEATS = 3


def build_camera(bench: Bench, program: Path) -> None:
    bench.build(bench.dist / "share/ltdl/examples/camera.c", program, "cc")


def play(camera: Path, noisy: Cube, *options: object) -> tuple[Cube, float, float]:
    """The result, with the seconds and the megabytes that it took."""
    scan, result = camera.with_name("scan.bil"), camera.with_name("result.bil")
    frames = noisy.swapaxes(1, 2)
    frames.astype(np.float32).tofile(scan)
    seconds, megabytes = launch(camera, scan, result, *noisy.shape[1:], *options)
    return np.fromfile(result, np.float32).reshape(frames.shape).swapaxes(1, 2), seconds, megabytes


def scan_of(name: str, lines: int, columns: int, bands: int | None = None) -> Cube:
    cube = load(name, None)
    chosen = np.linspace(0, cube.shape[2] - 1, bands or cube.shape[2]).round().astype(int)
    return np.asarray(cube[np.ix_(mirrored(lines, len(cube)), mirrored(columns, cube.shape[1]), chosen)])


def stream_section(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        camera = Path(scratch, "camera")
        build_camera(bench, camera)

        columns = "Scene", "Whole cube, PSNR", "Stream", "Worst line against the whole cube, dB", "Time"
        table(f"The stream against the whole cube: sigma {SIGMA}, no option, one thread", *columns)
        for name in "flowers", "cloth", "watercolors", "urban_crop_162", "pavia_centre_crop", "aviris_sandiego":
            clean = load(name, bench.crop)
            noisy = add_noise(clean, SIGMA)
            runs = [(bench.denoise(noisy, "--threads", 1), play(camera, noisy, "threads", 1)) for _ in range(REPEATS)]
            (whole, _), (streamed, *_) = runs[0]
            errors = [((result - clean) ** 2).mean((1, 2)) for result in (whole, streamed)]
            worst = 10 * np.log10(errors[0] / errors[1]).min()
            time = min(played[1] for _, played in runs) / min(run.seconds for (_, run), _ in runs)
            change = psnr(clean, streamed) - psnr(clean, whole)
            row(name, psnr(clean, whole), f"{change:+.2f}", f"{worst:+.2f}", time)

        table("Peak memory of a scan of 256 x 189", "Lines", "MB")
        for lines in 400, 4000:
            noisy = add_noise(scan_of("aviris_sandiego", lines, 256), SIGMA)
            row(lines, round(play(camera, noisy, "preset", "fast")[2]))

        table("Lines a second for 1024 x 224, on all cores", "Preset", "Lines a second")
        noisy = add_noise(scan_of("aviris_sandiego", 532, 1024, 224), SIGMA)
        for preset in "fast", "default":
            row(f"`{preset}`", round(len(noisy) / play(camera, noisy, "preset", preset)[1]))
