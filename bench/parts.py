"""A detector's patterns in tiles and in the stream, against a whole run."""

import importlib
import tempfile
from pathlib import Path

from cases import load
from harness import Bench, row, table
from scoring import psnr
from stream import build_camera, play

# These have no type information.
sensor_noise = importlib.import_module("sensor_noise")
yardstick = importlib.import_module("yardstick")


def parts_section(bench: Bench) -> None:
    clean = load("flowers", 256)
    cases = {case.__name__: case(clean) for case in (sensor_noise.white, *sensor_noise.PATTERNS)}
    cases["add_defects"] = clean, yardstick.add_defects(cases["white"][1])
    with tempfile.TemporaryDirectory() as scratch:
        camera = Path(scratch, "camera")
        build_camera(bench, camera)
        table("Patterns in parts: PSNR against a whole run", "Case", "Whole", "Tiles", "In tiles", "Stream")
        for name, (truth, noisy) in cases.items():
            whole = psnr(truth, bench.denoise(noisy)[0])
            tiled, run = bench.denoise(noisy, "--max-memory", "70M")
            changes = (f"{psnr(truth, result) - whole:+.2f}" for result in (tiled, play(camera, noisy)[0]))
            row(f"`{name}`", whole, run.report["tiles"], *changes)
