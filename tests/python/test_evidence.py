"""What a run says and shows of itself, and the reference scan."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ltdl


def test_the_evidence_is_the_command_s(noisy, command, tmp_path):
    noisy[9, 9, 4] = 5
    np.save(tmp_path / "in.npy", noisy)
    names = ["uncertainty", "residual", "repairs"]
    command("denoise", "in.npy", "out.npy", *[f"--{name}={name}.npy" for name in names])
    _, info = ltdl.denoise(noisy, return_info=True, **dict.fromkeys(names, True))
    for name in names:
        assert_array_equal(getattr(info, name), np.load(tmp_path / f"{name}.npy"), strict=True)
    assert np.argwhere(info.repairs).tolist() == [[9, 9, 4]]
    with pytest.raises(ValueError, match="return_info"):
        ltdl.denoise(noisy, residual=True)


def test_the_evidence_has_the_axes_and_labels_of_the_image_but_not_its_marks(noisy):
    coordinates = {"x": 30.0 * np.arange(noisy.shape[1])}
    image = xr.DataArray(noisy.transpose(2, 0, 1), coordinates, ("band", "y", "x"), attrs={"_FillValue": 0, "crs": "A"})
    result, info = ltdl.denoise(image, return_info=True, residual=True)
    xr.testing.assert_allclose(result + info.residual, image, atol=1e-6)
    assert [name for name in info.residual.attrs if not name.startswith("ltdl_")] == ["crs"]
    assert image.attrs["_FillValue"] == 0
    assert info.uncertainty is None


def test_a_failed_check_is_a_warning_that_counts_bands_from_zero(noisy):
    _, info = ltdl.denoise(noisy, return_info=True)
    assert info.verdict.startswith("Check passed")
    assert not info.warnings
    with pytest.warns(ltdl.CheckWarning, match="In bands 2-3,") as caught:
        _, info = ltdl.denoise(noisy, [0.1, 0.1, 0.3, 0.3, *[0.1] * 6], return_info=True)
    assert caught[0].filename == __file__
    assert not info.report["check"]["passed"]


def test_an_empty_band_is_named_with_the_keyword_to_use(noisy):
    noisy[..., 6] = np.random.default_rng(1).normal(0, 5, noisy.shape[:2])
    noise = ltdl.estimate_noise(noisy)
    assert noise.empty_bands == [6]
    assert noise.notes == ["Band 6 holds no signal: leave it out with skip_bands=[6]."]


def test_sparse_counts_keep_their_total_as_integers():
    counts = np.random.default_rng(2).poisson(0.02, (40, 40, 50)).astype(np.uint16)
    with pytest.warns(ltdl.CheckWarning, match="floating-point"):
        result = ltdl.denoise(counts, dtype=np.uint16)
    assert_allclose(result.sum(), counts.sum(), rtol=0.01)


def test_a_dark_scan_gives_the_noise_if_it_fits(noisy):
    dark = np.random.default_rng(3).normal(0.5, 0.115, (80, *noisy.shape[1:]))
    assert_allclose(ltdl.estimate_noise(noisy, dark=dark).sigma, 0.115, rtol=0.05)
    model = ltdl.learn(noisy, dark=dark)
    assert_allclose(ltdl.estimate_noise(noisy, model=model).sigma, 0.115, rtol=0.05)
    assert_array_equal(ltdl.denoise(da.from_array(noisy), dark=dark).compute(), ltdl.denoise(noisy, model=model))
    with pytest.raises(ValueError, match="width of 35 columns, but the image has 36"):
        ltdl.denoise(noisy, dark=dark[:, 1:])
