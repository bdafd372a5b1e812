"""The CF conventions, against netCDF4, xarray, GDAL, PROJ and the IOOS compliance checker."""

from typing import Any

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray
from compliance_checker.runner import CheckSuite

KINDS = ["NETCDF3_CLASSIC", "NETCDF4"]
AXES = ("y", "x", "band")
UTM = {key: value for key, value in pyproj.CRS(32633).to_cf().items() if key != "crs_wkt"}
SYSTEMS = [32633, 32733, 25832, 27700, 5070, 2154, 3035, 3413, 3031, 32661, 6933, 3395, 2263, 4326, 4269]


def write(name: str, values: Any, kind: str = "NETCDF4", fill: Any = None, **attributes: Any) -> None:
    with netCDF4.Dataset(name, "w", format=kind) as file:
        for axis in zip(AXES, values.shape, strict=True):
            file.createDimension(*axis)
        cube = file.createVariable("cube", values.dtype, AXES, fill_value=fill)
        cube[:] = values
        cube.setncatts(attributes)


def stored(name: str) -> Any:
    with netCDF4.Dataset(name) as file:
        file.set_auto_maskandscale(False)
        return file["cube"][:]


def write_map(mapping: dict[str, Any], corner: Any, step: float, units: str, pointer: str = "crs") -> None:
    write("in.nc", np.zeros((4, 6, 2), "f4"), grid_mapping=pointer)
    with netCDF4.Dataset("in.nc", "a") as file:
        for axis, first, sign in zip("xy", corner, [1, -1], strict=True):
            own = file.createVariable(axis, "f8", axis)
            own[:] = first + sign * step * (np.arange(len(own)) + 0.5)
            own.units = units
        file.createVariable("crs", "i4").setncatts(mapping)
        file.createVariable("geo", "i4").grid_mapping_name = "latitude_longitude"


def middle(system: pyproj.CRS) -> tuple[float, float]:
    """Of the area that it is meant for, in its own coordinates."""
    west, south, east, north = system.area_of_use.bounds
    place = pyproj.Transformer.from_crs(system.geodetic_crs, system, always_xy=True)
    return place.transform(0.6 * west + 0.4 * east, 0.6 * south + 0.4 * north)


def assert_same_place(first: Any, point: Any, second: Any, same_point: Any) -> None:
    """On each system's own datum, which CF's parameters do not name."""
    angles = [
        pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform(*own)
        for system, own in [(pyproj.CRS(first), point), (pyproj.CRS(second), same_point)]
    ]
    np.testing.assert_allclose(*angles, rtol=0, atol=1e-8)


