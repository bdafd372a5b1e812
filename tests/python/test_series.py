"""Series of four and five axes, and filling."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import ltdl

FAST = {"preset": "fast"}


@pytest.fixture
def frames(scene):
    return np.stack([scene(30, 28, 6, seed)[1] for seed in range(4)])


@pytest.mark.parametrize("axes", [(4,), (2, 2)])
def test_a_series_comes_out_as_from_the_command(frames, command, tmp_path, axes):
    series = frames.reshape(*axes, 30, 28, 6)
    np.save(tmp_path / "in.npy", series)
    command("denoise", "in.npy", "out.npy", "--layout", "t" * len(axes) + "rcb", "--uncertainty", "errors.npy")
    result, info = ltdl.denoise(series, return_info=True, uncertainty=True)
    assert_array_equal(result, np.load(tmp_path / "out.npy"), strict=True)
    assert_array_equal(info.uncertainty, np.load(tmp_path / "errors.npy"))
    assert info.report["series"]["frames"] == 4 and info.report["series"]["note"][:40] in repr(info)
    assert info.page().html


def test_frames_of_one_scene_gain_from_each_other(frames, scene):
    def error(way):
        return (ltdl.denoise(frames, frames=way) - scene(30, 28, 6)[0]).std()

    assert error("together") < 0.85 * error("apart")


@pytest.mark.filterwarnings("ignore::ltdl.CheckWarning")
def test_shared_noise_does_not_cost_bright_places_their_texture():
    random, (rows, columns) = np.random.default_rng(1), np.mgrid[:56, :56]
    waves = np.sin(0.21 * columns + 0.13 * rows) * np.cos(0.17 * rows - 0.11 * columns)
    waves += 0.3 * random.normal(size=waves.shape)
    cube = 0.2 * np.exp(0.5 * waves / waves.std())[..., None] * np.linspace(1, 0.8, 12)
    cube += 0.1 * (cube - 0.5).clip(0) * random.normal(size=cube.shape)
    truth = np.stack([np.rot90(cube, turns) for turns in range(4)])
    noisy = truth + 0.03 * random.normal(size=truth.shape)
    result, info = ltdl.denoise(noisy, frames="apart", return_info=True)
    assert "One noise model serves all" in info.report["series"]["note"]
    alone = np.stack([ltdl.denoise(frame) for frame in noisy])
    ours, theirs = (((own - truth) ** 2).sum((1, 2, 3)) for own in (result, alone))
    assert (10 * np.log10(ours / theirs)).max() < 0.1


def test_the_axes_are_found_by_number_and_by_name(frames):
    expected = ltdl.denoise(frames, **FAST)
    assert_array_equal(ltdl.denoise(np.moveaxis(frames, -1, 1), channel_axis=1, **FAST), np.moveaxis(expected, -1, 1))
    labelled = xr.DataArray(frames, dims=("time", "y", "x", "band")).transpose("y", "x", "band", "time")
    dataset = xr.Dataset({"radiance": labelled, "haze": labelled.isel(band=0)})
    result = ltdl.denoise(dataset, **FAST)
    assert_array_equal(result.radiance.transpose("time", ...), expected)
    assert_array_equal(result.haze, dataset.haze)
    with pytest.raises(ValueError, match="give channel_axis"):
        ltdl.denoise(labelled.rename(band="z").transpose(..., "y", "x"))
    with pytest.raises(ValueError, match="one cube"):
        ltdl.estimate_noise(frames)


def test_a_series_is_saved_and_opened_with_its_axis(frames, tmp_path):
    times = [0.0, 1.5, 4.0, 9.0]
    ltdl.save(tmp_path / "in.nc", ltdl.Image(frames, series=[{"name": "time", "values": times, "units": "s"}]))
    ltdl.save(tmp_path / "out.nc", ltdl.denoise(ltdl.open(tmp_path / "in.nc"), **FAST))
    result = ltdl.open(tmp_path / "out.nc")
    assert_array_equal(result.data, ltdl.denoise(frames, **FAST))
    assert result.to_xarray().time.values.tolist() == times
    assert_array_equal(ltdl.open(tmp_path / "in.nc", index=2).data, frames[2])
    with pytest.warns(ltdl.CheckWarning, match="single bands"):
        ltdl.save(tmp_path / "thin.tif", frames[..., :1])


def test_a_lazy_series_goes_frame_by_frame_under_one_model(frames):
    model = ltdl.learn(frames, **FAST)
    lazy = ltdl.denoise(da.from_array(frames, chunks=(1, -1, -1, 3)), **FAST)
    assert lazy.chunksize == (1, 30, 28, 3)
    assert_array_equal(lazy[2].compute(), ltdl.denoise(frames[2], model=model, **FAST))


def test_filled_samples_lose_their_mark_and_their_mask(scene):
    clean, noisy = scene(48, 48, 18)
    gap = np.zeros(noisy.shape, bool)
    gap[10:20, 10:20, ::3] = True
    result, info = ltdl.denoise(np.ma.MaskedArray(noisy, gap), fill=True, return_info=True, repairs=True)
    assert not result.mask.any() and (result - clean)[gap].std() < 0.1
    assert_array_equal(info.repairs == 5, gap)
    assert_array_equal(ltdl.denoise(np.where(gap, -9, noisy), nodata=-9, fill=True), result)
