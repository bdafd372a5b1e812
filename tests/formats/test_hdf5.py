"""HDF5 and NetCDF as containers, against h5py, netCDF4, xarray and GDAL."""

import itertools
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray
from products import contents

NETCDF = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
STORAGE = [
    {},
    {"chunks": (7, 9, 2)},
    {"chunks": (37, 41, 1), "compression": "gzip", "shuffle": True, "fletcher32": True},
    {"chunks": (5, 41, 5), "compression": "lzf", "maxshape": (None, 41, 5)},
    {"chunks": (8, 8, 5), "compression": "gzip", "maxshape": (None, None, 5)},
]


def test_every_type_is_read_and_written(ltdl, make_cube, dtype):
    cube = make_cube(dtype)
    for order in "<>":
        with h5py.File("in.h5", "w") as file:
            file["cube"] = cube.astype(cube.dtype.newbyteorder(order))
        ltdl.assert_reads("in.h5", cube)
        ltdl.convert("in.h5", "copy.h5")
        assert contents("copy.h5") == contents("in.h5")
    ltdl.write(cube, "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        file.set_auto_mask(False)
        np.testing.assert_array_equal(file["data"][:], cube.transpose(2, 0, 1), strict=True)


@pytest.mark.parametrize("version", ["earliest", "latest"])
@pytest.mark.parametrize("storage", STORAGE)
def test_any_storage_is_read_by_window_and_replaced(ltdl, scene, version, storage):
    cube = scene(37, 41, 5)[1].astype("i2")
    with h5py.File("in.h5", "w", libver=version, userblock_size=512 * bool(storage)) as file:
        file.create_dataset("group/cube", data=cube, **storage).attrs["note"] = "kept é"
        file["group/link"] = h5py.SoftLink("/group/cube")
        file.attrs["reference"] = file["group/cube"].ref
        for number in range(12):
            file[f"list{number}"] = np.arange(number + 1)
    ltdl.assert_reads("in.h5", cube[6:30, 10:11, [4, 0, 2]], "--window", "7-30,11-11", "--bands", "5,1,3")
    ltdl.denoise("in.h5", "out.h5")
    ltdl.denoise("in.h5", "out.npy")
    assert contents("out.h5", "group/cube") == contents("in.h5", "group/cube")
    with h5py.File("out.h5") as file:
        np.testing.assert_array_equal(file["group/link"], np.load("out.npy"))
        assert not np.array_equal(file["group/cube"], cube)


@pytest.mark.parametrize("kind", NETCDF)
@pytest.mark.parametrize("order", list(itertools.permutations(["y", "x", "band"])))
def test_the_names_of_dimensions_place_the_bands(ltdl, scene, kind, order):
    cube = xarray.DataArray(scene(24, 24, 24)[1].astype("f4"), dims=["y", "x", "band"])
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        for number, name in enumerate(order):
            file.createDimension(name, 24 if number else None)
        file.createVariable("first", "i4", order[:1])[:] = np.arange(24)
        file.createVariable("cube", "f4", order)[:] = cube.transpose(*order).values
    ltdl.assert_reads("in.nc", cube.values)
    assert ltdl.info("in.nc")["layout"] == "".join({"y": "r", "x": "c", "band": "b"}[name] for name in order)
    assert "Read the variable cube as" in ltdl.denoise("in.nc", "out.nc")
    with netCDF4.Dataset("out.nc", "a") as file:
        assert file.data_model == kind
        assert list(file["first"][:]) == list(range(24))
        result = xarray.DataArray(file["cube"][:], dims=order).transpose("y", "x", "band")
    assert np.std(result.values - scene(24, 24, 24)[0]) < 15


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("place", [0, 3])
def test_one_cube_of_a_series_is_replaced(ltdl, scene, kind, place):
    cube = scene()[1].astype("f4")
    series = np.stack([cube, cube + 1, cube + 2], place)
    names = ["y", "x", "wavelength"]
    names.insert(place, "time")
    xarray.Dataset({"cube": (names, series)}).to_netcdf("in.nc", format=kind, engine="netcdf4")
    ltdl.assert_reads("in.nc", np.moveaxis(series, place, 0))
    assert "copied as they were" in ltdl.denoise("in.nc", "out.nc", "--index", 2)
    changed = (xarray.load_dataarray("out.nc") != series).any(["y", "x", "wavelength"])
    assert list(changed) == [False, True, False]
    assert "already denoised" in ltdl.denoise("out.nc", "again.nc", "--index", 2)
    assert "already denoised" not in ltdl.denoise("out.nc", "again.nc", "--index", 3)
    assert "copied as they were" in ltdl.convert("in.nc", "copy.nc", "--index", 2)
    np.testing.assert_array_equal(xarray.load_dataarray("copy.nc"), series)


def test_scales_and_labels_name_axes_and_a_given_layout_wins(ltdl, make_cube):
    cube = make_cube(shape=(9, 9, 9))
    with h5py.File("scale.h5", "w") as file:
        file["cube"], file["energy"] = cube, np.arange(9.0)
        file["energy"].make_scale()
        file["cube"].dims[1].attach_scale(file["energy"])
    with h5py.File("label.h5", "w") as file:
        file["cube"] = cube
        file["cube"].dims[0].label = "channel"
    ltdl.assert_reads("scale.h5", cube.transpose(0, 2, 1))
    ltdl.assert_reads("label.h5", cube.transpose(1, 2, 0))
    ltdl.assert_reads("label.h5", cube, "--layout", "rcb")


def test_several_cubes_are_listed_and_chosen_by_path(ltdl, make_cube):
    with h5py.File("in.h5", "w") as file:
        file["a/cube"], file["b/cube"], file["b/other"] = make_cube(), make_cube() // 2, make_cube() // 3
    assert "a/cube (37 x 41 x 5 uint16)" in ltdl.info("in.h5")["candidates"]
    assert "b/other" in ltdl.run("info", "in.h5").stdout
    assert "--variable" in ltdl.refusal("in.h5")
    assert "whole path" in ltdl.refusal("in.h5", "--variable", "cube")
    assert "a/cube" in ltdl.refusal("in.h5", "--variable", "absent")
    ltdl.assert_reads("in.h5", make_cube() // 2, "--variable", "/b/cube")
    ltdl.assert_reads("in.h5", make_cube() // 3, "--variable", "other")


def test_a_table_of_spectra_is_one_column_of_pixels(ltdl, make_cube):
    table = make_cube("f4", (30, 8))
    xarray.Dataset({"spectra": (["wavelength", "site"], table.T)}).to_netcdf("in.nc")
    ltdl.assert_reads("in.nc", table[:, None])
    ltdl.assert_reads("in.nc", table.reshape(5, 6, 8), "--shape", "5x6")


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_no_sample_becomes_missing_and_none_is_invented(ltdl, scene, kind):
    cube = np.clip(scene()[1], 1400, 40000).astype("u2")
    cube[3, 4], cube[10:14, 20:24], cube[30, 30, 2] = 65535, 65534, 1399
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        axes = [file.createDimension(*axis).name for axis in zip(["y", "x", "band"], cube.shape, strict=True)]
        own = file.createVariable("cube", "i2", axes, fill_value=-1)
        own.set_auto_maskandscale(False)
        own[:] = cube.view("i2")
        own.setncatts({"_Unsigned": "true", "missing_value": np.int16(-2), "valid_min": np.int16(1400)})
    assert (ltdl.info("in.nc")["dtype"], ltdl.info("in.nc")["nodata"]) == ("uint16", 65535)
    ltdl.denoise("in.nc", "out.nc")
    missing = (cube > 65533) | (cube < 1400)
    result = ltdl.read("out.nc")
    np.testing.assert_array_equal(result[missing], cube[missing])
    assert result[~missing].min() >= 1400 and result[~missing].max() < 4000


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", None])
def test_other_inputs_become_cf_that_xarray_and_gdal_open(ltdl, make_cube, crs):
    cube = make_cube("int16")
    transform = rasterio.Affine(0.25, 0, 15, 0, -0.5, 48) if crs else None
    with rasterio.open("in.tif", "w", "GTiff", 41, 37, 5, crs, transform, "int16", -9999) as file:
        file.write(cube.transpose(2, 0, 1))
        file.scales, file.descriptions = [0.01] * 5, list("abcdé")
        for band in range(5):
            file.update_tags(band + 1, wavelength=400 + band, wavelength_units="nm")
    ltdl.convert("in.tif", "out.nc")
    opened = xarray.load_dataset("out.nc")
    np.testing.assert_allclose(opened["data"].transpose("y", "x", "band"), np.where(cube == -9999, np.nan, cube / 100))
    assert list(opened["wavelength"]) == [400, 401, 402, 403, 404]
    with rasterio.open("netcdf:out.nc:data") as file:
        np.testing.assert_array_equal(file.read(), cube.transpose(2, 0, 1))
        assert (file.nodata, file.crs) == (-9999, crs)
        assert not crs or file.transform == transform
    for key in ["wavelengths", "wavelength_units", "band_names", "gains", "nodata"]:
        assert ltdl.info("out.nc")[key] == ltdl.info("in.tif")[key]
    if crs:
        opened.isel(x=slice(4, None)).to_netcdf("cut.nc")
        assert ltdl.info("cut.nc")["georeference"]["transform"] == [16, 0.25, 0, 48, 0, -0.5]


def test_part_of_a_product_says_what_it_leaves_out(ltdl, make_cube):
    with h5py.File("in.h5", "w") as file:
        file["cube"], file["latitude"] = make_cube(), np.zeros((37, 41))
    assert "not copied" in ltdl.convert("in.h5", "out.h5", "--window", "1-5,1-5")
    ltdl.assert_reads("out.h5", make_cube()[:5, :5])
    assert "not copied" in ltdl.convert("in.h5", "out.h5", "--dtype", "f32")
    assert "other variables" in ltdl.convert("in.h5", "out.tif")


def test_damage_bombs_and_other_files_samples_are_refused(ltdl, make_cube):
    with h5py.File("in.h5", "w") as file:
        chunk = file.create_dataset("cube", data=make_cube(), compression="gzip").id.get_chunk_info(0)
    whole = Path("in.h5").read_bytes()
    Path("short.h5").write_bytes(whole[: len(whole) // 2])
    assert "truncated" in ltdl.refusal("short.h5")
    Path("bad.h5").write_bytes(whole[: chunk.byte_offset + 20] + bytes(9) + whole[chunk.byte_offset + 29 :])
    assert "damaged" in ltdl.refusal("bad.h5")
    with h5py.File("odd.h5", "w") as file:
        file.create_dataset("bomb", (10**5, 10**5, 500), "f4", chunks=(64, 64, 8))
        file.create_dataset("outside", (4, 4, 4), "u1", external=[("in.h5", 0, 64)])
        file.create_dataset("sparse", (2000, 2000, 50), "f4", chunks=(50, 50, 50), fillvalue=3)[:2, :2] = 7
    assert "bomb" in ltdl.refusal("odd.h5", "--variable", "bomb")
    assert "other files" in ltdl.refusal("odd.h5", "--variable", "outside")
    assert list(ltdl.read("odd.h5", "--variable", "sparse", "--window", "2-51,2-2")[[0, 1, 49], 0, 0]) == [7, 3, 3]
    xarray.Dataset({"cube": (["y", "x", "band"], make_cube("i2"))}).to_netcdf("in.nc", format="NETCDF3_CLASSIC")
    Path("short.nc").write_bytes(Path("in.nc").read_bytes()[:-50])
    assert "truncated" in ltdl.refusal("short.nc")


def test_a_container_is_never_raw_samples_and_keeps_its_axes_as_mat(ltdl, make_cube):
    cube = make_cube()
    ltdl.write(cube // 2, "scene.hdr")
    np.savez("scene.npz", cube=cube)
    for name in ["scene.h5", "scene.mat"]:
        with h5py.File(name, "w") as file:
            file.create_dataset("cube", data=cube, chunks=(5, 6, 2))
    for name in ["scene.npz", "scene.h5", "scene.mat"]:
        ltdl.assert_reads(name, cube)
    Path("scene.img").unlink()
    assert "not the header's data" in ltdl.refusal("scene.hdr")
