"""Coordinates that are no map, and the size of a microscope's pixels."""

import numpy as np
import pytest
import tifffile
import xarray


def load(name):
    return xarray.load_dataset(name, engine="zarr" if name.endswith("zarr") else None)


def ome_pixels(name):
    with tifffile.TiffFile(name) as file:
        return tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]


def pixel_size(name):
    """The width and the height in micrometres, by the file's own convention."""
    with tifffile.TiffFile(name) as file:
        if file.is_ome:
            return pytest.approx([ome_pixels(name)[f"PhysicalSize{axis}"] for axis in "XY"])
        page = file.pages[0]
        unit = file.imagej_metadata["unit"] if file.is_imagej else page.resolutionunit.name
        factor = {"nm": 1e-3, "micron": 1, "CENTIMETER": 1e4}[unit]
        return pytest.approx([factor / own for own in page.resolution])


def write_imagej(stack, axes):
    stated = {"axes": axes, "unit": "nm", "spacing": 700}
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(1 / 100, 1 / 250), metadata=stated)


@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_coordinates_without_units_keep_their_names_and_values(ltdl, scene, ending):
    cube = scene(24, 28, 8)[1].transpose(2, 0, 1).astype("f4")
    axes = {"band": 400.0 + 10 * np.arange(8), "lat": 40 + 0.1 * np.arange(24), "lon": np.arange(28.0) ** 2}
    given = xarray.Dataset({"v": (list(axes), cube)}, axes)
    source, evidence, part = (f"{name}.{ending}" for name in ["in", "errors", "part"])
    (given.to_netcdf if ending == "nc" else given.to_zarr)(source)
    ltdl.denoise(source, f"out.{ending}", "--uncertainty", evidence)
    xarray.testing.assert_equal(load(evidence).coords, given.coords)
    ltdl.convert(source, part, "--bands", "2,5,6", "--window", "3-10,5-25")
    xarray.testing.assert_equal(load(part), given.isel(band=[1, 4, 5], lat=slice(2, 10), lon=slice(4, 25)))
    ltdl.assert_reads(part, cube[[1, 4, 5], 2:10, 4:25].transpose(1, 2, 0))
    assert "the coordinates of lat, lon, band" in ltdl.convert(source, "out.tif")


@pytest.mark.parametrize("source", ["in.nc", "in.zarr"])
def test_labels_of_a_series_are_named_when_they_are_lost(ltdl, make_cube, source):
    given = xarray.Dataset(
        {"v": (("run", "band", "y", "x"), make_cube(shape=(3, 5, 8, 9)))}, {"run": ["ctl", "a", "b"]}
    )
    (given.to_netcdf if source == "in.nc" else given.to_zarr)(source)
    assert not ltdl.convert(source, source.replace("in", "copy"))
    assert "labels of the axis run" in ltdl.convert(source, "part.nc", "--bands", "1-4")
    assert "the coordinates of run" in ltdl.convert(source, "out.mat")


@pytest.mark.parametrize("axes", ["CYX", "TCYX"])
@pytest.mark.parametrize("source", ["in.tif", "in.ome.tif"])
def test_evidence_has_the_size_of_the_pixels(ltdl, scene, axes, source):
    cube = scene(24, 28, 6)[1].transpose(2, 0, 1).astype("f4")
    stack = cube if axes == "CYX" else np.stack([cube, cube[:, ::-1]])
    write_imagej(stack, axes)
    tifffile.imwrite("in.ome.tif", stack, metadata={"axes": axes, "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.25})
    ltdl.denoise(source, "out.tif", "--uncertainty", "errors.tif", "--repairs", "repairs.ome.tif")
    for name in ["out.tif", "errors.tif", "repairs.ome.tif"]:
        assert pixel_size(name) == [0.1, 0.25]


@pytest.mark.parametrize("between", ["a.zarr", "a.nc", "a.mat", "a.hdr", "a.ome.tif"])
def test_the_size_of_the_pixels_passes_through_other_formats(ltdl, make_cube, between):
    write_imagej(make_cube(shape=(5, 8, 9)), "CYX")
    ltdl.convert("in.tif", between)
    assert not ltdl.convert(between, "out.tif")
    assert pixel_size("out.tif") == [0.1, 0.25]
    if between in ("a.zarr", "a.nc"):
        np.testing.assert_allclose([load(between)[axis][2] for axis in "xy"], [0.2, 0.5])
    for name in ["lost.npy", "lost.fits"]:
        assert "pixel size" in ltdl.convert("out.tif", name)


@pytest.mark.parametrize("axes", ["CYX", "ZYX", "TZYX", "TZCYX"])
def test_the_name_makes_an_imagej_stack_ome(ltdl, make_cube, axes):
    stack = make_cube(shape=(3, 2, 5, 8, 9)[-len(axes) :])
    write_imagej(stack, axes)
    assert not ltdl.convert("in.tif", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == ("ome", axes)
        np.testing.assert_array_equal(file.asarray(), stack)
    if "Z" in axes:
        assert [ome_pixels("out.ome.tif")[key] for key in ("PhysicalSizeZ", "PhysicalSizeZUnit")] == [700, "nm"]
    ltdl.assert_reads("out.ome.tif", ltdl.read("in.tif"))


@pytest.mark.parametrize("source", ["in.npy", "in.bip", "in.bsq"])
def test_the_name_makes_any_cube_ome(ltdl, make_cube, source):
    cube = make_cube()
    ltdl.write(cube, source)
    ltdl.convert(source, "out.ome.tif")
    assert ome_pixels("out.ome.tif")["SizeC"] == 5
    ltdl.assert_reads("out.ome.tif", cube)
    assert "no OME-TIFF" in ltdl.convert(source, "long.ome.tif", "--dtype", "int64")
