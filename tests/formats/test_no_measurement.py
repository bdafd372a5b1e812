"""What is no measurement stays as it is, and is never taken for the cube."""

import h5py
import numpy as np
import pytest
import rasterio
import xarray


@pytest.mark.parametrize("name", ["SCL", "QA_PIXEL", "Fmask", "land cover class", "B12"])
def test_a_band_of_classes_is_kept_by_its_name_or_else_named(ltdl, scene, name):
    cube = scene(bands=5)[1].astype("u2")
    cube[..., 4] = np.digitize(scene(bands=5)[0][..., 0], [1500, 2000]) + 4
    with rasterio.open("in.tif", "w", "GTiff", 50, 40, 5, dtype="uint16") as file:
        file.write(cube.transpose(2, 0, 1))
        file.descriptions = ["B02", "MHC class II", "B04", "Sigma0_VV", name]
    said = ltdl.denoise("in.tif", "out.tif")
    is_kept = (ltdl.read("out.tif") == cube).all((0, 1))
    assert ("--skip-bands 5" if name == "B12" else f"band 5 ({name})") in said
    assert not is_kept[:4].any() and (is_kept[4] or name == "B12")
    # The safeguard may name the band as the place of a feature.
    said = ltdl.denoise("in.tif", "out.tif", "--skip-bands", "none").splitlines()
    assert not any("band 5" in line or "--skip-bands" in line for line in said if "Gave back" not in line)


def test_dark_bands_are_no_classes(ltdl, scene):
    np.save("in.npy", np.random.default_rng(0).poisson(scene(bands=6)[0] * [1, 1, 1, 1, 1e-3, 1e-5]))
    assert "classes" not in ltdl.denoise("in.npy", "out.npy")


@pytest.mark.parametrize("dtype", ["i8", "u8"])
@pytest.mark.parametrize("target", ["out.npy", "out.nc"])
def test_a_skipped_band_of_64_bits_keeps_them_all(ltdl, scene, dtype, target):
    cube = scene(20, 24, 5)[1].astype(dtype)
    cube[..., 4] = 1_700_000_000_000_000_001 + 1001 * np.arange(480).reshape(20, 24)
    np.save("in.npy", cube)
    ltdl.denoise("in.npy", target, "--skip-bands", 5)
    assert (ltdl.read(target) == cube).all((0, 1)).tolist() == [False] * 4 + [True]


def test_flags_and_errors_are_known_by_their_attributes(ltdl, make_cube):
    axes, cube = ("y", "x", "band"), make_cube()
    variables = {
        "a": (axes, cube // 2, {"flag_masks": [1, 2]}),
        "b": (axes, cube // 3, {"standard_name": "surface_albedo standard_error"}),
        "c": (axes, cube // 4),
        "d": (axes, cube, {"ancillary_variables": "c"}),
    }
    xarray.Dataset(variables).to_netcdf("in.nc")
    ltdl.assert_reads("in.nc", cube)


@pytest.mark.parametrize(("name", "kind"), [("a/Image", "IMAGE_TRUECOLOR"), ("Preview/Image", ""), ("thumbnail", "")])
def test_a_picture_never_wins_by_its_size(ltdl, make_cube, name, kind):
    cube = make_cube(shape=(6, 7, 20))
    with h5py.File("in.h5", "w") as file:
        file.create_dataset(name, data=np.zeros((200, 200, 3), "u1")).attrs["IMAGE_SUBCLASS"] = np.bytes_(kind)
        own = file.create_dataset("scan/Image", data=cube.transpose(2, 0, 1)[:, None, None])
        for axis, label in zip(own.dims, "CTZYX", strict=True):
            axis.label = label
        scale = file.create_dataset("scan/DimensionScaleC", data=np.linspace(4e-7, 8e-7, 20))
        scale.make_scale("C")
        scale.attrs["UNIT"] = "m"
        own.dims[0].attach_scale(scale)
    ltdl.assert_reads("in.h5", cube)
    info = ltdl.info("in.h5")
    assert (info["wavelengths"][0], info["wavelength_units"], info["warnings"]) == (4e-7, "m", [])
