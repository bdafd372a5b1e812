"""What `--noise-from` takes for the errors of a cube."""

from pathlib import Path

import numpy as np
import pytest
import xarray
from astropy.io import fits


def refusal(ltdl, source, errors, *flags):
    return ltdl.run("denoise", source, "refused.npy", "--noise-from", errors, *flags, status=(1, 2)).stderr


def result(ltdl, source, errors, *flags):
    ltdl.denoise(source, "out.npy", "--noise-from", errors, *flags)
    return np.load("out.npy")


@pytest.fixture
def planes(scene):
    """A square cube with its bands first, and errors that no exchange of axes leaves alike."""
    cube = scene(24, 24, 8)[1].transpose(2, 0, 1).astype("f4")
    return cube, np.random.default_rng(1).uniform(20, 40, cube.shape).astype("f4")


def write_fits(name, cube, errors):
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(cube, name="DATA"), fits.ImageHDU(errors**2, name="STAT")]).writeto(
        name
    )


def test_a_file_with_a_cube_gives_its_errors(ltdl, planes):
    for name in ["in.fits", "other.fits"]:
        write_fits(name, *planes)
    dimensions = ("band", "y", "x")
    xarray.Dataset({"v": (dimensions, planes[0]), "v_var": (dimensions, planes[1] ** 2)}).to_netcdf("other.nc")
    expected = result(ltdl, "in.fits", "auto")
    for name in ["in.fits", "other.fits", "other.nc"]:
        np.testing.assert_array_equal(result(ltdl, "in.fits", name), expected)
    assert "variance STAT of other.fits" in ltdl.denoise("in.fits", "out.fits", "--noise-from", "other.fits")


def test_the_cube_is_not_its_own_errors(ltdl, planes):
    write_fits("in.fits", *planes)
    for name in ["a.hdr", "a.npy", "a.zarr"]:
        ltdl.convert("in.fits", name)
    for pair in [
        ("in.fits", "DATA"),
        ("in.fits", "1"),
        ("a.hdr", "a.img"),
        ("a.npy", "./a.npy"),
        ("a.zarr", "a.zarr/data"),
    ]:
        assert "the image itself" in refusal(ltdl, *pair)


def test_a_name_is_a_variable_before_it_is_a_file(ltdl, planes):
    write_fits("in.fits", *planes)
    Path("STAT").mkdir()
    np.testing.assert_array_equal(result(ltdl, "in.fits", "STAT"), result(ltdl, "in.fits", "auto"))
    ltdl.convert("in.fits", "in.nc")
    ltdl.convert("in.fits", "in.hdr")
    for source in ["in.fits", "in.nc", "in.hdr"]:
        said = refusal(ltdl, source, "nofile.fits")
        assert "--noise-from nofile.fits: there is no such file" in said
        assert "--variable" not in said


@pytest.mark.parametrize("source", ["in.mat", "in.npz", "in.zarr", "in.zarr/data", "in.h5", "in.fits"])
def test_a_file_gives_the_errors_of_any_format_with_variables(ltdl, planes, source):
    cube, errors = (own.transpose(1, 2, 0) for own in planes)
    np.savez("in.npz", data=cube)
    if source != "in.npz":
        ltdl.write(cube, source.split("/")[0])
    ltdl.write(errors, "errors.hdr")
    assert "errors.hdr" in ltdl.denoise(source, "out.hdr", "--noise-from", "errors.hdr")


@pytest.mark.parametrize("names", [("band", "y", "x"), ("band", "row", "col")], ids=str)
@pytest.mark.parametrize("order", [(1, 2, 0), (0, 2, 1)], ids=str)
def test_errors_are_matched_by_the_names_of_their_axes(ltdl, planes, names, order):
    turned = ([names[axis] for axis in order], planes[1].transpose(order))
    xarray.Dataset({"v": (names, planes[0]), "v_err": (names, planes[1]), "turned_err": turned}).to_netcdf("in.nc")
    xarray.Dataset({"err": turned}).to_netcdf("apart.nc")
    flags = ["--window", "1-24,3-18"]
    expected = result(ltdl, "in.nc", "v_err", *flags)
    for name in ["turned_err", "apart.nc"]:
        np.testing.assert_array_equal(result(ltdl, "in.nc", name, *flags), expected)


def test_errors_may_be_of_the_chosen_frame_alone(ltdl, planes):
    cube, errors = planes
    np.save("in.npy", np.stack([cube + 1, cube]))
    np.save("all.npy", np.stack([errors * 2, errors]))
    np.save("one.npy", errors)
    flags = ["--layout", "tbrc", "--index", 2]
    np.testing.assert_array_equal(result(ltdl, "in.npy", "one.npy", *flags), result(ltdl, "in.npy", "all.npy", *flags))
    assert refusal(ltdl, "in.npy", "one.npy", "--layout", "tbrc")
