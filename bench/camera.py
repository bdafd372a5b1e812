"""From raw uint16 to reflectance at a camera's pace, played by examples/camera.cpp."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from cases import load
from harness import Bench, launch, row, table
from scoring import Cube, psnr
from stream import scan_of

COLUMNS, BANDS = 1024, 224
LINES = 400
REFERENCE_LINES = 50
RATES = 330, 670
SECONDS = 15


class Sensor:
    """Twelve bits, with uneven light, DSNU, PRNU, read noise, shot noise and a few dead elements."""

    def __init__(self, columns: int, bands: int) -> None:
        self.random = np.random.default_rng(0)
        light = np.outer(1 - 0.4 * np.linspace(-1, 1, columns) ** 2, 0.2 + np.sin(np.linspace(0.1, 3, bands)))
        is_alive = self.random.random(light.shape) > 1e-4
        self.gains = 2500 * light * self.random.normal(1, 0.01, light.shape) * is_alive
        self.offsets = self.random.normal(200, 3, light.shape)

    def record(self, reflectance: Cube, path: Path) -> Cube:
        """Saves frames of bands x columns, and returns the counts as lines x columns x bands."""
        counts = np.empty(reflectance.shape, np.uint16)
        for line, own in zip(counts, reflectance, strict=True):
            light = self.gains * own
            line[:] = (self.offsets + self.random.normal(light, np.sqrt(36 + light))).round().clip(0, 4095)
        counts.swapaxes(1, 2).tofile(path)
        return counts


class Rig:
    """The example, with a scan and its references."""

    def __init__(self, program: Path, truth: Cube) -> None:
        self.program, self.truth, folder = program, truth, program.parent
        self.files = [folder / name for name in ("scan.raw", "dark.raw", "white.raw")]
        sensor, panel = Sensor(*truth.shape[1:]), np.ones((REFERENCE_LINES, *truth.shape[1:]), np.float32)
        self.counts = [sensor.record(*own) for own in zip((truth, 0 * panel, panel), self.files, strict=True)]

    def words(self, result: object, *options: object) -> list[str]:
        return [str(word) for word in (self.program, *self.files, result, *self.truth.shape[1:], *options)]

    def start(self, *options: object) -> "subprocess.Popen[str]":
        words = self.words(os.devnull, *options)
        return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)

    def play(self, *options: object) -> list[int]:
        return figures(self.start(*options))

    def reflectance(self, *options: object) -> Cube:
        result, (lines, columns, bands) = self.program.with_name("result.bil"), self.truth.shape
        launch(*self.words(result, "rate", 0, *options))
        return np.fromfile(result, np.float32).reshape(lines, bands, columns).swapaxes(1, 2)


def figures(camera: "subprocess.Popen[str]") -> list[int]:
    """The lines, the lines a second, those that were not denoised, and the models."""
    said = camera.communicate()[0]
    if camera.returncode:
        raise subprocess.CalledProcessError(camera.returncode, camera.args)
    return [int(number) for number in re.findall(r"\d+", said)]


def pace(rig: Rig) -> None:
    size = f"{COLUMNS} x {BANDS}"
    table(f"From raw uint16 to reflectance, {size}, `live`, as fast as it goes", "Threads", "Lines a second", "Models")
    flat_out = "rate", 0, "repeat", 15
    for threads in 1, 2:
        _, rate, _, models = rig.play(*flat_out, "threads", threads)
        row(threads, rate, models)
    both = [figures(camera) for camera in [rig.start(*flat_out, "threads", 1) for _ in range(2)]]
    row("1 in each of two programs", both[0][1] + both[1][1], both[0][3])

    table("At a camera's pace, on two threads", "Lines a second", "Lines", "Not denoised")
    for rate in RATES:
        lines, _, passed, _ = rig.play("rate", rate, "repeat", SECONDS * rate // LINES, "threads", 2)
        row(rate, lines, passed)


def quality(bench: Bench, rig: Rig) -> None:
    scan, dark, white = (own.astype(np.float32) for own in rig.counts)
    light = (white - dark).mean(0)
    by_hand = (scan - dark.mean(0)) / np.where(light > 50, light, np.nan)
    is_alive = np.isfinite(by_hand[0]).all(1)

    def score(result: Cube) -> float:
        return psnr(rig.truth[:, is_alive], result[:, is_alive])

    table("PSNR of the reflectance, in the columns with no dead element", "Preset", "By hand, whole", "The stream")
    row("none", score(by_hand), "")
    for preset in "live", "fast":
        whole = bench.denoise(by_hand, "--preset", preset)[0]
        row(f"`{preset}`", score(whole), score(rig.reflectance("preset", preset)))


def camera_section(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "camera")
        bench.build(bench.dist / "share/ltdl/examples/camera.cpp", program, "c++", "-std=c++17", "-pthread")
        pace(Rig(program, 0.9 * scan_of("aviris_sandiego", LINES, COLUMNS, BANDS)))

        rig = Rig(program, 0.03 + 0.85 * load("pompoms", bench.crop))
        quality(bench, rig)
        table(f"Peak memory of `live`, for lines of {' x '.join(map(str, rig.truth.shape[1:]))}", "Lines", "MB")
        for repeat in 10, 100_000 // len(rig.truth) + 1:
            megabytes = launch(*rig.words(os.devnull, "rate", 0, "repeat", repeat))[1]
            row(repeat * len(rig.truth), round(megabytes))