def faults(name: str) -> list[str]:
    """The checker's errors."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(name) as file:
        version = file.Conventions.replace("CF-", "cf:")
        results, failures = suite.run_all(file, [version], skip_checks=[])[version]
    assert not failures
    failed = [own for own in results if own.weight == 3 and own.value is not True and len(set(own.value)) > 1]
    return [message for result in failed for message in result.msgs]


@pytest.mark.parametrize("kind", KINDS)
def test_packed_coordinates_and_wavelengths_are_unpacked(ltdl, kind):
    write("in.nc", np.zeros((4, 6, 3), "f4"), kind, grid_mapping="crs")
    with netCDF4.Dataset("in.nc", "a") as file:
        for name, axis, first, step in [
            ("x", "x", 500015, 30),
            ("y", "y", 3999985, -30),
            ("wavelength", "band", 0, 0.1),
        ]:
            own = file.createVariable(name, "i2", axis)
            own[:] = np.arange(len(own)) + 4005 * (axis == "band")
            own.setncatts({"scale_factor": float(step), "add_offset": float(first)})
        file.createVariable("crs", "i4").setncatts(UTM)
    info = ltdl.info("in.nc")
    assert info["wavelengths"] == [400.5, 400.6, 400.7] == pytest.approx(xarray.load_dataset("in.nc").wavelength.values)
    assert info["georeference"] == {"transform": [500000, 30, 0, 4000000, 0, -30], "epsg": 32633, "wkt": None}


@pytest.mark.parametrize("code", [code for code in SYSTEMS if code != 2263])
def test_a_mapping_is_read_by_its_parameters(ltdl, code):
    system = pyproj.CRS(code)
    mapping = {key: value for key, value in system.to_cf().items() if key != "crs_wkt"}
    write_map(mapping, middle(system), 0.25, "degrees_east" if system.is_geographic else "m")
    assert "left out" not in ltdl.convert("in.nc", "out.tif")
    with rasterio.open("out.tif") as file:
        assert_same_place(file.crs.to_wkt(), file.transform * (0, 0), system, middle(system))
        assert code not in (32633, 32733, 4326) or file.crs.to_epsg() == code


@pytest.mark.parametrize(
    ("mapping", "factor", "units", "pointer"),
    [
        (UTM | {"false_easting": 500.0}, 1e-3, "km", "crs"),
        ({"crs_wkt": pyproj.CRS(32633).to_wkt()}, 1e-3, "kilometres", "crs"),
        (UTM, 1, "m", "crs: x y"),
        (UTM, 1, "m", "geo: lat lon crs: x y"),
    ],
)
def test_kilometres_and_the_second_form(ltdl, mapping, factor, units, pointer):
    write_map(mapping, [500000 * factor, 4000000 * factor], 30 * factor, units, pointer)
    place = ltdl.info("in.nc")["georeference"]
    assert (place["epsg"], place["transform"]) == (32633, pytest.approx([500000, 30, 0, 4000000, 0, -30]))


def test_what_cannot_be_carried_gets_a_warning(ltdl):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    write_map({"grid_mapping_name": "rotated_latitude_longitude", **pole}, [-5, 5], 0.1, "degrees")
    assert "rotated_latitude_longitude" in ltdl.convert("in.nc", "out.tif")
    with rasterio.open("out.tif") as file:
        assert file.crs is None
    write_map(UTM, [500000, 4000000], 30, "m")
    with netCDF4.Dataset("in.nc", "a") as file:
        file["x"][-1] += 20
    assert "evenly spaced" in ltdl.convert("in.nc", "out.tif")


@pytest.mark.parametrize("code", SYSTEMS)
def test_an_output_states_its_mapping_by_parameters_too(ltdl, code):
    system = pyproj.CRS(code)
    place = rasterio.Affine.translation(*middle(system)) * rasterio.Affine.scale(0.25, -0.25)
    with rasterio.open("in.tif", "w", "GTiff", 6, 4, 2, f"EPSG:{code}", place, "float32") as file:
        file.write(np.zeros((2, 4, 6), "f4"))
    assert ltdl.convert("in.tif", "out.nc") == ""
    with netCDF4.Dataset("out.nc") as file:
        mapping = {key: value for key, value in vars(file["crs"]).items() if key not in ("crs_wkt", "spatial_ref")}
        metres = float(file["x"].units.split()[0]) if " " in file["x"].units else 1
    mapping |= {key: value * metres for key, value in mapping.items() if key.startswith("false_")}
    assert_same_place(pyproj.CRS.from_cf(mapping), np.multiply(middle(system), metres), system, middle(system))
    with rasterio.open("netcdf:out.nc:data") as file:
        assert file.crs.to_wkt().endswith(f'"{code}"]]') and file.transform.almost_equals(place)
    assert ltdl.info("out.nc")["georeference"]["transform"] == pytest.approx(place.to_gdal())


@pytest.mark.parametrize(("crs", "dtype"), [("EPSG:32633", "uint16"), ("EPSG:4326", "float32"), (None, "int16")])
def test_an_output_passes_a_cf_checker(ltdl, make_cube, crs, dtype):
    place = rasterio.Affine(0.25, 0, 15, 0, -0.5, 48) if crs else None
    with rasterio.open("in.tif", "w", "GTiff", 41, 37, 5, crs, place, dtype, 0) as file:
        file.write(make_cube(dtype).transpose(2, 0, 1))
        file.scales = [0.01] * 5
        for band in range(5):
            file.update_tags(band + 1, wavelength=400 + band, wavelength_units="Nanometers")
    ltdl.convert("in.tif", "out.nc")
    assert faults("out.nc") == []
    assert ltdl.info("out.nc")["gains"] == [0.01] * 5


@pytest.mark.parametrize(
    ("limits", "scale", "packed"),
    [
        (np.float32([0, 20]), 0.01, [0, 2000]),
        (np.int16([0, 20]), 0.01, [0, 2000]),
        (np.float32([1, 2000]), 1e-4, [1, 2000]),
        (np.int16([1, 2000]), 1e-4, [1, 2000]),
    ],
)
def test_a_valid_range_is_taken_in_the_units_that_it_has(ltdl, scene, limits, scale, packed):
    cube = (scene()[1] - 400).astype("i2")
    write("in.nc", cube, scale_factor=np.float32(scale), valid_range=limits)
    assert "valid range" not in ltdl.denoise("in.nc", "out.nc")
    outside, result = cube > packed[1], stored("out.nc")
    np.testing.assert_array_equal(result[outside], cube[outside])
    assert outside.any() and result[~outside].max() <= packed[1] and np.mean(result != cube) > 0.5


def test_a_range_that_leaves_out_most_samples_is_named(ltdl, scene):
    write("in.nc", scene()[1].astype("f4"), valid_range=np.float32([0, 100]))
    assert "valid range of 0 to 100" in ltdl.denoise("in.nc", "out.nc")


@pytest.mark.parametrize("dtype", ["i2", "u2", "u4", "i8", "u8", "f4"])
def test_samples_that_were_never_written_stay_missing(ltdl, scene, dtype):
    values = np.ma.array(scene()[1].astype(dtype))
    write("whole.nc", values)
    assert ltdl.info("whole.nc")["nodata"] is None
    values[10, :, 3] = np.ma.masked
    write("in.nc", values)
    ltdl.denoise("in.nc", "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        np.testing.assert_array_equal(file["cube"][:].mask, values.mask)


@pytest.mark.parametrize("kind", [*KINDS, "NETCDF3_64BIT_DATA"])
def test_the_actual_range_follows_the_result(ltdl, scene, kind):
    cube = scene()[1].astype("i2")
    cube[0, 0] = -9999
    write("in.nc", cube, kind, -9999, scale_factor=0.5, actual_range=[0.0, 1.0], units="1")
    ltdl.denoise("in.nc", "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        result = file["cube"]
        assert (list(result.actual_range), result.units) == ([result[:].min(), result[:].max()], "1")


@pytest.mark.parametrize("kind", KINDS)
def test_variables_of_one_band_each_are_a_cube(ltdl, scene, kind):
    clean, cube = (own.astype("i2") for own in scene(bands=4))
    names = ["rhos_443", "rhos_560", "rhos_865", "rhos_1610"]
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        axes = [file.createDimension(*axis).name for axis in [("time", 1), ("y", 40), ("x", 50)]]
        for band in [3, 0, 2, 1]:
            own = file.createVariable(names[band], "i2", axes, fill_value=-1)
            own[:] = cube[..., band]
            own.scale_factor = band + 1.0
        for name in ["lat", "lon", "l2_flags", "rhos_unc_443", "rhos_unc_560"]:
            file.createVariable(name, "i2", axes)[:] = cube[..., 0]
    info = ltdl.info("in.nc")
    assert (info["variable"], info["band_names"], info["warnings"]) == ("rhos_*", names, [])
    assert (info["wavelengths"], info["gains"], info["nodata"]) == ([443, 560, 865, 1610], [1, 2, 3, 4], -1)
    ltdl.assert_reads("in.nc", cube[..., [1]], "--variable", "rhos_560")
    ltdl.assert_reads("in.nc", cube[..., [2, 0]], "--variable", "rhos_865,rhos_443")
    ltdl.denoise("in.nc", "out.nc")
    before, after = (xarray.load_dataset(name, mask_and_scale=False) for name in ["in.nc", "out.nc"])
    assert ", ".join(names) in after.attrs.pop("history")
    xarray.testing.assert_identical(after.drop_vars(names), before.drop_vars(names))
    assert np.std(np.dstack([after[name][0] for name in names]) - clean) < 20


def test_gdal_s_own_netcdf_has_a_variable_a_band(ltdl, make_cube):
    cube, place = make_cube("int16", (8, 9, 11)), rasterio.Affine(30, 0, 500000, 0, -30, 4000000)
    with rasterio.open("in.tif", "w", "GTiff", 9, 8, 11, "EPSG:32633", place, "int16") as file:
        file.write(cube.transpose(2, 0, 1))
    rasterio.shutil.copy("in.tif", "in.nc", driver="netCDF")
    ltdl.convert("in.nc", "out.tif")
    with rasterio.open("out.tif") as file:
        # GDAL stores the bottom row first.
        np.testing.assert_array_equal(file.read()[:, ::-1], cube.transpose(2, 0, 1))
        assert (file.crs.to_epsg(), file.xy(7, 0)) == (32633, (500015, 3999985))


@pytest.mark.parametrize(
    ("names", "cube", "errors"),
    [
        (["Rrs", "Rrs_unc"], {}, "Rrs_unc"),
        (["counts", "variance"], {}, "variance"),
        (["Lt", "err_total"], {"ancillary_variables": "err_total"}, "err_total"),
        (["Lt", "err_random"], {}, None),
        (["Rrs", "Rrs_unc", "Rrs_std"], {}, None),
        (["Rrs", "Rrs_unc"], {"units": "sr-1"}, None),
    ],
)
def test_the_errors_of_a_cube_are_found_only_where_they_are_sure(ltdl, make_cube, names, cube, errors):
    attributes = [cube, *[{"units": "%"} if "units" in cube else {}] * 2]
    variables = {name: (("y", "x", "band"), make_cube(), own) for name, own in zip(names, attributes, strict=False)}
    xarray.Dataset(variables).to_netcdf("in.nc")
    described = ltdl.info("in.nc")
    assert (described["variable"], described["uncertainty"], described["warnings"]) == (names[0], errors, [])
