"""The packages, unpacked into a folder with an awkward name, and ways to run their programs."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy.io

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = Path(os.environ.get("PACKAGES", ROOT / "dist"))
LINUX, ARM, WINDOWS = "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-pc-windows-gnu"
MACS = ["aarch64-apple-darwin", "x86_64-apple-darwin"]
COMPILERS = {LINUX: "gcc", ARM: "aarch64-linux-gnu-gcc", WINDOWS: "x86_64-w64-mingw32-gcc"}


def call(*words, **options):
    """The output of a program that must succeed. Python under Wine needs a pipe for its input too."""
    done = subprocess.run(list(map(str, words)), input="", capture_output=True, text=True, errors="replace", **options)
    assert done.returncode == 0, f"{words}: {done.stdout}{done.stderr}"
    return done.stdout


def built(pattern, target=None):
    if target and target not in os.environ["TARGETS"]:
        pytest.skip(f"{target} is not among the TARGETS")
    (file,) = PACKAGES.glob(pattern)
    return file


def conda(name, *words):
    """An environment of conda-forge's packages, which is kept among the tools."""
    prefix = Path(os.environ["TOOLS"], name)
    if not prefix.is_dir():
        assert shutil.which("micromamba"), f"micromamba is needed to fetch {name}"
        call("micromamba", "create", "--yes", "--prefix", prefix, "--channel", "conda-forge", *words)
    return prefix


@dataclass
class Package:
    target: str
    root: Path
    launcher: list
    environment: dict

    @property
    def command(self):
        return self.root / "bin" / ("ltdl.exe" if self.target == WINDOWS else "ltdl")

    @property
    def plugins(self):
        return self.root / "lib/ltdl/plugins"

    def path(self, path):
        """A path as the package's programs know it."""
        return "Z:" + str(path).replace("/", "\\") if self.target == WINDOWS else str(path)

    def run(self, program, *words, cwd, **variables):
        return call(*self.launcher, program, *words, cwd=cwd, env=self.environment | variables)


@pytest.fixture(scope="session")
def wine(tmp_path_factory):
    """The environment of a new Wine prefix."""
    prefix = tmp_path_factory.mktemp("wine")
    variables = {"WINEPREFIX": str(prefix), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml="}
    environment = os.environ | variables | {"LC_ALL": "C.UTF-8"}
    quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Started now and kept, its services hold no pipe of a later program open.
    subprocess.run(["wineserver", "--persistent"], check=True, **quiet)
    subprocess.run(["wineboot", "--init"], check=True, **quiet)
    library = prefix / "drive_c/windows/system32/bcryptprimitives.dll"
    if not library.exists():
        call(COMPILERS[WINDOWS], "-shared", ROOT / "tests/cross/random.c", "-ladvapi32", "-o", library)
    yield environment
    subprocess.run(["wineserver", "--kill"], **quiet)


@pytest.fixture(scope="session")
def package(request, tmp_path_factory):
    target = request.param
    folder = tmp_path_factory.mktemp("packages") / "für alle 光"
    shutil.unpack_archive(built(f"ltdl-*-{target}.*", target), folder)
    (root,) = folder.iterdir()
    environment = {"PATH": "/usr/bin:/bin", "LD_LIBRARY_PATH": str(root / "lib")}
    launcher = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"] if target == ARM else []
    made = Package(target, root, launcher, environment)
    if target == WINDOWS:
        made.launcher = ["wine"]
        made.environment = request.getfixturevalue("wine") | {"WINEPATH": made.path(root / "bin")}
    return made


@pytest.fixture(scope="session")
def native():
    """The command that `make` builds."""
    return os.environ["LTDL"]


@pytest.fixture(scope="session")
def pair(native, tmp_path_factory):
    """A clean cube and a noisy one: AVIRIS San Diego, or a generated scene without ../shared."""
    real = ROOT.parent / "shared/data/cubes/aviris_sandiego.mat"
    if real.exists():
        clean = scipy.io.loadmat(real)["data"] / 9345
    else:
        folder = tmp_path_factory.mktemp("demo")
        call(native, "demo", folder, "--size", 96)
        clean = np.load(folder / "clean.npy")
    return clean, (clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)).astype(np.float32)


@pytest.fixture(scope="session")
def score(pair, native, tmp_path_factory):
    """Gives the PSNR of a file, or without one, of the native command's result under some flags."""
    folder = tmp_path_factory.mktemp("native")
    np.save(folder / "in.npy", pair[1])

    def psnr(file=None, flags=()):
        if file is None:
            file = folder / "out.npy"
            call(native, "denoise", folder / "in.npy", file, *flags)
        return np.mean(-10 * np.log10(((np.load(file) - pair[0]) ** 2).mean((0, 1))))

    return psnr
