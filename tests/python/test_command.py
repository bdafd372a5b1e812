"""The command against the package, an independent scorer and a terminal."""

import contextlib
import dataclasses
import json
import os
import pty
import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ltdl


def test_the_command_and_the_package_agree(noisy, command, tmp_path):
    np.save(tmp_path / "in.npy", noisy)
    command("denoise", "in.npy", "out.npy", "--seed", 3)
    assert_array_equal(ltdl.denoise(noisy, seed=3), np.load(tmp_path / "out.npy"))
    listed = json.loads(command("noise", "in.npy", "--json"))
    del listed["selection"]
    assert dataclasses.asdict(ltdl.estimate_noise(noisy)) == listed
    assert command("--version").split()[1].decode() == ltdl.__version__


@pytest.mark.parametrize("name", ["flowers", "watercolors"])
def test_metrics_agree_with_the_yardstick(shared, command, tmp_path, name):
    yardstick = runpy.run_path(str(shared / "tools/yardstick.py"))
    clean = yardstick["load_scene"](shared / "data/cave" / name, 64)
    noisy = yardstick["add_noise"](clean, 0.1)
    np.save(tmp_path / "clean.npy", clean)
    np.save(tmp_path / "noisy.npy", noisy)
    expected = pytest.approx(yardstick["scores"](clean, noisy), rel=1e-6)
    assert json.loads(command("metrics", "clean.npy", "noisy.npy", "--json")) == expected
    assert dataclasses.asdict(ltdl.metrics(clean, noisy)) == expected


def test_the_progress_bar_shows_only_on_a_terminal(scene, executable, tmp_path):
    np.save(tmp_path / "in.npy", scene(64, 64, 10)[1])
    words = [executable, "denoise", "in.npy", "out.npy", "--preset", "paper", "--sigma", "0.1"]
    run = {"args": words, "cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}}
    assert b"%" not in subprocess.run(**run, capture_output=True, check=True).stderr

    screen, terminal = pty.openpty()
    with subprocess.Popen(**run, stderr=terminal) as child, open(screen, "rb", buffering=0) as reader:
        os.close(terminal)
        shown = b""
        # Reading fails once the command has closed the terminal.
        with contextlib.suppress(OSError):
            while piece := reader.read(4096):
                shown += piece
    assert child.returncode == 0
    assert b"%" in shown
    assert b" s left" in shown


def test_the_tutorial_runs_and_says_what_it_shows(executable, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(executable.parent), prepend=os.pathsep)
    names = {}
    page = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "sh":
            subprocess.run(block, shell=True, check=True, stderr=subprocess.STDOUT)
        elif language == "python":
            exec(block, names)
        else:
            # The last digits depend on the processor.
            shown, said = (re.sub(r"[\d.\s]+", " ", text) for text in (block, capfd.readouterr().out))
            assert shown.strip() in said
