"""Checks `ltdl convert` and `ltdl info` against other programs. LTDL names the command under test."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
COMMAND = Path(os.environ.get("LTDL", ROOT / "target/release/ltdl")).resolve()


class Ltdl:
    def __init__(self, scratch):
        self.scratch = scratch

    def run(self, *arguments, status=(0,)):
        result = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", check=False)
        assert result.returncode in status, result.stderr
        return result

    def convert(self, source, target, *flags):
        """Returns the warnings."""
        return self.run("convert", source, target, *flags).stderr

    def denoise(self, source, target, *flags):
        """Returns the summary and the warnings."""
        return self.run("denoise", source, target, "--preset", "fast", *flags).stderr

    def read(self, path, *flags):
        self.convert(path, self.scratch / "read.npy", *flags)
        return np.load(self.scratch / "read.npy")

    def info(self, path, *flags):
        return json.loads(self.run("info", path, "--json", *flags).stdout)

    def refusal(self, path, *flags):
        return self.run("convert", path, self.scratch / "refused.npy", *flags, status=(1, 2)).stderr

    def write(self, cube, target):
        np.save(self.scratch / "write.npy", cube)
        return self.convert(self.scratch / "write.npy", target)

    def assert_reads(self, path, expected, *flags):
        np.testing.assert_array_equal(self.read(path, *flags), expected.astype(expected.dtype.name), strict=True)


@pytest.fixture
def ltdl(tmp_path_factory, tmp_path, monkeypatch):
    """The command. The test runs in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Ltdl(tmp_path_factory.mktemp("scratch"))


@pytest.fixture(params=["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture
def make_cube():
    """Makes random samples that span their type."""

    def make(dtype="uint16", shape=(37, 41, 5)):
        random = np.random.default_rng(0)
        if np.dtype(dtype).kind == "f":
            return random.normal(0, 100, shape).astype(dtype)
        return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)

    return make


@pytest.fixture
def scene():
    """Makes a clean cube of three materials from 1000 up, and the same with noise of sigma 30."""

    def make(rows=40, columns=50, bands=12):
        random = np.random.default_rng(0)
        y, x = np.mgrid[:rows, :columns]
        shares = np.dstack([(1 + np.sin((x + 2 * y) / 6)) / 2, (1 + np.cos(x * y / 150)) / 2, (x // 9 + y // 7) % 2])
        clean = 1000 + shares @ random.uniform(100, 900, (3, bands))
        return clean, random.normal(clean, 30)

    return make


@pytest.fixture
def samples():
    folder = ROOT.parent / "shared/data"
    if not folder.is_dir():
        pytest.skip("needs the sample files in ../shared/data")
    return folder
