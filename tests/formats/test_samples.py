"""Real files, which are not part of the repository. These tests skip without them."""

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from scipy.io import loadmat


@pytest.mark.parametrize(
    "name",
    [
        "avirisng_rdn_small",
        "enmap_berlin_gzip.bsq",
        "headwall_darkReference",
        "plantcv_corn_kernel.raw",
        "snap_bigendian.img",
        "landsat7_L7_ETMs.tif",
        "neon_harv_hyperspectral.tif",
    ],
)
def test_gdal_sees_the_same_in_the_input_and_its_copies(ltdl, samples, name):
    def summary(path):
        with rasterio.open(path) as file:
            wavelengths = [float(file.tags(band).get("wavelength", 0)) for band in file.indexes]
            place = (file.transform, file.crs and file.crs.to_epsg())
            return file.read().transpose(1, 2, 0), (wavelengths, place, file.nodata, file.scales)

    path = samples / "formats" / name
    cube, metadata = summary(path)
    ltdl.assert_reads(path if path.suffix == ".tif" else path.with_suffix(".hdr"), cube)
    for copy in ("out.img", "out.tif"):
        ltdl.convert(path, copy)
        np.testing.assert_array_equal(summary(copy)[0], cube, strict=True)
        assert summary(copy)[1] == metadata


def test_ome(ltdl, samples):
    path = samples / "formats/multi-channel.ome.tif"
    ltdl.assert_reads(path, tifffile.imread(path).transpose(1, 2, 0))


def test_four_axes(ltdl, samples):
    stack, scenes = samples / "formats/imagej_2ch.tif", samples / "formats/sentinel2_reference_scenes.npy"
    for path, cube in [(stack, tifffile.imread(stack)[3].transpose(1, 2, 0)), (scenes, np.load(scenes)[3])]:
        np.testing.assert_array_equal(ltdl.read(path)[3], cube)
        ltdl.assert_reads(path, cube, "--index", "4")


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("cubes/aviris_sandiego.mat", "data"),
        ("cubes/pavia_centre_crop.mat", "data"),
        ("cubes/urban_crop_162.mat", "data"),
        ("formats/matjl_array_v6.mat", "a2x2x2"),
        ("formats/matjl_array_v7.mat", "a2x2x2"),
    ],
)
def test_mat(ltdl, samples, name, variable):
    ltdl.assert_reads(samples / name, loadmat(samples / name, mat_dtype=True)[variable])


def test_mat_v73(ltdl, samples):
    with h5py.File(samples / "formats/matjl_array_v7.3.mat") as file:
        ltdl.assert_reads(file.filename, file["a2x2x2"][()].T)


def test_ambiguous_mat(ltdl, samples):
    muufl, jasper = samples / "cubes/muufl_gulfport.mat", samples / "cubes/jasper_ridge_224.mat"
    assert all(part in ltdl.refusal(muufl) for part in ["MPN", "Y (90 x 90 x 64", "label", "--variable"])
    ltdl.assert_reads(muufl, loadmat(muufl, mat_dtype=True)["Y"], "--variable", "Y")
    assert all(part in ltdl.refusal(jasper) for part in ["224 x 10000", "--shape"])
    cube = loadmat(jasper, mat_dtype=True)["Y"].T.reshape(100, 100, 224, order="F")
    ltdl.assert_reads(jasper, cube[..., 177:207], "--shape", "100x100", "--bands", "178-207")


@pytest.mark.parametrize("scene", ["balloons", "watercolors"])
def test_cave(ltdl, samples, scene):
    bands = [np.atleast_3d(Image.open(path))[..., 0] for path in sorted((samples / "cave" / scene).glob("*.png"))]
    ltdl.assert_reads(samples / "cave" / scene, np.stack(bands, axis=-1)[:64], "--window", "1-64,1-512")
