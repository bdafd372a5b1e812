"""Files that could be misread, or lose something, without a word."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
from PIL import Image

TRANSFORM = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)


def geotiff(path, cube, **more):
    rows, columns, bands = cube.shape
    more = {"crs": "EPSG:32633", "transform": TRANSFORM, "dtype": cube.dtype} | more
    file = rasterio.open(path, "w", "GTiff", columns, rows, bands, **more)
    file.write(cube.transpose(2, 0, 1))
    return file


def test_a_table_of_spectra_gets_a_warning(ltdl):
    random = np.random.default_rng(0)
    pure = 1 + np.sin(np.arange(200) / random.uniform(3, 9, (2, 1)))
    np.save("table.npy", random.poisson(300 * random.uniform(0.7, 1, (150, 2)) @ pure).astype("f4"))
    assert "--shape 150x1" in ltdl.info("table.npy")["warnings"][0]


@pytest.mark.parametrize("axes", ["YXC", "YCX", "CYX"])
def test_tifffile_s_axes_are_followed(ltdl, make_cube, axes):
    cube = make_cube(shape=(20, 24, 22))
    stored = cube.transpose(["YXC".index(axis) for axis in axes])
    tifffile.imwrite("in.tif", stored, photometric="minisblack", metadata={"axes": axes}, compression="zlib")
    ltdl.assert_reads("in.tif", cube)


def test_a_larger_mat_variable_is_named(ltdl, make_cube):
    scipy.io.savemat("in.mat", {"Y": make_cube(shape=(50, 720)), "A": make_cube(shape=(24, 30, 3))})
    assert "Y (50 x 720 uint16) is larger" in ltdl.info("in.mat")["warnings"][0]


def test_band_images_sort_by_decimals_and_masks_are_left_out(ltdl):
    Path("in").mkdir()
    for value, name in enumerate(["400.25", "400.5", "401", "401.125", "1000.0"]):
        Image.new("L", (4, 4), value).save(f"in/scan_{name}nm.png")
    Image.new("L", (4, 4), 99).save("in/scan_QA_PIXEL.png")
    assert list(ltdl.read("in")[0, 0]) == [0, 1, 2, 3, 4]


def test_each_band_image_keeps_its_own_no_data_scale_and_place(ltdl, scene):
    Path("in").mkdir()
    cube = scene(bands=3)[1].astype("u2")
    for band, mark in enumerate([0, 65535, 9]):
        cube[:5, band * 5 : band * 5 + 5, band] = mark
        transform = TRANSFORM * rasterio.Affine.translation(band, 0)
        with geotiff(f"in/b{band}.tif", cube[..., [band]], nodata=mark, transform=transform) as file:
            file.scales = [band + 2]
    ltdl.denoise("in", "out/")
    for band in range(3):
        with rasterio.open(f"in/b{band}.tif") as before, rasterio.open(f"out/b{band}.tif") as after:
            assert (after.nodata, after.scales, after.transform) == (before.nodata, before.scales, before.transform)
            np.testing.assert_array_equal(after.read_masks(), before.read_masks())


def test_a_drone_s_tags_stay_with_their_bands(ltdl, scene):
    Path("in").mkdir()
    for band, image in enumerate(scene(bands=3)[1].astype("u2").transpose(2, 0, 1)):
        tags = {700: f"<x>band {band}</x>".encode(), 34665: {34855: 100 + band}, 34853: {1: "N", 2: (48.0, 1.0, band)}}
        Image.fromarray(image).save(f"in/IMG_{band}.tif", tiffinfo=tags)
    ltdl.denoise("in", "out/")
    for band in range(3):
        with tifffile.TiffFile(f"in/IMG_{band}.tif") as before, tifffile.TiffFile(f"out/IMG_{band}.tif") as after:
            for tag in ["XMP", "ExifTag", "GPSTag"]:
                assert after.pages[0].tags[tag].value == before.pages[0].tags[tag].value
    assert "XMP" in ltdl.convert("in/IMG_0.tif", "out.hdr")


@pytest.mark.parametrize("kind", ["mask", "alpha", "values"])
def test_gdal_s_masks_are_missing_data_and_are_kept(ltdl, scene, kind):
    clean, cube = scene(bands=3)
    valid = np.add.outer(np.arange(40), np.arange(50)) > 25
    cube = np.where(valid[..., None], cube, [7, 8, 9] if kind == "values" else 5 * cube[::-1]).astype("u2")
    if kind == "alpha":
        cube = np.dstack([cube, valid * np.uint16(65535)])
    more = {"photometric": "rgb", "alpha": "yes"} if kind == "alpha" else {}
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), geotiff("in.tif", cube, **more) as file:
        if kind == "mask":
            file.write_mask(valid)
        if kind == "values":
            file.update_tags(NODATA_VALUES="7 8 9")
    ltdl.denoise("in.tif", "out.tif")
    with rasterio.open("out.tif") as file:
        np.testing.assert_array_equal(file.read_masks(1) > 0, valid)
        result = file.read().transpose(1, 2, 0)
    np.testing.assert_array_equal(result[~valid], cube[~valid])
    assert np.std((result[..., :3] - clean)[valid]) < 25


def test_sidecars_are_read(ltdl, make_cube):
    tifffile.imwrite("in.tif", make_cube().transpose(2, 0, 1), photometric="minisblack", planarconfig="separate")
    Path("in.tfw").write_text("30\n0\n0\n-30\n500015\n3999985\n")
    band = '<PAMRasterBand band="{}"><NoDataValue>7</NoDataValue></PAMRasterBand>'
    bands = "".join(map(band.format, range(1, 6)))
    Path("in.tif.aux.xml").write_text(f"<PAMDataset><SRS>{rasterio.CRS.from_epsg(32633).wkt}</SRS>{bands}</PAMDataset>")
    Path("in.hdr").write_text("ENVI\nsamples = 41\nlines = 37\nbands = 5\nfile type = TIFF\nwavelength = {1,2,3,4,5}\n")
    ltdl.convert("in.tif", "out.tif")
    with rasterio.open("out.tif") as file:
        assert (file.transform, file.crs.to_epsg(), file.nodata) == (TRANSFORM, 32633, 7)
    assert ltdl.info("out.tif")["wavelengths"] == [1, 2, 3, 4, 5]


def test_a_replaced_output_loses_its_sidecars(ltdl, make_cube):
    ltdl.write(make_cube(), "out.tif")
    for name in ["out.tif.ovr", "out.tif.aux.xml", "out.tfw", "other.tif.ovr"]:
        Path(name).write_text("stale")
    ltdl.write(make_cube(), "out.tif")
    assert sorted(path.name for path in Path().iterdir()) == ["other.tif.ovr", "out.tif"]


def test_gdal_reads_the_longest_header(ltdl, make_cube):
    wavelengths = 400 + np.arange(3000) / 7
    scipy.io.savemat("in.mat", {"cube": make_cube(shape=(3, 4, 3000)), "wavelength": wavelengths})
    ltdl.convert("in.mat", "out.img")
    assert max(map(len, Path("out.hdr").read_text().splitlines())) < 10000
    with rasterio.open("out.img") as file:
        assert float(file.tags(3000)["wavelength"]) == wavelengths[-1]


def test_calibration_survives(ltdl, make_cube):
    stack = make_cube().transpose(2, 0, 1)
    about = {"axes": "CYX", "unit": "um", "cf": 0, "c0": 5.0, "c1": 0.5, "vunit": "counts"}
    tifffile.imwrite("ij.tif", stack, imagej=True, resolution=(4, 4), metadata=about)
    tifffile.imwrite("in.ome.tif", stack, metadata={"axes": "CYX", "PhysicalSizeX": 0.25, "PhysicalSizeZ": 2.5})
    ltdl.convert("ij.tif", "ij_out.tif")
    ltdl.convert("in.ome.tif", "out.ome.tif")
    with tifffile.TiffFile("ij_out.tif") as file:
        assert all(file.imagej_metadata[key] == about[key] for key in ["unit", "cf", "c0", "c1", "vunit"])
        assert file.pages[0].resolution == (4, 4)
    with tifffile.TiffFile("out.ome.tif") as file:
        assert 'PhysicalSizeX="0.25"' in file.ome_metadata and 'PhysicalSizeZ="2.5"' in file.ome_metadata


def test_statistics_of_the_input_are_not_copied(ltdl, scene):
    with geotiff("in.tif", scene()[1].astype("f4")) as file:
        file.update_tags(1, STATISTICS_MAXIMUM=1, site="kept")
    ltdl.denoise("in.tif", "out.tif")
    with rasterio.open("out.tif") as file:
        assert file.tags(1) == {"site": "kept"}
