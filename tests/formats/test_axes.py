"""Which axis holds the bands, and that outputs keep the order of the input."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray
from rsciio import hspy

EVIDENCE = ["uncertainty", "residual", "repairs"]


def with_evidence(ending: str) -> list[str]:
    return [word for name in EVIDENCE for word in (f"--{name}", f"{name}.{ending}")]


def test_the_values_show_that_bands_come_first(ltdl, scene):
    clean, noisy = scene(60, 70, 16)
    np.save("first.npy", noisy.transpose(2, 0, 1))
    assert "--layout rcb overrules" in ltdl.denoise("first.npy", "out.npy", *with_evidence("npy"))
    assert np.std(np.load("out.npy") - clean.transpose(2, 0, 1)) < 15
    assert [np.load(f"{name}.npy").shape for name in EVIDENCE] == [(16, 60, 70)] * 3
    assert ltdl.info("first.npy", "--layout", "rcb")["shape"] == [16, 60, 70]
    np.save("last.npy", noisy[:30])
    assert ltdl.info("last.npy")["warnings"] == []


def test_a_scene_of_tiles_is_never_turned(ltdl, samples):
    tiles = np.load(samples / "real/glass_tiles.npz")["cube"] / 65535
    for cube in [tiles, tiles.swapaxes(0, 1), tiles[:40], tiles[:, :33]]:
        np.save("tiles.npy", np.random.default_rng(0).normal(cube, 0.05))
        assert ltdl.info("tiles.npy")["shape"] == list(cube.shape)


def test_a_dark_scan_of_few_lines_is_never_turned(ltdl):
    normal = np.random.default_rng(0).normal
    np.save("dark.npy", normal(normal(270, 4, (200, 100)) + np.arange(4)[:, None, None], 2))
    assert ltdl.info("dark.npy")["shape"] == [4, 200, 100]


@pytest.mark.parametrize(("shape", "is_doubted"), [((31, 64, 64), True), ((3, 40, 50), True), ((64, 64, 31), False)])
def test_without_a_sign_in_the_values_the_shape_only_raises_a_doubt(ltdl, make_cube, shape, is_doubted):
    np.save("in.npy", make_cube("f4", shape))
    info = ltdl.info("in.npy")
    assert info["shape"] == list(shape)
    assert any("--layout brc" in warning for warning in info["warnings"]) == is_doubted


@pytest.mark.parametrize("layout", ["brc", "rbc", "cbr"])
def test_every_image_of_a_run_has_the_order_of_the_input(ltdl, scene, layout):
    cube = scene(20, 24, 6)[1].astype("f4")
    order = ["rcb".index(letter) for letter in layout]
    np.save("usual.npy", cube)
    ltdl.denoise("usual.npy", "out.npy", "--residual", "residual.npy")
    expected = {name: np.load(f"{name}.npy").transpose(order) for name in ["out", "residual"]}
    np.save("in.npy", cube.transpose(order))
    scipy.io.savemat("in.mat", {"data": cube.transpose(order)})
    xarray.Dataset({"data": (list(layout), cube.transpose(order))}).to_netcdf("in.nc")
    readers = {
        "npy": np.load,
        "mat": lambda name: scipy.io.loadmat(name)["data"],
        "nc": lambda name: xarray.load_dataset(name)["data"].values,
    }
    pictures = set()
    for ending, read in readers.items():
        flags = ["--layout", layout, "--residual", f"residual.{ending}", "--preview", "preview.png"]
        assert "not copied" not in ltdl.denoise(f"in.{ending}", f"out.{ending}", *flags)
        pictures.add(Path("preview.png").read_bytes()[:24])
        for name, values in expected.items():
            np.testing.assert_array_equal(read(f"{name}.{ending}"), values)
    assert len(pictures) == 1


def test_a_tiff_array_keeps_its_shape(ltdl, make_cube):
    tifffile.imwrite("in.tif", make_cube(shape=(5, 20, 24)), photometric="minisblack", planarconfig="contig")
    ltdl.denoise("in.tif", "out.tif", "--layout", "brc", "--repairs", "repairs.tif")
    assert tifffile.imread("out.tif").shape == tifffile.imread("repairs.tif").shape == (5, 20, 24)


def test_the_errors_of_a_hyperspy_map_are_one_too(ltdl, scene):
    for name, kind in [("map.hspy", "f4"), ("counts.hspy", "u4")]:
        with h5py.File(name, "w") as file:
            file.attrs.update(file_format="HyperSpy", file_format_version="3.0")
            signal = file.create_group("Experiments/map")
            signal["data"] = scene(20, 24, 6)[1].astype(kind)
            signal.create_group("metadata/General").attrs["title"] = "map"
            signal.create_group("original_metadata")
            for axis, size in enumerate(signal["data"].shape):
                signal.create_group(f"axis-{axis}").attrs.update(size=size, scale=2, offset=0, navigate=axis < 2)
    ltdl.denoise("map.hspy", "out.hspy", "--uncertainty", "errors.hspy")
    (errors,) = hspy.file_reader("errors.hspy")
    assert errors["data"].shape == (20, 24, 6) and 0 < errors["data"].mean() < 30 and errors["axes"][2]["scale"] == 2
    refusal = ltdl.run("denoise", "counts.hspy", "out.hspy", "--uncertainty", "errors.hspy", status=(1,))
    assert "the type of the samples changes" in refusal.stderr


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_list_of_wavelengths_wins_over_the_values(ltdl, scene, axis):
    # By its values, this array has its bands first.
    stored = scene(48, 56, 20)[1].transpose(2, 0, 1)
    wavelengths = 400.5 + np.arange(stored.shape[axis])
    scipy.io.savemat("in.mat", {"cube": stored, "wavelengths": wavelengths})
    np.savez("in.npz", cube=stored, wavelengths=wavelengths)
    for name, holder in [("cube.h5", "data/cube"), ("root.h5", "/")]:
        with h5py.File(name, "w") as file:
            file["data/cube"] = stored
            file[holder].attrs["Wavelength"] = wavelengths.astype("f4")
    for name in ["in.mat", "in.npz", "cube.h5", "root.h5"]:
        ltdl.assert_reads(name, np.moveaxis(stored, axis, 2))
        assert (ltdl.info(name)["wavelengths"], ltdl.info(name)["warnings"]) == (list(wavelengths), [])


@pytest.mark.parametrize(
    "attributes",
    [
        {"Dimension_Labels": "Wavelength, Line, Sample"},
        {"axes": "energy:y:x"},
        {"_ARRAY_DIMENSIONS": ["band", "y", "x"]},
        {"INTERLACE_MODE": "INTERLACE_PLANE"},
    ],
)
def test_attributes_on_the_cube_name_its_axes(ltdl, make_cube, attributes):
    cube = make_cube(shape=(9, 9, 9))
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", data=cube).attrs.update(attributes)
    ltdl.assert_reads("in.h5", cube.transpose(1, 2, 0))


@pytest.mark.parametrize("axes", [{"axes": [".", "loss", "."]}, {"axes": "loss", "loss_indices": 1}])
def test_nexus_names_its_signal_and_axes(ltdl, make_cube, axes):
    cube = make_cube(shape=(9, 9, 9))
    with h5py.File("in.nxs", "w") as file:
        file["entry/a_detector/frames"], file["entry/a_detector/dark"] = cube, cube // 2
        data = file.create_group("entry/data")
        data["counts"], data["loss"] = file["entry/a_detector/frames"], np.arange(9.0)
        data["loss"].attrs["units"] = "eV"
        data.attrs.update(NX_class="NXdata", signal="counts", **axes)
    ltdl.assert_reads("in.nxs", cube.transpose(0, 2, 1))
    ltdl.assert_reads("in.nxs", cube.transpose(0, 2, 1), "--variable", "entry/data/counts")
    assert ltdl.info("in.nxs")["wavelength_units"] == "eV"


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("names", [("time", "ny", "nx"), ("valid_time", "a", "b"), ("a", "t", "b")])
def test_one_moment_is_no_side_of_an_image(ltdl, make_cube, kind, names):
    image = make_cube("f4", (40, 48, 1))
    stored = image.reshape((40, 1, 48) if names[1] == "t" else (1, 40, 48))
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        for axis in zip(names, stored.shape, strict=True):
            file.createDimension(*axis)
        file.createVariable("height", "f4", names)[:] = stored
    ltdl.assert_reads("in.nc", image)
    assert ltdl.info("in.nc")["warnings"] == []
