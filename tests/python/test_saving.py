"""What is missing stays missing, and what is known stays known, on the way into a file."""

import os
import warnings
from dataclasses import replace

import hyperspy.api as hs
import numpy as np
import pytest
import rasterio
import spectral
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ltdl

FAST = {"preset": "fast"}
DIMENSIONS = ("y", "x", "band")


def gaps(image):
    return np.isnan((image if isinstance(image, ltdl.Image) else ltdl.open(image)).to_numpy())


def save_in_silence(path, image):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ltdl.CheckWarning)
        ltdl.save(path, image)
    return ltdl.open(path)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def counts(noisy):
    return (noisy * 1000 + 1000).astype("int16")


@pytest.fixture
def ranged(counts):
    """A product without a no-data value, with a hole and one sample outside its valid range."""
    counts[:12, :12], counts[20, 20, 2] = -5, 30000
    attributes = {"valid_range": np.array([0, 10000], "int16"), "units": "W m-2", "scale_factor": 0.001}
    xr.Dataset({"r": (DIMENSIONS, counts, attributes), "other": ("n", [1, 2])}).to_netcdf("ranged.nc")
    return ltdl.open("ranged.nc")


@pytest.fixture
def masked(counts):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400000, 0, -30, 5800000)}
    valid = np.ones((44, 36), bool)
    valid[:12, :12] = valid[30, 20] = False
    with rasterio.open("masked.tif", "w", dtype="uint16", count=10, height=44, width=36, **place) as file:
        file.write(np.moveaxis(counts, -1, 0).astype("uint16"))
        file.write_mask(valid)
        file.units = ["DN"] * 10
    return ltdl.open("masked.tif")


def test_a_product_is_copied_while_it_describes_the_image(ranged):
    assert_array_equal(gaps(save_in_silence("out.nc", ltdl.denoise(ranged, **FAST))), gaps(ranged))
    os.mkdir("elsewhere"), os.chdir("elsewhere")
    save_in_silence("out.nc", ranged)
    assert "other" in xr.load_dataset("out.nc")


@pytest.mark.parametrize("scale", [{"gains": None, "offsets": None}, {}])
def test_the_valid_range_does_not_stay_on_other_values(ranged, scale):
    moved = replace(ranged, data=ranged.to_numpy() - 1.5, **scale)
    assert (ltdl.denoise(moved, **FAST).data == moved.data).mean() < 0.01
    with pytest.warns(ltdl.CheckWarning, match="no longer describe"):
        ltdl.save("out.nc", moved)
    assert_array_equal(gaps("out.nc"), gaps(ranged))
    assert ltdl.open("out.nc").units == "W m-2"


def test_changed_fields_are_not_overruled_by_the_copy_of_a_product(ranged):
    with pytest.warns(ltdl.CheckWarning, match="not copied"):
        ltdl.save("out.nc", replace(ranged, gains=np.full(10, 2.0), units="K"))
    again = ltdl.open("out.nc")
    assert (again.gains[0], again.units) == (2, "K")
    assert_array_equal(gaps(again), gaps(ranged))


def test_a_masked_sample_does_not_saturate_into_the_valid_range(ranged):
    ltdl.save("out.nc", ranged, dtype="uint16")
    assert_array_equal(gaps("out.nc"), gaps(ranged))


def test_a_mask_moves_with_its_samples(masked):
    with pytest.warns(ltdl.CheckWarning, match="no-data value 65535"):
        ltdl.save("out.tif", replace(masked, data=masked.data[::-1]))
    assert_array_equal(gaps("out.tif"), gaps(masked)[::-1])
    assert (ltdl.open("out.tif").epsg, ltdl.open("out.tif").units) == (32633, "DN")


@pytest.mark.parametrize("units", ["K", None])
def test_the_units_of_a_tiff_can_be_changed(masked, units):
    ltdl.save("out.tif", replace(masked, units=units))
    assert ltdl.open("out.tif").units == units
    assert_array_equal(gaps("out.tif"), gaps(masked))


@pytest.mark.parametrize(("source", "name"), [("ranged", "out.nc"), ("masked", "out.tif")])
def test_filled_integers_are_saved(request, source, name):
    image = request.getfixturevalue(source)
    result = ltdl.denoise(image, fill=True, **FAST)
    assert 0 < gaps(result).sum() < gaps(image).sum()
    ltdl.save(name, result)
    assert_array_equal(ltdl.open(name).to_numpy(), result.to_numpy())


@pytest.mark.parametrize("chunks", [None, 22])
@pytest.mark.parametrize("options", [{"dtype": "uint16"}, {"nodata": -1}, {"nodata": -1, "dtype": "uint16"}])
def test_a_result_keeps_its_missing_samples(counts, options, chunks):
    counts -= 1400
    counts[counts == -1] = 0
    counts[:3, :3], counts[5:8, 5:8] = -9999, options.get("nodata", -9999)
    data = xr.DataArray(counts).chunk(chunks).data if chunks else counts
    result = ltdl.denoise(ltdl.Image(data, nodata=-9999), **options, **FAST)
    result = replace(result, data=result.data.compute()) if chunks else result
    ltdl.save("out.tif", result)
    assert_array_equal(gaps(result), np.isin(counts, [-9999, -1]))
    assert_array_equal(gaps("out.tif"), gaps(result))


def test_nan_stays_missing_in_a_result_of_integers(noisy):
    noisy[2, 3] = np.nan
    assert_array_equal(gaps(ltdl.denoise(ltdl.Image(noisy * 100), dtype="int16", **FAST)), np.isnan(noisy))


