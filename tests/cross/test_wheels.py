"""The Python packages, installed where nothing else is."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import LINUX, WINDOWS, built, call, conda

SCRIPT = """
import os, numpy as np, ltdl
noisy = np.load("in.npy")
np.save("out.npy", ltdl.denoise(noisy))
ltdl.learn(noisy[:32, :32]).save("sens\\u00f6r 1.ltdl")
assert ltdl.Model.load("sens\\u00f6r 1.ltdl").bands == noisy.shape[2]
if os.path.exists("/proc/self/maps") and os.name != "nt":
    # NumPy brings a BLAS of its own.
    assert not [line for line in open("/proc/self/maps") if "blas" in line and "numpy" not in line]
"""


def test_the_linux_wheel_works_in_a_new_environment(pair, score, tmp_path):
    call(sys.executable, "-m", "venv", tmp_path / "new")
    python = tmp_path / "new/bin/python"
    call(python, "-m", "pip", "install", built("*manylinux*x86_64.whl", LINUX))
    np.save(tmp_path / "in.npy", pair[1])
    call(python, "-c", SCRIPT, cwd=tmp_path)
    assert score(tmp_path / "out.npy") == pytest.approx(score(), abs=0.02)
    call(tmp_path / "new/bin/ltdl", "denoise", "in.npy", "command.npy", cwd=tmp_path)
    np.testing.assert_array_equal(np.load(tmp_path / "command.npy"), np.load(tmp_path / "out.npy"))


def test_the_windows_wheel_works_under_wine(wine, pair, score, tmp_path):
    python = conda("windows-python", "--platform", "win-64", "python=3.11") / "python.exe"
    wheel = built("*win_amd64.whl", WINDOWS)
    # NumPy 2 calls parts of the C runtime that Wine 8 lacks.
    tags = ["--platform", "win_amd64", "--python-version", "3.11", "--only-binary", ":all:"]
    call(sys.executable, "-m", "pip", "install", *tags, "--target", tmp_path, "numpy<2", wheel)
    np.save(tmp_path / "in.npy", pair[1])
    (tmp_path / "script.py").write_text(SCRIPT)
    call("wine", python, "script.py", cwd=tmp_path, env=wine)
    assert score(tmp_path / "out.npy") == pytest.approx(score(), abs=0.02)


def test_the_source_distribution_builds_outside_the_checkout_with_only_rust(pair, score, tmp_path):
    shutil.unpack_archive(built("ltdl-*[0-9].tar.gz"), tmp_path / "source")
    (source,) = (tmp_path / "source").iterdir()
    # With this, any search for OpenBLAS would fail.
    variables = {"PKG_CONFIG": "false", "MATURIN_PEP517_ARGS": "--profile dev"}
    variables["CARGO_TARGET_DIR"] = str(Path(os.environ["LTDL"]).parents[1])
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path, source, env=os.environ | variables)
    np.save(tmp_path / "in.npy", pair[1])
    call(sys.executable, "-c", SCRIPT, cwd=tmp_path)
    assert score(tmp_path / "out.npy") == pytest.approx(score(), abs=0.02)
