from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

GREY = {"photometric": "minisblack"}


def write(path, cube, arrangement, **options):
    data = cube if arrangement == "contig" else cube.transpose(2, 0, 1)
    tifffile.imwrite(path, data, planarconfig=None if arrangement == "pages" else arrangement, **GREY, **options)


@pytest.mark.parametrize("arrangement", ["contig", "separate", "pages"])
@pytest.mark.parametrize("chunks", [{"rowsperstrip": 7}, {"tile": (16, 32)}], ids=["strips", "tiles"])
@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd"])
def test_arrangements_and_compressions(ltdl, make_cube, arrangement, chunks, compression):
    cube = make_cube() // 4000
    write("a.tif", cube, arrangement, compression=compression, bigtiff="tile" in chunks, **chunks)
    ltdl.assert_reads("a.tif", cube)
    ltdl.assert_reads("a.tif", cube[9:35, 19:40, [4, 1]], "--window", "10-35,20-40", "--bands", "5,2")


@pytest.mark.parametrize(("interleave", "endianness"), [("pixel", "big"), ("band", "little")])
def test_predictors_of_gdal(ltdl, make_cube, dtype, interleave, endianness):
    cube = make_cube(dtype)
    for predictor in (2, 3) if cube.dtype.kind == "f" else (2,):
        options = {"compress": "lzw", "predictor": predictor, "interleave": interleave, "endianness": endianness}
        with rasterio.open("a.tif", "w", "GTiff", 41, 37, 5, dtype=dtype, **options) as file:
            file.write(cube.transpose(2, 0, 1))
        ltdl.assert_reads("a.tif", cube)


@pytest.mark.parametrize(("kind", "bits"), [("uint8", 1), ("uint8", 4), ("uint16", 12), ("float32", 16)])
def test_narrow_samples(ltdl, make_cube, kind, bits):
    cube = (make_cube() % (1 << min(bits, 11))).astype(kind)
    with rasterio.open("a.tif", "w", "GTiff", 41, 37, 5, dtype=kind, nbits=bits) as file:
        file.write(cube.transpose(2, 0, 1))
    ltdl.assert_reads("a.tif", cube)


def test_one_long_compressed_strip(ltdl, make_cube):
    cube = make_cube("float64", (600, 500, 4)).round()
    write("a.tif", cube, "contig", compression="lzw", rowsperstrip=600)
    ltdl.assert_reads("a.tif", cube)


def test_overviews_and_masks_are_not_bands_and_absent_tiles_are_no_data(ltdl, make_cube):
    cube = np.full((37, 41, 1), 9, "uint16")
    cube[:16, :16] = make_cube(shape=(16, 16, 1))
    options = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True, "nodata": 9}
    with rasterio.open("a.tif", "w", "GTiff", 41, 37, 1, dtype="uint16", **options) as file:
        file.write(cube[:16, :16, 0], 1, window=((0, 16), (0, 16)))
        file.write_mask(True)
        file.build_overviews([2, 4])
    with tifffile.TiffFile("a.tif") as file:
        assert len(file.pages) > 3
        assert 0 in file.pages[0].databytecounts
    ltdl.assert_reads("a.tif", cube)
    assert ltdl.info("a.tif")["nodata"] == 9


@pytest.mark.parametrize("style", [{"ome": True}, {"imagej": True}, {"imagej": True, "truncate": True}, {}], ids=str)
def test_an_index_takes_one_cube_of_a_series(ltdl, make_cube, style):
    stack = make_cube(shape=(3, 5, 8, 9))
    tifffile.imwrite("a.tif", stack, metadata={"axes": "TCYX"}, **GREY, **style)
    assert "--index 1 to 3" in ltdl.run("convert", "a.tif", "b.hdr", status=(1, 2)).stderr
    ltdl.assert_reads("a.tif", stack[1].transpose(1, 2, 0), "--index", "2")


