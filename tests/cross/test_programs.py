"""The packages at work: natively, under qemu-user and under Wine."""

import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import ARM, COMPILERS, LINUX, ROOT, WINDOWS, call

pytestmark = pytest.mark.parametrize("package", [LINUX, ARM, WINDOWS], indirect=True)
STAGES = ["--grouper", "pddp", "--rank-estimator", "hard-threshold", "--projector", "st-hosvd"]


def test_the_command_agrees_with_the_native_one_at_any_thread_count(package, pair, score, tmp_path):
    np.save(tmp_path / "in 光.npy", pair[1])
    package.run(package.command, "denoise", "in 光.npy", "öut.npy", cwd=tmp_path)
    assert score(tmp_path / "öut.npy") == pytest.approx(score(), abs=0.02)
    for threads in (1, 3):
        words = ["denoise", "in 光.npy", f"{threads}.npy", "--threads", threads, "--window=1-40,1-40", "--bands=1-20"]
        package.run(package.command, *words, cwd=tmp_path)
    assert (tmp_path / "1.npy").read_bytes() == (tmp_path / "3.npy").read_bytes()


def test_plugins_are_found_on_the_search_path(package, pair, native, score, tmp_path):
    np.save(tmp_path / "in.npy", pair[1])
    flags = ["--preset", "fast", *STAGES]
    words = ["denoise", "in.npy", "out.npy", *flags]
    package.run(package.command, *words, cwd=tmp_path, LTDL_PLUGIN_PATH=package.path(package.plugins))
    expected = score(flags=[*flags, "--plugin", Path(native).parent / "dist/lib/ltdl/plugins"])
    assert score(tmp_path / "out.npy") == pytest.approx(expected, abs=0.02)


def test_c_clients_built_by_cmake_agree_with_the_native_command(package, native, tmp_path):
    system = "Windows" if package.target == WINDOWS else "Linux"
    settings = {"C_COMPILER": COMPILERS[package.target], "SYSTEM_NAME": system, "PREFIX_PATH": package.root}
    call("cmake", "-S", ROOT / "tests/cross", "-B", tmp_path, *(f"-DCMAKE_{k}={v}" for k, v in settings.items()))
    call("cmake", "--build", tmp_path)
    ending = ".exe" if package.target == WINDOWS else ""
    package.run(tmp_path / f"api{ending}", cwd=tmp_path)
    for program in ("denoise", "denoise_static"):
        package.run(tmp_path / (program + ending), "out.npy", cwd=tmp_path)
        call(native, "denoise", "noisy.npy", "native.npy", cwd=tmp_path)
        noisy, found, expected = (np.load(tmp_path / f"{name}.npy") for name in ("noisy", "out", "native"))
        # The error is a third of what was removed, so this difference would change it by 0.02 dB.
        assert np.std(found - expected) < 0.02 * np.std(noisy - expected)


@pytest.mark.parametrize("name", ["a b.hdr", "a b.tif", "a b.mat", "a b"])
def test_an_output_is_replaced_whole_even_if_it_is_the_input(package, pair, name, tmp_path):
    cube = pair[1][:20, :20, :5]
    np.save(tmp_path / "in.npy", cube)
    for words in (["in.npy", name], [name, name, "--force", "--bands", "2-4"], [name, "out.npy"]):
        package.run(package.command, "convert", *words, cwd=tmp_path)
    assert np.array_equal(np.load(tmp_path / "out.npy"), cube[..., 1:4])
    assert not list(tmp_path.rglob(".ltdl-*"))


def test_ctrl_c_leaves_the_earlier_output(package, pair, tmp_path):
    np.save(tmp_path / "in.npy", pair[1])
    (tmp_path / "out.npy").write_text("earlier")
    words = [*package.launcher, package.command, "denoise", "in.npy", "out.npy", "--preset=paper", "--iterations=999"]
    with subprocess.Popen(words, cwd=tmp_path, env=package.environment, stderr=subprocess.PIPE) as child:
        while not list(tmp_path.glob(".ltdl-partial-*")) and child.poll() is None:
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        assert b"cancelled" in child.communicate(timeout=120)[1]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.npy", "out.npy"]
    assert (tmp_path / "out.npy").read_text() == "earlier"


def test_a_pattern_names_several_files_in_any_shell(package, pair, tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", pair[1][:16, :16, :4])
    files = ["*.npy"] if package.target == WINDOWS else ["a.npy", "b.npy"]
    package.run(package.command, "denoise", *files, "--into", "clean", cwd=tmp_path)
    assert sorted(file.name for file in (tmp_path / "clean").iterdir()) == ["a.npy", "b.npy"]
