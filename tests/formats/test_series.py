"""Images with a fourth or fifth axis keep their axes and the calibration of each."""

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray

GREY = {"photometric": "minisblack"}
DATES = np.array(["2020-01-01", "2020-01-11", "2020-02-05"], "datetime64[ns]")


def read_tiff(path):
    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        return series.asarray(), series.axes, series.kind, file.imagej_metadata or file.ome_metadata


def dated(series, names=("time", "wavelength", "y", "x")):
    dataset = xarray.Dataset({"cube": (names, series), "cloud": ("time", [0.1, 0.5, 0.2])}, {"time": DATES})
    return dataset.assign_coords(wavelength=("wavelength", 400.0 + np.arange(dataset.sizes["wavelength"])))


@pytest.mark.parametrize("layout", ["trcb", "tbrc", "rcbt", "rctb", "ttbrc", "tbtrc", "rcbtt"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_are_read_in_any_order(ltdl, make_cube, layout, order):
    series = make_cube("int16", (3, 2, 9, 8, 5)[2 - layout.count("t") :])
    further = iter(range(layout.count("t")))
    axes = [next(further) if letter == "t" else "rcb".index(letter) + series.ndim - 3 for letter in layout]
    stored = np.asarray(series.transpose(axes), order=order)
    np.save("in.npy", stored)
    scipy.io.savemat("in.mat", {"cube": stored})
    ltdl.assert_reads("in.npy", series, "--layout", layout)
    ltdl.convert("in.npy", "out.mat", "--layout", layout)
    as_matlab = np.moveaxis(series, [-3, -2, -1], [0, 1, 2])
    np.testing.assert_array_equal(scipy.io.loadmat("out.mat")["data"], as_matlab, strict=True)
    ltdl.assert_reads("in.mat", series, "--layout", layout)
    ltdl.assert_reads("in.mat", series.reshape(-1, 9, 8, 5)[-1], "--layout", layout, "--index", series.size // 360)


@pytest.mark.parametrize("name", ["in.npy", "in.mat", "in.h5", "chunked.h5", "in.nc"])
def test_frames_that_alternate_by_the_sample_in_a_large_file(ltdl, make_cube, name):
    stored = make_cube("float64", (70, 60, 7, 21))
    np.save("in.npy", stored)
    scipy.io.savemat("in.mat", {"cube": stored.T})
    for path, chunks in [("in.h5", None), ("chunked.h5", (32, 32, 3, 8))]:
        with h5py.File(path, "w") as file:
            file.create_dataset("cube", data=stored, chunks=chunks)
    xarray.Dataset({"cube": (("y", "x", "band", "time"), stored)}).to_netcdf("in.nc", format="NETCDF3_CLASSIC")
    flags = ["--layout", "tbcr" if name == "in.mat" else "rcbt"]
    out = "out" + name[name.index(".") :]
    ltdl.convert(name, out, *flags)
    usual = {"in.npy": ["--layout", "trcb"], "in.mat": ["--layout", "rcbt"]}
    ltdl.assert_reads(out, np.moveaxis(stored, 3, 0), *usual.get(name, flags))


def test_axes_of_length_one_stay_and_doubtful_orders_are_warned_of(ltdl, scene):
    series = np.stack([scene()[1]] * 3)
    np.save("single.npy", series[:, None])
    ltdl.convert("single.npy", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), series[:, None], strict=True)
    np.save("last.npy", np.moveaxis(series, 0, 3)[:40, :40])
    assert "--layout rcbt" in ltdl.convert("last.npy", "out.npy")
    assert "does not fit" in ltdl.refusal("last.npy", "--layout", "ttrcb")
    np.save("six.npy", np.zeros((2,) * 6))
    assert "at most five" in ltdl.refusal("six.npy")


@pytest.mark.parametrize("axes", ["TCYX", "ZCYX", "TZYX", "TZCYX"])
@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"compression": "zlib"}], ids=str)
def test_an_imagej_hyperstack(ltdl, make_cube, axes, options):
    stack = make_cube(shape=(3, 2, 5, 8, 9)[5 - len(axes) :])
    labels = [f"plane {number}" for number in range(stack.size // 72)]
    stated = {"finterval": 2.5, "tunit": "min", "spacing": 0.3, "unit": "um", "Labels": labels}
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(4, 4), metadata={"axes": axes, **stated}, **options)
    assert not ltdl.convert("in.tif", "out.tif")
    *found, metadata = read_tiff("out.tif")
    np.testing.assert_equal(found, [stack, axes, "imagej"])
    assert stated.items() <= metadata.items()
    steps = {"T": ["time", 2.5, "min"], "Z": ["z", 0.3, "um"]}
    described = [[axis["name"], axis["step"], axis["units"]] for axis in ltdl.info("out.tif")["series"]]
    assert described == [steps[letter] for letter in axes[:-3]]
    ltdl.convert("in.tif", "part.tif", "--bands", "5,2")
    assert read_tiff("part.tif")[3]["Labels"][:4] == [labels[number] for number in (4, 1, 9, 6)]


@pytest.mark.parametrize("axes", ["TCZYX", "TZCYX", "CTZYX", "ZTCYX"])
def test_an_ome_hyperstack(ltdl, make_cube, axes):
    stack = make_cube(shape=[{"T": 3, "C": 4, "Z": 2, "Y": 8, "X": 9}[letter] for letter in axes])
    moments = np.array([0, 2.1, 3.9])[np.indices(stack.shape[:3])[axes.index("T")]].ravel()
    stated = {
        "TimeIncrement": 2,
        "PhysicalSizeZ": 0.3,
        "Channel": {"Name": list("abcd")},
        "Plane": {"DeltaT": list(moments)},
    }
    tifffile.imwrite("in.ome.tif", stack, metadata={"axes": axes, **stated}, **GREY)
    assert not ltdl.convert("in.ome.tif", "out.tif")
    *found, xml = read_tiff("out.tif")
    np.testing.assert_equal(found, [stack, axes, "ome"])
    pixels = tifffile.xml2dict(xml)["OME"]["Image"]["Pixels"]
    assert (pixels["TimeIncrement"], pixels["PhysicalSizeZ"], pixels["Channel"][3]["Name"]) == (2, 0.3, "d")
    assert [plane["DeltaT"] for plane in pixels["Plane"]] == [0, 2.1, 3.9]
    ltdl.convert("in.ome.tif", "out.nc")
    cube = xarray.load_dataset("out.nc", decode_timedelta=False)["data"]
    np.testing.assert_array_equal(
        cube.transpose(*[{"T": "time", "C": "band"}.get(own, own.lower()) for own in axes]), stack
    )
    assert (list(cube.time), list(cube.z), cube.z.units) == ([0, 2.1, 3.9], [0, 0.3], "µm")


@pytest.mark.parametrize(
    ("axes", "shape", "options"),
    [
        ("TYXS", (5, 8, 9, 3), {"imagej": True}),
        ("TYXS", (5, 8, 9, 3), {"ome": True}),
        ("TYXS", (5, 8, 9, 3), {}),
        ("TYXC", (5, 8, 9, 6), GREY),
        ("TEYX", (5, 6, 8, 9), GREY),
        ("TZQEYX", (5, 2, 1, 6, 8, 9), GREY),
    ],
)
def test_colours_and_plain_pages(ltdl, make_cube, axes, shape, options):
    stack = make_cube("uint8", shape)
    tifffile.imwrite("in.tif", stack, metadata={"axes": axes}, **options)
    ltdl.convert("in.tif", "out.tif")
    np.testing.assert_equal(read_tiff("out.tif")[:3], read_tiff("in.tif")[:3])
    ltdl.assert_reads("out.tif", stack if axes[-1] != "X" else np.moveaxis(stack.squeeze(), -3, -1))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_product_is_copied_with_all_its_dates(ltdl, make_cube, kind, unlimited):
    dataset = dated(make_cube("float32", (3, 5, 8, 9)))
    dataset.cube.attrs["actual_range"] = np.float32([0, 0])
    dataset.to_netcdf("in.nc", format=kind, engine="netcdf4", unlimited_dims=unlimited)
    assert not ltdl.convert("in.nc", "out.nc")
    result = xarray.load_dataset("out.nc")
    xarray.testing.assert_equal(result, dataset)
    assert list(result.cube.actual_range) == [dataset.cube.min(), dataset.cube.max()]


def test_dates_pass_through_other_formats(ltdl, make_cube):
    dataset = dated(make_cube("float32", (3, 5, 8, 9)))
    dataset.to_netcdf("in.nc")
    ltdl.convert("in.nc", "a.mat", "--bands", "2-4")
    axis = scipy.io.loadmat("a.mat", simplify_cells=True)["series_axis_1"]
    assert (axis["name"], list(axis["values"])) == ("time", [0, 10, 35])
    ltdl.convert("a.mat", "b.nc")
    cube = xarray.load_dataset("b.nc").cube
    assert cube.dims == ("time", "band", "y", "x")
    np.testing.assert_array_equal(cube.time, DATES)
    np.testing.assert_array_equal(cube, dataset.cube[:, 1:4])
    assert "cannot hold the coordinates of 3 x time" in ltdl.convert("in.nc", "c.tif")
    np.testing.assert_equal(read_tiff("c.tif")[:3], [dataset.cube.values, "TCYX", "imagej"])
    assert "calibration of the series" in ltdl.convert("in.nc", "d.npy")
    assert "--index 1 to 3" in ltdl.run("convert", "in.nc", "e.hdr", status=(1, 2)).stderr


def test_a_variable_a_band_with_dates(ltdl, make_cube):
    series = make_cube("int16", (3, 8, 9, 2))
    bands = {name: (("time", "y", "x"), series[..., band]) for band, name in enumerate(["red", "nir"])}
    xarray.Dataset(bands, {"time": DATES}).to_netcdf("in.nc")
    ltdl.assert_reads("in.nc", series, "--variable", "red,nir")
    ltdl.assert_reads("in.nc", series[1], "--variable", "red,nir", "--index", 2)
    ltdl.convert("in.nc", "out.nc", "--variable", "red,nir")
    xarray.testing.assert_equal(xarray.load_dataset("out.nc"), xarray.load_dataset("in.nc"))


@pytest.mark.parametrize("axes", ["CZYX", "CTYX", "EZYX", "TCZYX", "CTZYX"])
@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"compression": "zlib"}], ids=str)
def test_tifffile_s_channels_are_the_bands_wherever_they_lie(ltdl, make_cube, axes, options):
    stack = make_cube(shape=[{"T": 2, "Z": 3, "Y": 8, "X": 9}.get(letter, 5) for letter in axes])
    bands = stack.shape.index(5)
    series = np.moveaxis(stack, bands, -1)
    tifffile.imwrite("in.tif", stack, metadata={"axes": axes}, **GREY, **options)
    ltdl.assert_reads("in.tif", series)
    ltdl.assert_reads("in.tif", np.moveaxis(stack.reshape(-1, *stack.shape[-3:])[1], 0, -1), "--index", 2)
    assert "leave --index out" in ltdl.convert("in.tif", "one.tif", "--index", 2)
    ltdl.assert_reads("in.tif", np.moveaxis(stack, -3, -1), "--layout", "brc")
    assert not ltdl.convert("in.tif", "out.tif")
    np.testing.assert_equal(read_tiff("out.tif")[:2], [stack, axes])
    ltdl.convert("in.tif", "part.tif", "--bands", "2-5")
    np.testing.assert_equal(read_tiff("part.tif")[:2], [np.delete(stack, 0, bands), axes.replace("E", "C")])


