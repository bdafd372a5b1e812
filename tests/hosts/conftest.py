"""Runs the plugins in ImageJ and QGIS, on an X display. See `make test-hosts`."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


@pytest.fixture(scope="session")
def command():
    def run(*arguments):
        subprocess.run([os.environ["LTDL"], *map(str, arguments)], check=True, capture_output=True)

    return run


@pytest.fixture(scope="session")
def real():
    def find(name):
        if not (SHARED / "data" / name).exists():
            pytest.skip("needs ../shared")
        return SHARED / "data" / name

    return find


@pytest.fixture(scope="session")
def generated(command, tmp_path_factory):
    """The noisy scene of `ltdl demo`, as rows x columns x bands of about 0 to 1."""
    folder = tmp_path_factory.mktemp("demo")
    subprocess.run([os.environ["LTDL"], "demo"], cwd=folder, check=True, capture_output=True)
    return np.load(folder / "demo/noisy.npy")


@pytest.fixture(scope="session")
def shots(tmp_path_factory):
    """The folder for pictures of the dialogs."""
    folder = Path(os.environ.get("SHOTS") or tmp_path_factory.mktemp("shots"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@pytest.fixture(scope="session", autouse=True)
def window_manager():
    """Without one, no window takes the keyboard."""
    with subprocess.Popen(["openbox"], stderr=subprocess.DEVNULL) as process:
        yield
        process.terminate()
