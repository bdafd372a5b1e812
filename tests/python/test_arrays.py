import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ltdl


def test_no_argument_is_needed_and_the_input_is_kept(clean, noisy):
    original = noisy.copy()
    result = ltdl.denoise(noisy)
    assert (type(result), result.dtype, result.shape) == (np.ndarray, np.float32, noisy.shape)
    assert ltdl.metrics(clean, result).psnr > 29.5
    assert_array_equal(noisy, original)


def unaligned(array):
    records = np.zeros(array.shape, [("pad", "u1"), ("value", "f4")])
    records["value"] = array
    return records["value"]


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        lambda a: a[::-1, :, ::-1].copy()[::-1, :, ::-1],
        lambda a: a.repeat(2, axis=1)[:, ::2],
        lambda a: a.astype(">f4"),
        lambda a: np.frombuffer(a.tobytes(), a.dtype).reshape(a.shape),
        unaligned,
    ],
    ids=["fortran", "reversed", "strided", "big-endian", "read-only", "unaligned"],
)
def test_storage_changes_no_bit(noisy, stored):
    assert_array_equal(ltdl.denoise(stored(noisy), 0.1), ltdl.denoise(noisy, 0.1))


@pytest.mark.parametrize("axis", [0, 1, 2, -2, -3])
def test_channel_axis(noisy, axis):
    result = ltdl.denoise(np.moveaxis(noisy, -1, axis), 0.1, channel_axis=axis)
    assert_array_equal(np.moveaxis(result, axis, -1), ltdl.denoise(noisy, 0.1))


def test_two_axes_are_one_band(noisy):
    assert_array_equal(ltdl.denoise(noisy[..., 0], 0.1, channel_axis=None), ltdl.denoise(noisy[..., :1], 0.1)[..., 0])


@pytest.mark.parametrize(("given", "returned"), [("u2", "f8"), ("i8", "f8"), ("f2", "f4"), ("f8", "f8")])
def test_results_are_floats_in_the_units_of_the_input(clean, noisy, given, returned):
    result = ltdl.denoise((noisy * 500 + 500).round().astype(given), sigma=50)
    assert result.dtype == returned
    assert np.std(result - (clean * 500 + 500)) < 30


def test_integer_results_are_rounded_and_saturated(noisy):
    counts = noisy.astype(float) * 600 - 150
    expected = ltdl.denoise(counts, 60).round().clip(0, 255)
    assert {0, 255} < set(expected.flat)
    assert_array_equal(ltdl.denoise(counts, 60, dtype=np.uint8), expected.astype(np.uint8), strict=True)


def test_masks_no_data_and_nan_are_all_left_out_and_kept(clean, noisy):
    hole = np.zeros(noisy.shape, bool)
    hole[10:18, 5:15] = hole[30, 30, 2] = True
    expected = ltdl.denoise(np.where(hole, np.nan, noisy))
    assert_array_equal(np.isnan(expected), hole)
    assert np.std((expected - clean)[~hole]) < 0.036

    marked = np.where(hole, np.float32(-999.9), noisy)
    assert_array_equal(ltdl.denoise(marked, nodata=-999.9), np.where(hole, marked, expected))

    masked = np.ma.MaskedArray(marked, hole, fill_value=-1)
    result = ltdl.denoise(masked.transpose(2, 0, 1), channel_axis=0).transpose(1, 2, 0)
    assert_array_equal(result.mask, hole)
    assert_array_equal(result.data, np.where(hole, marked, expected))
    assert result.fill_value == -1
    assert not np.shares_memory(result.mask, masked.mask)


def test_a_masked_array_of_integers(noisy):
    counts = np.ma.masked_less((noisy * 1000).astype(np.int16), 0)
    result = ltdl.denoise(counts, 100, dtype=counts.dtype)
    assert counts.mask.any()
    assert_array_equal(result.mask, counts.mask)
    assert_array_equal(result.data[counts.mask], counts.data[counts.mask])


