"""Progress, Ctrl-C, threads and forks."""

import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ltdl

ENDLESS = {"sigma": 0.1, "preset": "paper", "iterations": 10_000, "rounds": 10, "tolerance": 0, "mu": 1, "threads": 1}


def test_progress_rises_to_one_on_the_calling_thread(noisy):
    seen = []
    ltdl.denoise(noisy, progress=lambda stage, fraction: seen.append((stage, fraction, threading.get_ident())))
    stages, fractions, threads = zip(*seen, strict=True)
    assert all(stages)
    assert list(fractions) == sorted(fractions)
    assert fractions[0] < fractions[-1] == 1
    assert set(threads) == {threading.get_ident()}


def test_an_exception_from_progress_stops_the_run(noisy):
    with pytest.raises(ZeroDivisionError):
        ltdl.denoise(noisy, progress=lambda stage, fraction: fraction > 0 and 1 / 0, **ENDLESS)


def test_another_thread_runs_meanwhile_and_its_ctrl_c_is_answered(noisy, tmp_path):
    # No Python code runs on the main thread during the solver, so only a released GIL lets the timer fire.
    script = f"""
import signal, threading, numpy, ltdl
signal.signal(signal.SIGINT, signal.default_int_handler)
cube = numpy.load("in.npy")
threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
ltdl.denoise(cube, **{ENDLESS})
"""
    np.save(tmp_path / "in.npy", noisy)
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "KeyboardInterrupt" in run.stderr
    assert run.returncode == -signal.SIGINT


def test_threads_and_forks_give_the_same_bits(noisy):
    expected = ltdl.denoise(noisy)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(ltdl.denoise, [noisy] * 3))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        results.append(pool.apply_async(ltdl.denoise, [noisy]).get(120))
    for result in results:
        assert_array_equal(result, expected)