def test_ome_with_channels_outermost_and_a_second_image(ltdl, make_cube):
    first, second = make_cube(shape=(5, 2, 8, 9)), make_cube("uint8", (6, 7, 7))
    with tifffile.TiffWriter("a.tif", ome=True) as file:
        file.write(first, metadata={"axes": "CZYX"}, **GREY)
        file.write(second, metadata={"axes": "ZYX"}, **GREY)
    ltdl.assert_reads("a.tif", first[:, 1].transpose(1, 2, 0), "--index", "2")
    ltdl.assert_reads("a.tif", second.transpose(1, 2, 0), "--index", "3")


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_pages_that_are_rows(ltdl, make_cube, compression):
    cube = make_cube(shape=(20, 20, 7))
    tifffile.imwrite("a.tif", cube, compression=compression)
    assert "--layout rcb" in ltdl.convert("a.tif", "b.npy")
    ltdl.assert_reads("a.tif", cube, "--layout", "rcb")


def test_an_unsupported_compression_is_named(ltdl, make_cube):
    write("a.tif", make_cube("uint8"), "pages", compression="jpeg2000")
    assert "JPEG 2000" in ltdl.refusal("a.tif")


@pytest.mark.parametrize("arrangement", ["contig", "separate", "pages"])
def test_output_is_arranged_like_the_input(ltdl, make_cube, dtype, arrangement):
    write("in.tif", make_cube(dtype), arrangement)
    ltdl.convert("in.tif", "out.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert len(after.pages) == len(before.pages)
        np.testing.assert_array_equal(after.asarray(), before.asarray(), strict=True)
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        np.testing.assert_array_equal(after.read(), before.read(), strict=True)


def test_gdal_metadata_comes_back(ltdl, make_cube):
    with rasterio.open("in.tif", "w", "GTiff", 41, 37, 5, dtype="float32", nodata=np.nan) as file:
        file.write(make_cube("float32").transpose(2, 0, 1))
        file.update_tags(Mission='A <b> & "c" &amp; µ', TIFFTAG_COPYRIGHT="Someone")
        file.update_tags(3, detector="second")
        file.update_tags(ns="OTHER", key="value")
        file.descriptions, file.units = list("abcd<"), ["W"] * 5
    ltdl.convert("in.tif", "out.tif", "--bands", "3-5")
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.tags() == before.tags()
        assert (after.tags(1), after.tags(ns="OTHER")) == ({"detector": "second"}, {"key": "value"})
        assert (after.descriptions, after.units) == (("c", "d", "<"), ("W",) * 3)
        assert np.isnan(after.nodata)


def test_microscopy_metadata_comes_back(ltdl, make_cube):
    planes, names = make_cube().transpose(2, 0, 1), list("abcdµ")
    channels = {"Name": names, "EmissionWavelength": [400, 450, 500, 550, 600]}
    tifffile.imwrite("in.ome.tif", planes, metadata={"axes": "CYX", "Channel": channels, "PhysicalSizeX": 0.25})
    ltdl.convert("in.ome.tif", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        np.testing.assert_array_equal(file.asarray(), planes)
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert {key: [channel[key] for channel in pixels["Channel"]] for key in channels} == channels
        assert (file.series[0].axes, pixels["PhysicalSizeX"]) == ("CYX", 0.25)

    tifffile.imwrite("in.tif", planes, imagej=True, resolution=(4, 4), metadata={"Labels": names, "unit": "um"})
    ltdl.convert("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_array_equal(file.asarray(), planes)
        assert (file.imagej_metadata["Labels"], file.imagej_metadata["unit"]) == (names, "um")
        assert (file.series[0].axes, file.pages[0].resolution) == ("CYX", (4, 4))


def test_a_compression_bomb_is_refused(ltdl):
    tifffile.imwrite("a.tif", np.zeros((16, 16), "uint8"), compression="zlib")
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(2_000_000, dtype="I")
    assert Path("a.tif").stat().st_size < 1000
    assert "compression bomb" in ltdl.refusal("a.tif")
