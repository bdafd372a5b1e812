import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import ltdl


@pytest.fixture
def labelled(noisy):
    coordinates = {"y": np.arange(44) * -30.0, "x": np.arange(36) * 30.0, "band": np.arange(400, 700, 30), "crs": 0}
    return xr.DataArray(noisy, coordinates, ("y", "x", "band"), "radiance", {"units": "W"})


def test_labels_are_kept_and_the_band_dimension_is_found(labelled, noisy):
    result, info = ltdl.denoise(noisy, return_info=True)
    record = {"release": ltdl.__version__, "content": "denoised", "options": "--preset default", "input": "unnamed"}
    record = {f"ltdl_{name}": text for name, text in {**record, "verdict": info.verdict}.items()}
    expected = labelled.copy(data=result).assign_attrs(record)
    xr.testing.assert_identical(ltdl.denoise(labelled), expected)
    first = labelled.transpose("band", "y", "x")
    xr.testing.assert_identical(ltdl.denoise(first), expected.transpose("band", "y", "x"))
    assert_array_equal(ltdl.denoise(first.rename(band="energy"), channel_axis="energy"), ltdl.denoise(first))
    assert ltdl.metrics(first, expected).psnr == ltdl.metrics(noisy, expected.data).psnr


def test_a_fill_value_is_left_out(labelled):
    labelled[:5] = -9999
    result = ltdl.denoise(labelled.assign_attrs(_FillValue=-9999))
    assert_array_equal(result, ltdl.denoise(labelled.data, nodata=-9999))

    labelled[-2:] = -1
    filled = labelled.assign_attrs(_FillValue=-9999)
    assert_array_equal(ltdl.denoise(filled, nodata=-1), ltdl.denoise(labelled.data, nodata=[-9999, -1]))


def test_an_empty_nodata_disregards_the_fill_value(labelled):
    labelled[3, 4] = 0.5
    filled = labelled.assign_attrs(_FillValue=0.5)
    assert [ltdl.estimate_noise(filled, nodata=marks).bands[0].missing for marks in (None, [])] == [1, 0]


def test_a_dataset_s_cubes_are_denoised_and_the_rest_kept(labelled):
    dataset = xr.Dataset({"radiance": labelled, "height": labelled[..., 0].drop_vars("band")}, attrs={"site": "a"})
    xr.testing.assert_identical(ltdl.denoise(dataset), dataset.assign(radiance=ltdl.denoise(labelled)))
    with pytest.raises(ValueError, match="no variable with 3 dimensions"):
        ltdl.denoise(dataset[["height"]])


def test_a_chunked_array_stays_lazy(labelled, clean):
    chunked = labelled.transpose("band", "y", "x").chunk(band=1)
    result = ltdl.denoise(chunked)
    assert result.chunks == chunked.chunks
    xr.testing.assert_identical(result.coords.to_dataset(), chunked.coords.to_dataset())
    assert ltdl.metrics(clean, result).psnr > 29.5


@pytest.mark.parametrize("dims", [("wavenumber", "y", "x"), ("q", "lat", "lon"), ("Energy_loss", "a", "b")])
def test_a_side_is_never_taken_for_the_bands(noisy, dims):
    result = ltdl.denoise(xr.DataArray(noisy.transpose(2, 0, 1), dims=dims))
    assert_array_equal(result.values.transpose(1, 2, 0), ltdl.denoise(noisy))


def test_a_result_is_not_packed_into_the_integers_that_it_came_from(labelled):
    labelled.encoding = {"dtype": "uint16", "_FillValue": 65535, "scale_factor": 1e-4, "zlib": True}
    result = ltdl.denoise(labelled)
    result[0, 0, 0] = -1e-4
    saved = xr.conventions.encode_cf_variable(result.variable)
    assert_array_equal(saved.values, result.values)
    assert result.encoding["zlib"]