@pytest.mark.parametrize("factor", [1, 100])
def test_an_image_of_spectral_keeps_its_header(counts, factor):
    header = {"wavelength": list(range(400, 500, 10)), "fwhm": [5] * 10, "data gain values": [0.5] * 10}
    header |= {"map info": "{UTM,1,1,500000,4000000,10,10,33,North,WGS-84}", "reflectance scale factor": factor}
    spectral.envi.save_image("in.hdr", counts, metadata=header | {"description": "a field"})
    before, after = ltdl.open("in.hdr"), save_in_silence("out.hdr", spectral.open_image("in.hdr"))
    assert (after.transform, after.epsg, after.description) == (before.transform, 32633, "a field")
    assert_array_equal(after.fwhm, before.fwhm)
    assert_allclose(after.to_numpy(), before.to_numpy(), rtol=1e-6)
    with pytest.warns(ltdl.CheckWarning, match="left out.*the map"):
        ltdl.save("part.hdr", spectral.io.spyfile.SubImage(spectral.open_image("in.hdr"), (2, 22), (2, 22)))


@pytest.mark.parametrize("bands", ["band", "energy"])
def test_a_labelled_array_keeps_its_labels(noisy, bands):
    coordinates = {"lat": 50 - np.arange(44) / 4, "lon": np.arange(36) / 4, "fwhm": (bands, np.full(10, 2.0))}
    coordinates[bands] = bands, np.arange(10.0) + 400, {"units": "eV"}
    attributes = {"units": "K", "description": "a field"}
    labelled = xr.DataArray(np.moveaxis(noisy, -1, 0), coordinates, (bands, "lat", "lon"), attrs=attributes)
    again = save_in_silence("out.nc", labelled)
    assert (again.units, again.description, again.fwhm[0]) == ("K", "a field", 2)
    assert (again.wavelengths[1], again.wavelength_units) == (401, "eV")
    assert (again.epsg, again.transform) == (4326, (-0.125, 0.25, 0, 50.125, 0, -0.25))
    save_in_silence("again.nc", again.to_xarray())
    with pytest.warns(ltdl.CheckWarning, match="left out: .*the coordinate lat, .*the attribute mission"):
        ltdl.save("out.nc", labelled.assign_coords(lat=np.arange(44.0) ** 2).assign_attrs(mission="trial"))


def test_a_signal_keeps_its_quantity(noisy):
    signal = hs.signals.Signal1D(noisy, metadata={"Signal": {"quantity": "Counts"}})
    assert save_in_silence("out.nc", signal).units == "Counts"
    signal.axes_manager[0].name, signal.axes_manager[0].scale = "x", 0.2
    with pytest.warns(ltdl.CheckWarning, match="left out: the scale of the axis x"):
        ltdl.save("out.nc", signal)


def test_one_frame_of_a_series_is_an_image(noisy):
    ltdl.save("series.nc", ltdl.Image(np.stack([noisy, noisy + 1]), series=[{"name": "time", "values": [3, 4]}]))
    series = ltdl.open("series.nc")
    frame = replace(series, data=series.data[1])
    assert frame.to_xarray().dims == DIMENSIONS
    assert_array_equal(save_in_silence("frame.nc", frame).data, noisy + 1)


@pytest.mark.parametrize("spoil", [os.remove, lambda path: ltdl.save(path, np.ones((5, 4, 3)))])
def test_an_image_outlives_its_file(ranged, spoil):
    spoil("ranged.nc")
    with pytest.warns(ltdl.CheckWarning, match="ranged.nc are not copied, since it has changed or gone"):
        ltdl.save("out.nc", ranged)
    assert_array_equal(ltdl.open("out.nc").to_numpy(), ranged.to_numpy())


def test_a_crop_says_that_it_has_lost_its_position(noisy):
    rows = 50 - np.arange(44) ** 1.1 / 10
    xr.Dataset({"r": (("lat", "lon", "band"), noisy)}, {"lat": rows}).to_netcdf("uneven.nc")
    ltdl.save("sky.fits", noisy)
    ltdl.save("map.tif", ltdl.Image(noisy, transform=(0, 30, 0, 900, 0, -30), epsg=32633))
    for name, said in [("uneven.nc", "not copied"), ("sky.fits", "not copied"), ("map.tif", "transform is still")]:
        image = ltdl.open(name)
        with pytest.warns(ltdl.CheckWarning, match=said):
            ltdl.save(f"crop-{name}", replace(image, data=image.data[5:, 5:]))
    save_in_silence("moved.tif", replace(image, data=image.data[5:], transform=(0, 30, 0, 750, 0, -30)))


def test_coordinates_and_dates_go_to_xarray(noisy):
    dates = np.array(["2020-01-01", "2020-02-05T06"], "datetime64[ns]")
    axes = {"time": dates, "lat": ("lat", np.arange(44.0) ** 2, {"units": "degrees_north"}), "x": np.arange(36)}
    given = xr.Dataset({"r": (("time", "lat", "x", "band"), np.stack([noisy] * 2))}, axes)
    given.to_netcdf("in.nc")
    image = ltdl.open("in.nc", window=np.s_[3:20, 2:30])
    labelled, expected = image.to_xarray(), given.isel(lat=slice(3, 20), x=slice(2, 30))
    for name in axes:
        assert_array_equal(labelled[name].values, expected[name].values)
    assert (labelled.lat.dims, labelled.lat.units) == (("y",), "degrees_north")
    with pytest.warns(ltdl.CheckWarning, match="coordinates of lat, x are left out"):
        replace(image, data=image.data[:, 1:]).to_xarray()
    odd = [{"name": "time", "values": [0, 1], "units": "ages since then"}]
    with pytest.warns(ltdl.CheckWarning, match="stays in numbers"):
        assert replace(image, series=odd).to_xarray().time.values.tolist() == [0, 1]
