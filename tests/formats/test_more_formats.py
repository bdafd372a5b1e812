"""NPZ, ESRI's rasters, Zeiss LSM and TIFF's picture codecs, and formats that are refused by name."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -20, 4e6)}


def through_gdal(path, cube, driver="GTiff", **more):
    """Writes the cube, and returns what GDAL reads of it."""
    rows, columns, bands = cube.shape
    with rasterio.open(path, "w", driver, columns, rows, bands, dtype=cube.dtype, **PLACE, **more) as file:
        file.write(cube.transpose(2, 0, 1))
    with rasterio.open(path) as file:
        return file.read().transpose(1, 2, 0)


@pytest.mark.parametrize("compress", ["lzma", "lerc", "lerc_deflate", "lerc_zstd"])
@pytest.mark.parametrize("kind", ["uint8", "int16", "float32", "float64"])
@pytest.mark.parametrize(
    "more", [{"interleave": "band", "blockysize": 16}, {"tiled": True, "blockxsize": 32, "blockysize": 16}]
)
def test_lossless_codecs(ltdl, make_cube, compress, kind, more):
    cube = make_cube(kind)
    if cube.dtype.kind == "f":
        cube[3, 4], cube[20, 20, 1] = np.nan, np.nan
    ltdl.assert_reads("in.tif", through_gdal("in.tif", cube, compress=compress, **more))


@pytest.mark.parametrize(
    ("bands", "more"), [(5, {"interleave": "band"}), (3, {}), (4, {}), (3, {"photometric": "ycbcr"})]
)
@pytest.mark.parametrize("tiled", [False, True])
def test_jpeg(ltdl, scene, bands, more, tiled):
    cube = (scene(70, 50, bands)[0] / 16).astype("u1")
    expected = through_gdal("in.tif", cube, compress="jpeg", tiled=tiled, blockxsize=32, blockysize=32, **more)
    # The standard leaves the interpolation of colour to the decoder, and GDAL's is not the usual one.
    expected = tifffile.imread("in.tif") if "photometric" in more else expected
    # It also lets decoders round differently.
    difference = abs(ltdl.read("in.tif").astype(int) - expected)
    assert difference.mean() < 1 and np.quantile(difference, 0.99) <= 3


@pytest.mark.parametrize("kind", ["uint8", "int16", "uint16", "float32"])
def test_esri(ltdl, make_cube, kind):
    cube = through_gdal("in.bil", make_cube(kind), "EHdr", nodata=7)
    ltdl.assert_reads("in.bil", cube)
    ltdl.convert("in.hdr", "out.tif")
    with rasterio.open("out.tif") as file:
        assert (file.crs.to_epsg(), file.transform, file.nodata) == (32633, PLACE["transform"], 7)
    Path("in.hdr").write_text(Path("in.hdr").read_text() + "BANDGAPBYTES 8\n")
    assert "padding" in ltdl.refusal("in.bil")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(ltdl, make_cube, save):
    cube = make_cube("f4")
    save("in.npz", cube=np.asfortranarray(cube.astype(">f4")), wavelengths=np.arange(5.0), note="text")
    ltdl.assert_reads("in.npz", cube)
    assert ltdl.info("in.npz")["wavelengths"] == [0, 1, 2, 3, 4]
    ltdl.run("denoise", "in.npz", "--into", "batch", "--preset", "fast")
    assert np.load("batch/in.npy").shape == cube.shape
    damaged = bytearray(Path("in.npz").read_bytes())
    damaged[5000] ^= 1
    Path("bad.npz").write_bytes(damaged)
    assert "damaged" in ltdl.refusal("bad.npz")
    save("two.npz", a=cube, b=cube + 1)
    assert "--variable" in ltdl.refusal("two.npz")
    ltdl.assert_reads("two.npz", cube + 1, "--variable", "b")


def test_lsm(ltdl, samples):
    with tifffile.TiffFile(samples / "formats/zeiss_spectral.lsm") as file:
        ltdl.assert_reads(file.filehandle.path, file.asarray().transpose(1, 2, 0))
        ltdl.convert(file.filehandle.path, "out.tif")
        known = file.lsm_metadata
    np.testing.assert_allclose(ltdl.info("out.tif")["wavelengths"], known["ChannelWavelength"].mean(1) * 1e9)
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].get_resolution("CENTIMETER")[0] == pytest.approx(0.01 / known["VoxelSizeX"])


@pytest.mark.parametrize(("extension", "name"), [("jpg", "JPEG"), ("gif", "GIF"), ("jp2", "JPEG 2000"), ("bmp", "BMP")])
def test_another_format_is_refused_by_name_with_a_way_to_convert_it(ltdl, extension, name):
    Image.new("L", (8, 8)).save(f"in.{extension}")
    message = ltdl.refusal(f"in.{extension}")
    assert name in message and "gdal_translate" in message
