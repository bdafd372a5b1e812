"""Functions and classes as stages."""

import functools
import re
import traceback
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ltdl

KINDS = ["grouper", "rank_estimator", "projector", "refiner", "noise_estimator", "destriper"]


def psnr(clean, result):
    return ltdl.metrics(clean, result).psnr


def by_first_feature(features, group_size):
    return features[:, 0].argsort().argsort() // group_size


def hosvd(group, ranks):
    for axis, rank in enumerate(ranks):
        unfolded = np.moveaxis(group, axis, 0).reshape(group.shape[axis], -1)
        basis = np.linalg.eigh(unfolded @ unfolded.T)[1][:, -rank:]
        group = np.moveaxis(np.tensordot(basis @ basis.T, group, (1, axis)), 0, axis)
    return group


def test_a_grouper_gives_labels_or_lists_on_any_number_of_threads(noisy, clean):
    def as_lists(features, *, positions, group_size):
        assert positions.shape == (len(features), 2)
        labels = by_first_feature(features, group_size)
        return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]

    result = ltdl.denoise(noisy, 0.1, grouper=by_first_feature, threads=1)
    assert_array_equal(ltdl.denoise(noisy, 0.1, grouper=as_lists, threads=3), result)
    assert not np.array_equal(result, ltdl.denoise(noisy, 0.1)) and psnr(clean, result) > psnr(clean, noisy) + 8


def test_a_projector_and_a_rank_estimator_do_the_built_in_work(noisy, clean):
    options = {"sigma": 0.1, "refinement": "none", "threads": 2}
    built_in = ltdl.denoise(noisy, projector="ltdl-sequential", **options)
    assert psnr(clean, ltdl.denoise(noisy, projector=hosvd, **options)) == pytest.approx(psnr(clean, built_in), abs=0.3)
    _, info = ltdl.denoise(noisy, rank_estimator=lambda group: (2, 1, 1), return_info=True, **options)
    assert {tuple(ranks) for ranks in info.report["rounds"][0]["ranks"]} == {(2, 1, 1)}


def test_a_projector_keeps_its_state_between_iterations(noisy):
    counts = []

    def counting(group, ranks, state):
        state["calls"] = state.get("calls", 0) + 1
        counts.append(state["calls"])
        return group

    ltdl.denoise(noisy[:16, :16], 0.1, "paper", iterations=3, projector=counting)
    assert max(counts) >= 3


def test_a_class_is_a_refiner_with_a_plan(noisy):
    passes = []

    class Unchanged:
        passes, reach = 2, 0

        def __call__(self, noisy, estimate, index, holes):
            passes.append((index, noisy.shape[:2], int(holes.sum())))
            return estimate

    noisy[:2, :3] = np.nan
    result = ltdl.denoise(noisy, 0.1, refiner=Unchanged)
    assert passes == [(0, (44, 36), 6), (1, (44, 36), 6)]
    assert_array_equal(ltdl.denoise(noisy, 0.1, refiner=Unchanged()), result)
    rough = ltdl.denoise(noisy, 0.1, refiner=lambda noisy, estimate: (noisy + estimate) / 2)
    assert np.nanstd(rough - noisy) < np.nanstd(result - noisy)


def test_a_noise_estimator_sets_the_level(noisy):
    def differences(samples, factor, missing):
        assert missing.shape == samples.shape
        return factor * np.diff(samples, axis=0).var(axis=(0, 1))

    plain = {"poisson": False, "noise_map": False, "band_correlation": False, "pixel_correlation": False}
    small, large = (
        ltdl.estimate_noise(noisy, noise_estimator=functools.partial(differences, factor=factor), **plain).sigma
        for factor in (0.25, 1)
    )
    assert_allclose(large, 2 * small, rtol=0.01)


def test_a_destriper_s_offsets_are_removed(noisy, clean):
    def middle_column(samples):
        offsets = np.zeros(samples.shape[1:])
        offsets[20] = np.median(samples[:, 20] - (samples[:, 19] + samples[:, 21]) / 2, axis=0)
        return {"column_offsets": offsets}

    noisy[:, 20] += 0.5
    assert abs((ltdl.denoise(noisy, 0.1, destriper=middle_column) - clean)[:, 20].mean()) < 0.05
    untouched = ltdl.denoise(noisy, 0.1, destriper=lambda samples: np.zeros(samples.shape[1:]))
    assert (untouched - clean)[:, 20].mean() > 0.4


class Mistake(Exception):
    pass


def failing(*arrays):
    raise Mistake("on purpose")


@pytest.mark.parametrize("kind", KINDS)
def test_an_exception_stops_the_run_and_reaches_the_caller(noisy, kind):
    with pytest.raises(Mistake, match="on purpose") as raised:
        ltdl.denoise(noisy, threads=3, **{kind: failing})
    assert traceback.extract_tb(raised.tb)[-1].name == "failing"


def test_it_does_so_from_a_stream_a_series_a_file_and_dask(noisy, tmp_path):
    np.save(tmp_path / "in.npy", noisy)
    stream = ltdl.Stream(36, 10, refiner=failing)
    for call in (
        lambda: (stream.push(noisy), stream.flush()),
        lambda: ltdl.denoise(np.stack([noisy, noisy[::-1]]), refiner=failing),
        lambda: ltdl.denoise_file(tmp_path / "in.npy", tmp_path / "out.npy", refiner=failing),
        lambda: ltdl.denoise(da.from_array(noisy), model=ltdl.learn(noisy), refiner=failing).compute(),
    ):
        with pytest.raises(Mistake):
            call()
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"grouper": lambda features: [0, 1]}, ValueError, "labels of shape"),
        ({"grouper": lambda features: features[:, 0]}, ValueError, "whole numbers"),
        ({"grouper": lambda features: [[0, 1]]}, RuntimeError, "python-grouper-lambda.*in no group"),
        ({"rank_estimator": lambda group: (0, 1, 1)}, RuntimeError, "impossible rank"),
        ({"projector": lambda group, ranks: None}, ValueError, "projector.*got None"),
        ({"projector": lambda group, ranks: group * np.nan}, RuntimeError, "NaN"),
        ({"refiner": lambda noisy, estimate: estimate[1:]}, ValueError, "an estimate of shape"),
        ({"refiner": lambda noisy, estimate, weight: estimate}, TypeError, "weight"),
        ({"refiner": Mistake}, TypeError, "__call__"),
        ({"noise_estimator": lambda samples: {"sigma": 1}}, ValueError, "variance"),
        ({"strength": len}, TypeError, "takes no function"),
    ],
)
def test_a_wrong_result_is_named(noisy, options, error, cause):
    with pytest.raises(error, match=cause):
        ltdl.denoise(noisy, **options)


def test_the_manual_s_stages_denoise(noisy, clean):
    page = (Path(__file__).parents[2] / "docs/plugins.md").read_text()
    names = {"cube": noisy}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert psnr(clean, names["clean"]) > psnr(clean, noisy) + 8
