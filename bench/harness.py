"""Runs the command and prints tables."""

import copy
import json
import resource
import subprocess
import sys
import tempfile
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from cases import AIRBORNE, CROP, DATA, Case, find_scenes
from scoring import Cube, scores

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Run:
    """Wall time, peak resident memory, and the command's own report."""

    seconds: float
    megabytes: float
    report: dict[str, Any]


def processor_time() -> float:
    """The seconds used by this process and its children, which other load disturbs less than wall time."""
    # os.times counts in hundredths, which a small image does not fill.
    own, children = resource.getrusage(resource.RUSAGE_SELF), resource.getrusage(resource.RUSAGE_CHILDREN)
    return own.ru_utime + own.ru_stime + children.ru_utime + children.ru_stime


def launch(*words: object) -> tuple[float, float]:
    """Runs a program, and returns its seconds and its peak megabytes."""
    command = [str(word) for word in words]
    done = subprocess.run([sys.executable, "-IS", "-c", LAUNCHER, *command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stderr}This failed: {' '.join(command)}")
    seconds, peak = map(float, done.stdout.split()[-2:])
    return seconds, peak / 1e6


class Bench:
    """The command under test, and the cases that the arguments select."""

    def __init__(self, args: Namespace) -> None:
        self.ltdl: Path = args.ltdl.resolve()
        self.other: Path | None = args.other
        self.has_own_data: bool = args.data is not None
        self.scenes = find_scenes(args.data or DATA / "cave", args.all_scenes)
        self.crop: int | None = args.crop
        self.sigmas: list[float] = [args.sigma] if args.sigma else [0.1, 0.2]
        self.presets: list[str] = args.presets.split(",")
        self.gigabytes: float = args.gigabytes
        self.seeds = range(args.first, args.first + args.draws)
        self._scores: dict[tuple[Case, tuple[str, ...]], dict[str, float]] = {}

    def commands(self) -> dict[str, "Bench"]:
        """This command and any other, by what a table adds to their names."""
        if self.other is None:
            return {"": self}
        other = copy.copy(self)
        other.ltdl = self.other.resolve()
        return {"": self, ", the other command": other}

    def scene(self, name: str, sigma: float = 0.1, side: int = CROP) -> Case:
        return Case(name, min(side, self.crop or side), sigma)

    @property
    def dist(self) -> Path:
        """What `make dist` lays out beside the command's folder."""
        return self.ltdl.parents[1] / "dist"

    def build(self, source: Path, program: Path, *compiler: str) -> None:
        """Compiles a client of the C library."""
        flags = [f"-I{self.dist}/include", f"-L{self.dist}/lib", f"-Wl,-rpath,{self.dist}/lib", "-lltdl_denoise"]
        subprocess.run([*compiler, "-O2", source, *flags, "-o", program], check=True)

    def full_scene(self, name: str, sigma: float = 0.1) -> Case:
        return Case(name, self.crop, sigma)

    def crops(self, sigma: float = 0.1) -> list[Case]:
        return [self.scene(name, sigma) for name in self.scenes]

    def airborne(self, sigma: float = 0.05) -> list[Case]:
        return [Case(name, self.crop, sigma) for name in AIRBORNE]

    def denoise_file(self, source: Path, target: Path, *flags: object) -> Run:
        report = target.with_suffix(".json")
        seconds, megabytes = launch(self.ltdl, "denoise", source, target, "--quiet", "--report", report, *flags)
        return Run(seconds, megabytes, json.loads(report.read_text()))

    def denoise(self, noisy: Cube, *flags: object) -> tuple[Cube, Run]:
        with tempfile.TemporaryDirectory() as scratch:
            source, target = Path(scratch, "in.npy"), Path(scratch, "out.npy")
            np.save(source, noisy.astype(np.float32, copy=False))
            run = self.denoise_file(source, target, *flags)
            return np.load(target), run

    def scores(self, case: Case, *flags: str) -> dict[str, float]:
        """The scores, time and memory of a case with its sigma given. Sections share them."""
        if (case, flags) not in self._scores:
            result, run = self.denoise(case.noisy, "--sigma", case.sigma, *flags)
            cost = {"seconds": run.seconds, "megabytes": run.megabytes}
            self._scores[case, flags] = scores(case.clean, result) | cost
        return self._scores[case, flags]


def preset(name: str) -> tuple[str, ...]:
    return () if name == "default" else ("--preset", name)


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns), flush=True)


def row(*cells: object) -> None:
    """Floats get two decimals."""
    print("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")
    sys.stdout.flush()