def test_channels_that_cannot_be_the_bands_are_warned_of(ltdl, make_cube):
    tifffile.imwrite("in.tif", make_cube(shape=(5, 8, 9, 6)), metadata={"axes": "CYXZ"}, **GREY)
    assert "the axis C is read as frames" in ltdl.convert("in.tif", "out.tif")


@pytest.mark.parametrize(("names", "bands"), [("c z y x", 0), ("t CH y x", 1), ("ch t y x", 0), ("c band y x", 1)])
def test_a_short_name_for_channels(ltdl, make_cube, names, bands):
    stack = make_cube(shape=(3, 5, 8, 9))
    xarray.Dataset({"cube": (names.split(), stack)}).to_netcdf("in.nc")
    ltdl.assert_reads("in.nc", np.moveaxis(stack, bands, -1))


def test_c_beside_r_and_b_is_no_axis_of_channels(ltdl, scene):
    cube = scene()[1]
    xarray.Dataset({"cube": (("r", "c", "b"), cube)}).to_netcdf("in.nc")
    ltdl.assert_reads("in.nc", cube)


def test_dates_that_serve_as_bands_stay_dates(ltdl, make_cube):
    dataset = xarray.Dataset({"cube": (("time", "y", "x"), make_cube(shape=(3, 8, 9)))}, {"time": DATES})
    dataset.to_netcdf("in.nc")
    assert ltdl.info("in.nc")["wavelengths"] is None
    ltdl.convert("in.nc", "out.nc", "--bands", "2-3")
    result = xarray.load_dataset("out.nc")
    np.testing.assert_array_equal(result.time, DATES[1:])
    np.testing.assert_array_equal(result.cube, dataset.cube[1:])
    assert "the coordinates of time" in ltdl.convert("in.nc", "out.tif")
