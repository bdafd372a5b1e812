import subprocess
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ltdl

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    library = tmp_path_factory.mktemp("plugins") / "libhard_threshold.so"
    source = ROOT / "plugins/hard-threshold/hard_threshold.c"
    subprocess.run(["cc", "-O1", "-shared", "-fPIC", "-I", ROOT / "include", source, "-o", library, "-lm"], check=True)
    return library


def test_a_plugin_s_stage_and_option_act_as_in_the_command(plugin, noisy, command, tmp_path):
    chosen = {"plugins": [plugin], "rank_estimator": "hard-threshold"}
    result = ltdl.denoise(noisy, 0.1, hard_threshold={"scale": 2}, **chosen)
    assert not np.array_equal(result, ltdl.denoise(noisy, 0.1, **chosen))

    np.save(tmp_path / "in.npy", noisy)
    flags = ["--plugin", plugin, "--rank-estimator", "hard-threshold", "--set", "hard-threshold.scale=2"]
    command("denoise", "in.npy", "out.npy", "--sigma", 0.1, *flags)
    assert_array_equal(result, np.load(tmp_path / "out.npy"))
    assert b"passed" in command("plugins", "check", plugin)


def test_plugins_load_only_when_named(plugin, monkeypatch):
    monkeypatch.delenv("LTDL_PLUGIN_PATH", raising=False)
    assert ltdl.stages(plugins=plugin)["hard-threshold"]["kind"] == "rank-estimator"
    assert ltdl.stages(plugins=plugin)["hard-threshold"]["plugin"] == str(plugin.resolve())
    assert "hard_threshold.scale" in ltdl.options(plugins=plugin)
    assert "hard-threshold" not in ltdl.stages()
    monkeypatch.setenv("LTDL_PLUGIN_PATH", str(plugin.parent))
    assert "hard-threshold" in ltdl.stages()


def test_a_plugin_reaches_dask_s_processes(plugin, noisy):
    settings = {"plugins": plugin, "rank_estimator": "hard-threshold", "model": ltdl.learn(noisy)}
    lazy = ltdl.denoise(da.from_array(noisy), **settings)
    assert_array_equal(lazy.compute(scheduler="processes", num_workers=1), ltdl.denoise(noisy, **settings))