@pytest.mark.parametrize(("dtype", "nodata"), [("u2", [0]), ("i2", [0]), ("i2", [-1, 0, 1])])
def test_no_valid_sample_is_rounded_to_no_data(noisy, dtype, nodata):
    counts = (noisy * 20 - 8).round()
    exact = ltdl.denoise(counts, 2, nodata=nodata, dtype=float).clip(np.iinfo(dtype).min, None)
    result, missing = ltdl.denoise(counts, 2, nodata=nodata, dtype=dtype), np.isin(counts, nodata)
    assert np.isin(exact[~missing].round(), nodata).any()
    assert_array_equal(np.isin(result, nodata), missing)
    assert abs(result - exact).max() <= max(nodata) + 1


def test_skipped_bands_count_from_zero(noisy):
    result, info = ltdl.denoise(noisy, 0.1, skip_bands=[0, 9], return_info=True)
    assert [index for index, band in enumerate(info.noise.bands) if band.unchanged] == [0, 9]
    assert_array_equal(result[..., [0, 9]], noisy[..., [0, 9]])
    assert "from 0" in ltdl.options()["skip_bands"]["help"]


def test_options_reach_the_run(noisy):
    sigma = np.linspace(0.05, 0.15, 10)
    _, info = ltdl.denoise(noisy, sigma, "paper", block_size=4, block_width=3, iterations=2, return_info=True)
    assert_allclose(info.noise.sigma, sigma, rtol=1e-6)
    assert [len(each["objective"]) for each in info.report["rounds"]] == [2, 2]
    assert info.dictionaries.spatial.shape == (4, 3, 18)
    assert_allclose(np.linalg.norm(info.dictionaries.spatial, axis=(0, 1)), 1, atol=0.05)
    assert info.dictionaries.spectral.shape == (10, 15)
    assert ltdl.options("paper")["block_size"]["default"] == 7


def test_noise_is_estimated_by_band(scene):
    clean, noisy = scene(64, 64, 16)
    sigma = np.linspace(0.03, 0.15, 16)
    cube = clean + (noisy - clean) * sigma / 0.1
    cube[:, 20, 5] = 0
    noise = ltdl.estimate_noise(cube)
    assert_allclose(noise.sigma, sigma, rtol=0.2)
    assert noise.bands[5].dead_columns == [20]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda a: ltdl.denoise(a, sigma=-1), ValueError, "sigma"),
        (lambda a: ltdl.denoise(a, sigma=[0.1, 0.2]), ValueError, "sigma"),
        (lambda a: ltdl.denoise(a, sigma=np.ones((2, 5))), ValueError, "sigma"),
        (lambda a: ltdl.denoise(a, skip_bands=10), ValueError, "band 10 among 0 to 9"),
        (lambda a: ltdl.denoise(a, skip_bands=[-1]), ValueError, "skip_bands"),
        (lambda a: ltdl.denoise(a, skip_bands=[True, False]), ValueError, "skip_bands"),
        (lambda a: ltdl.denoise(a, preset="quick"), ValueError, "quick"),
        (lambda a: ltdl.denoise(a, blocksize=3), ValueError, "blocksize"),
        (lambda a: ltdl.denoise(a, kmeans={"nope": 3}), ValueError, "kmeans.nope"),
        (lambda a: ltdl.denoise(a, channel_axis=3), ValueError, "channel_axis"),
        (lambda a: ltdl.denoise(a, channel_axis=None), ValueError, "channel_axis"),
        (lambda a: ltdl.denoise(a[None, None, None]), ValueError, "3 axes"),
        (lambda a: ltdl.denoise(a[:0]), ValueError, "empty"),
        (lambda a: ltdl.denoise(a * 1j), TypeError, "complex"),
        (lambda a: ltdl.denoise(a, dtype=str), TypeError, "dtype"),
        (lambda a: ltdl.denoise(a, progress=True), TypeError, "progress"),
        (lambda a: ltdl.denoise(a, plugins="none.so"), RuntimeError, "none.so"),
        (lambda a: ltdl.metrics(a, a[1:]), ValueError, "43"),
    ],
)
def test_mistakes_are_named(noisy, call, error, cause):
    with pytest.raises(error, match=cause):
        call(noisy)
