"""The layouts of sensors' products. Those without a sample are built from their specifications."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from products import contents
from rsciio import hspy

WAVELENGTHS = [400.5 + 150 * band for band in range(12)]


def assert_only_the_cube_changes(ltdl, name, variable, *flags):
    ltdl.denoise(name, f"out_{name}", *flags)
    assert contents(f"out_{name}", variable) == contents(name, variable)
    ltdl.denoise(name, "direct.npy", *flags)
    ltdl.assert_reads(f"out_{name}", np.load("direct.npy"), *flags)
    assert not np.array_equal(np.load("direct.npy"), ltdl.read(name, *flags))


def dimensions(file, **lengths):
    return [file.createDimension(*axis).name for axis in lengths.items()]


def test_emit(ltdl, scene):
    cube = scene()[1].astype("f4") / 4000
    with netCDF4.Dataset("emit.nc", "w") as file:
        axes = dimensions(file, downtrack=40, crosstrack=50, bands=12)
        file.geotransform = [10, 0.1, 0, 50, 0, -0.1]
        file.createVariable("reflectance", "f4", axes, fill_value=-9999)[:] = cube
        lists = {"wavelengths": WAVELENGTHS, "fwhm": [8.4] * 12, "good_wavelengths": [1] * 11 + [0]}
        for name, values in lists.items():
            file.createVariable(f"sensor_band_parameters/{name}", "f4", "bands")[:] = values
        file["sensor_band_parameters/wavelengths"].units = "nm"
        file.createVariable("location/lat", "f8", axes[:2])[:] = 1
    info = ltdl.info("emit.nc")
    assert (info["wavelengths"], info["wavelength_units"], info["fwhm"]) == (WAVELENGTHS, "nm", [8.4] * 12)
    # The transform is that of the look-up table's grid, not of the swath.
    assert (info["nodata"], info["good_bands"][10:], info["georeference"]) == (-9999, [True, False], None)
    assert_only_the_cube_changes(ltdl, "emit.nc", "reflectance")
    np.testing.assert_array_equal(xarray.load_dataset("out_emit.nc")["reflectance"][..., 11], cube[..., 11])


def test_pace(ltdl, scene):
    cube = scene()[1].astype("i2")
    with netCDF4.Dataset("l2.nc", "w") as file:
        axes = dimensions(file, number_of_lines=40, pixels_per_line=50, wavelength_3d=12)
        dimensions(file, number_of_bands=12)
        file.createVariable("sensor_band_parameters/wavelength", "i4", "number_of_bands")[:] = 1
        file.createVariable("sensor_band_parameters/wavelength_3d", "f4", axes[2])[:] = WAVELENGTHS
        for name in ["Rrs_unc", "Rrs"]:
            own = file.createVariable(f"geophysical_data/{name}", "i2", axes, "zlib", fill_value=-32767)
            own[:] = cube
            own.setncatts({"scale_factor": 2e-6, "add_offset": 0.05, "valid_max": np.int16(25000)})
    info = ltdl.info("l2.nc")
    assert (info["variable"], info["wavelengths"]) == ("geophysical_data/Rrs", WAVELENGTHS)
    assert (info["gains"], info["offsets"], info["nodata"]) == ([2e-6] * 12, [0.05] * 12, -32767)
    assert_only_the_cube_changes(ltdl, "l2.nc", "geophysical_data/Rrs")

    with netCDF4.Dataset("l1.nc", "w") as file:
        axes = dimensions(file, blue_bands=12, red_bands=12, scans=40, pixels=50)
        for shift, colour in enumerate(["blue", "red"]):
            bands = f"{colour}_bands"
            file.createVariable(f"sensor_band_parameters/{colour}_wavelength", "f4", bands)[:] = 300 + 300 * shift
            own = file.createVariable(f"observation_data/rhot_{colour}", "i2", [bands, *axes[2:]], "zlib")
            own[:] = cube.transpose(2, 0, 1)
    assert "rhot_red" in ltdl.refusal("l1.nc")
    ltdl.assert_reads("l1.nc", cube, "--variable", "rhot_red")
    assert ltdl.info("l1.nc", "--variable", "rhot_red")["wavelengths"] == [600] * 12


def test_prisma(ltdl, scene):
    cube = scene()[1].astype("u2")
    fields = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"
    with h5py.File("prisma.he5", "w") as file:
        for name in ["VNIR_Cube", "SWIR_Cube", "VNIR_PIXEL_L2_ERR_MATRIX"]:
            file.create_dataset(f"{fields}/{name}", data=cube.transpose(0, 2, 1), compression="gzip")
        file.attrs.update(List_Cw_Vnir=np.float32([0, *WAVELENGTHS[1:]]), List_Fwhm_Vnir=np.float32([11.1] * 12))
        file.attrs.update(L2ScaleVnirMin=0.25, L2ScaleVnirMax=0.75, Epsg_Code=32633)
        file.attrs.update(Product_ULcorner_easting=500015, Product_LRcorner_easting=500015 + 49 * 30)
        file.attrs.update(Product_ULcorner_northing=4000015, Product_LRcorner_northing=4000015 - 39 * 30)
    assert "SWIR_Cube" in ltdl.refusal("prisma.he5")
    choice = ["--variable", "VNIR_Cube"]
    info = ltdl.info("prisma.he5", *choice)
    assert (info["wavelengths"][1:], info["good_bands"][:2]) == (WAVELENGTHS[1:], [False, True])
    assert (info["fwhm"][0], info["gains"][0], info["offsets"][0]) == (11.1, 0.5 / 65535, 0.25)
    assert info["georeference"]["transform"] == [500000, 30, 0, 4000030, 0, -30]
    ltdl.assert_reads("prisma.he5", cube, *choice)
    assert_only_the_cube_changes(ltdl, "prisma.he5", f"{fields}/VNIR_Cube", *choice)
    assert ".nc" in ltdl.run("convert", "prisma.he5", "part.he5", "--bands", "1-3", *choice, status=(1,)).stderr


def test_neon(ltdl, scene):
    with h5py.File("neon.h5", "w") as file:
        site = file.create_group("HARV/Reflectance")
        site.attrs.update(Band_Window_1_Nanometers=[1340, 1460], Band_Window_2_Nanometers=[1790, 1955])
        own = site.create_dataset("Reflectance_Data", data=scene()[1].astype("i2"), compression="gzip")
        own.attrs.update(Data_Ignore_Value=[-9999.0], Scale_Factor=[10000.0], Interleave="BSQ")
        site["Metadata/Ancillary_Imagery/Weather_Quality_Indicator"] = np.zeros((40, 50, 3), "u1")
        site["Metadata/Spectral_Data/Wavelength"] = WAVELENGTHS
        site["Metadata/Spectral_Data/Wavelength"].attrs["Units"] = "nanometers"
        system = site.create_group("Metadata/Coordinate_System")
        system["Map_Info"] = (
            "UTM,  1.000,  1.000,  725000.00,  4700000.0,  1.0,  1.0,  18,  North,  WGS-84, units=Meters, 0"
        )
        system["EPSG Code"] = "32618"
    info = ltdl.info("neon.h5")
    assert (info["nodata"], info["reflectance_scale_factor"], info["gains"]) == (-9999, 10000, None)
    assert (info["wavelengths"], info["wavelength_units"]) == (WAVELENGTHS, "nanometers")
    assert [band for band, good in enumerate(info["good_bands"]) if not good] == [7, 10]
    assert info["georeference"] == {"transform": [725000, 1, 0, 4700000, 0, -1], "epsg": 32618, "wkt": None}
    assert_only_the_cube_changes(ltdl, "neon.h5", "HARV/Reflectance/Reflectance_Data")


@pytest.mark.parametrize("bands", [0, 2])
def test_hyperspy(ltdl, scene, bands):
    cube = scene()[1].astype("f4")
    stored = np.moveaxis(cube, 2, bands)
    axes = [
        {
            "name": "axis",
            "size": size,
            "offset": 2.0,
            "scale": 0.5,
            "units": "eV",
            "navigate": (axis == bands) != (bands == 2),
        }
        for axis, size in enumerate(stored.shape)
    ]
    signal = {"data": stored, "axes": axes, "metadata": {"General": {"title": "map"}, "Signal": {}}}
    rest = {"original_metadata": {}, "attributes": {"_lazy": False}, "tmp_parameters": {}, "learning_results": {}}
    hspy.file_writer("map.hspy", signal | rest | {"models": {}, "package_info": {"name": "a", "version": "1"}})
    ltdl.assert_reads("map.hspy", cube)
    assert ltdl.info("map.hspy")["wavelengths"][:2] == [2, 2.5]
    assert_only_the_cube_changes(ltdl, "map.hspy", "Experiments/map/data")
    assert hspy.file_reader("out_map.hspy")[0]["data"].shape == stored.shape


def test_the_samples(ltdl, samples):
    for name, variable in [
        ("emit_l2a_crop.nc", "reflectance"),
        ("hyperspy_ingan.hspy", "Experiments/__unnamed__/data"),
    ]:
        with h5py.File(samples / "formats" / name) as file:
            ltdl.assert_reads(file.filename, file[variable][()])
        ltdl.denoise(samples / "formats" / name, name)
        assert contents(name, variable) == contents(samples / "formats" / name, variable)
    capture = samples / "formats/specim_capture.nc"
    ltdl.assert_reads(capture, xarray.load_dataarray(capture).values)
    assert ltdl.info(capture)["wavelengths"] == list(xarray.load_dataarray(capture)["wavelength"].values)
