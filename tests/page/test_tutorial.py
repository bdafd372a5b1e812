"""The tutorial's commands run, and end in the number that it states."""

import csv
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from conftest import COMMAND, ROOT


def test_the_tutorial(tmp_path, explore):
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    environment = {**os.environ, "PATH": f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        subprocess.run([*program, code], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "again.img").read_bytes() == (tmp_path / "result.img").read_bytes()

    value, error, truth = map(float, re.search(r"\*\*(\S+) ± (\S+)\*\*.* is (\S+)\.", text).groups())
    *_, ratio = csv.DictReader((tmp_path / "melon.csv").read_text("utf-8-sig").splitlines())
    assert float(ratio["before"]) == pytest.approx(value, abs=0.005)
    assert float(ratio["standard_error"]) == pytest.approx(error, rel=0.15)
    assert ratio["moved"] == "no"
    melon = np.load(tmp_path / "demo/clean.npy")[60:70, 30:40]
    assert melon[..., 14:17].sum() / melon[..., 26:29].sum() == pytest.approx(truth, abs=0.005)
    assert abs(value - truth) < 2 * error

    user = explore(tmp_path / "look.html")
    assert user.text("#verdict") in text
    assert "cosmic ray" in user.text("#findings")
