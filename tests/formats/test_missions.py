"""The layouts of sensors' products. Those without a sample are built from their specifications."""

from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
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
    assert info["nodata"] == 0
    assert info["georeference"]["transform"] == [500000, 30, 0, 4000030, 0, -30]
    ltdl.assert_reads("prisma.he5", cube, *choice)
    ltdl.assert_reads("prisma.he5", cube, "--variable", f"//{fields}/VNIR_Cube".replace(" ", "_"))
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


def write_eos(kind: str, stored: Any, axes: str, grid: str = "", **attributes: Any) -> None:
    structure = f"""GROUP={kind}Structure
        GROUP={kind.upper()}_1
            {kind}Name="HYP"
            XDim=50
            YDim=40
            {grid}
            OBJECT=DataField_1
                DataFieldName="radiance"
                DimList=({axes})
            END_OBJECT=DataField_1
        END_GROUP={kind.upper()}_1
    END_GROUP={kind}Structure
    END
    """
    with h5py.File("eos.h5", "w") as file:
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(structure)
        file.create_dataset(f"HDFEOS/{kind.upper()}S/HYP/Data Fields/radiance", data=stored).attrs.update(attributes)


def test_tanager(ltdl, scene):
    cube = scene()[1].astype("f4")
    grid = "UpperLeftPointMtrs=(3e5,27e5)\nLowerRightMtrs=(301500,2698800)\nProjection=HE5_GCTP_UTM\nZoneCode=-40"
    lists = {
        "wavelengths": np.float32(WAVELENGTHS),
        "fwhm": np.full(12, 5.1, "f4"),
        "good_wavelengths": np.arange(12) > 0,
    }
    write_eos("Grid", cube.transpose(2, 0, 1), '"Band","YDim","XDim"', grid, wavelengths_units="nm", **lists)
    info = ltdl.info("eos.h5")
    assert (info["wavelengths"], info["wavelength_units"], info["fwhm"]) == (WAVELENGTHS, "nm", [5.1] * 12)
    assert info["good_bands"][:2] == [False, True]
    assert info["georeference"] == {"transform": [300000, 30, 0, 2700000, 0, -30], "epsg": 32740, "wkt": None}
    ltdl.assert_reads("eos.h5", cube)
    assert_only_the_cube_changes(ltdl, "eos.h5", "HDFEOS/GRIDS/HYP/Data Fields/radiance")


def test_the_dimensions_of_an_hdf_eos_swath(ltdl, make_cube):
    cube = make_cube(shape=(9, 9, 9))
    write_eos("Swath", cube, '"XDim","nBands","YDim"')
    ltdl.assert_reads("eos.h5", cube.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("projection", "corners", "system", "transform"),
    [
        ("GEO", "(10030000,50000000) (15030000,46000000)", "EPSG:4326", (10.5, 0.1, 0, 50, 0, -0.1)),
        (
            "SNSOID\nSphereCode=-1\nProjParams=(6371007.181,0,0,0,15030000,0,0,0,0,0,0,0,0)",
            "(0,4000) (5000,0)",
            "+proj=sinu +R=6371007.181 +lon_0=15.5",
            (0, 100, 0, 4000, 0, -100),
        ),
        ("GOOD", "(0,4000) (5000,0)", None, (0, 100, 0, 4000, 0, -100)),
    ],
)
def test_other_hdf_eos_grids(ltdl, make_cube, projection, corners, system, transform):
    grid = "UpperLeftPointMtrs={}\nLowerRightMtrs={}\n".format(*corners.split()) + f"Projection=HE5_GCTP_{projection}"
    write_eos("Grid", make_cube(shape=(3, 40, 50)), '"Band","YDim","XDim"', grid)
    assert ("GOOD is not known" in ltdl.convert("eos.h5", "out.tif")) == (system is None)
    with rasterio.open("out.tif") as file:
        assert file.transform.to_gdal() == pytest.approx(transform)
        assert (file.crs and file.crs.to_dict()) == (
            system and rasterio.CRS.from_wkt(rasterio.CRS.from_string(system).to_wkt()).to_dict()
        )


def test_neon_radiance_is_the_sum_of_its_parts(ltdl, scene):
    clean, noisy = (cube / 1000 for cube in scene())
    parts = {"Integer": noisy.astype("u1"), "Decimal": (noisy % 1 * 50000).astype("u2")}
    with h5py.File("neon.h5", "w") as file:
        for name, part in parts.items():
            part[:3, :4] = np.iinfo(part.dtype).max
            own = file.create_dataset(f"SITE/Radiance/Radiance{name}Part", data=part, compression="gzip")
            own.attrs["Data_Ignore_Value"] = part[0, 0, 0]
        own.attrs["Scale_Factor"] = 50000.0
        file["SITE/Radiance/Metadata/Spectral_Data/Wavelength"] = WAVELENGTHS
    total = np.where(parts["Integer"] == 255, -9999, parts["Integer"] + parts["Decimal"] / 50000).astype("f4")
    info = ltdl.info("neon.h5")
    assert (info["wavelengths"], info["nodata"], len(info["candidates"])) == (WAVELENGTHS, -9999, 1)
    ltdl.assert_reads("neon.h5", total)
    ltdl.assert_reads("neon.h5", total, "--variable", "RadianceDecimalPart")
    ltdl.convert("neon.h5", "copy.h5")
    assert contents("copy.h5") == contents("neon.h5")
    ltdl.denoise("neon.h5", "out.h5")
    with h5py.File("out.h5") as file:
        whole, fraction = (file[f"SITE/Radiance/Radiance{name}Part"][()] for name in parts)
    assert (whole[:3, :4] == 255).all() and (fraction[:3, :4] == 65535).all() and fraction[3:].max() < 50000
    assert np.std((whole + fraction / 50000 - clean)[3:]) < 0.015


@pytest.mark.parametrize(("images", "choice"), [({"": 5}, []), ({"_VNIR": 2, "_SWIR": 3}, ["--variable", "SWIR"])])
def test_enmap(ltdl, make_cube, images, choice):
    bands = "".join(
        f'<bandID number="{band}"><wavelengthCenterOfBand>{400 + band}</wavelengthCenterOfBand>'
        f"<FWHMOfBand>6.5</FWHMOfBand><GainOfBand>{band}e-4</GainOfBand><OffsetOfBand>0</OffsetOfBand></bandID>"
        for band in range(1, 6)
    )
    specific = f"<backgroundValue>-32768</backgroundValue><bandCharacterisation>{bands}</bandCharacterisation>"
    Path("ENMAP01-METADATA.XML").write_text(f'<?xml version="1.0"?><level_X><specific>{specific}</specific></level_X>')
    for part, count in images.items():
        name = f"ENMAP01-SPECTRAL_IMAGE{part}.TIF"
        with rasterio.open(name, "w", "GTiff", 41, 37, count, dtype="int16") as file:
            file.write(make_cube("int16", (count, 37, 41)))
    for info in [ltdl.info(name), ltdl.info("ENMAP01-METADATA.XML", *choice)]:
        assert (info["wavelengths"], info["fwhm"]) == ([401, 402, 403, 404, 405][-count:], [6.5] * count)
        assert (info["gains"][-1], info["nodata"], info["warnings"]) == (5e-4, -32768, [])
    assert not choice or "--variable VNIR or SWIR" in ltdl.refusal("ENMAP01-METADATA.XML")
