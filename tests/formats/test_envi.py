import gzip
from pathlib import Path

import numpy as np
import pytest
import rasterio
from spectral.io import envi

METADATA = {
    "description": "A test,\non two lines",
    "wavelength": [400.5, 500.25, 600.0, 700.125, 2500.0],
    "wavelength units": "Nanometers",
    "fwhm": [5.0, 5.5, 6.0, 6.5, 7.0],
    "band names": ["a", "b c", "d (e)", "f", "g"],
    "bbl": [1, 1, 0, 1, 1],
    "data gain values": [0.5, 1.0, 1e-07, 2.0, 3.0],
    "data offset values": [0.0, -1.0, 2.0, 3.0, 4.0],
    "reflectance scale factor": 10000,
    "data ignore value": 7,
    "sensor type": "Ours",
    "acquisition time": "2020-01-02T03:04:05Z",
    "integration times": [1, 2, 3, 4, 5],
}


def samples_of(header):
    return np.array(envi.open(header).open_memmap(interleave="bip"))


def normal(value):
    if isinstance(value, list):
        return [normal(entry) for entry in value]
    try:
        return float(value)
    except ValueError:
        return value


@pytest.mark.parametrize(("interleave", "byte_order"), [("bsq", 0), ("bil", 1), ("bip", 1)])
def test_types_and_interleaves_there_and_back(ltdl, make_cube, dtype, interleave, byte_order):
    if dtype == "int8":
        assert "int16" in ltdl.write(make_cube(dtype), f"out.{interleave}")
        cube = make_cube(dtype).astype("int16")
    else:
        cube = make_cube(dtype)
        envi.save_image("in.hdr", cube, interleave=interleave, byteorder=byte_order)
        ltdl.assert_reads("in.hdr", cube)
        ltdl.convert("in.img", "out.hdr")
    assert envi.read_envi_header("out.hdr")["interleave"] == interleave
    np.testing.assert_array_equal(samples_of("out.hdr"), cube, strict=True)


def test_gzip_with_a_header_offset(ltdl, make_cube):
    envi.save_image("a.hdr", make_cube(), interleave="bil")
    Path("a.img").write_bytes(gzip.compress(b"12345" + Path("a.img").read_bytes()))
    Path("a.hdr").write_text(Path("a.hdr").read_text().replace("offset = 0", "offset = 5\nfile compression = 1"))
    ltdl.assert_reads("a.hdr", make_cube())


@pytest.mark.parametrize("via", ["via.hdr", "via.tif", "via.mat"])
def test_spectral_reads_back_all_metadata(ltdl, make_cube, via):
    envi.save_image("in.hdr", make_cube(), metadata=METADATA)
    ltdl.convert("in.hdr", via)
    ltdl.convert(via, "out.hdr", "--bands", "2-4")
    header = envi.read_envi_header("out.hdr")
    for key, value in envi.read_envi_header("in.hdr").items():
        if key in METADATA:
            assert normal(header[key]) == normal(value[1:4] if isinstance(value, list) else value), key


@pytest.mark.parametrize("output", ["out.img", "out.tif"])
def test_gdal_reads_back_values_and_metadata(ltdl, make_cube, output):
    envi.save_image("in.hdr", make_cube(), metadata=METADATA)
    ltdl.convert("in.hdr", output)
    with rasterio.open(output) as file:
        np.testing.assert_array_equal(file.read().transpose(1, 2, 0), make_cube(), strict=True)
        assert [float(file.tags(band)["wavelength"]) for band in file.indexes] == METADATA["wavelength"]
        assert file.tags(1)["wavelength_units"] == "Nanometers"
        assert all(map(str.startswith, file.descriptions, METADATA["band names"]))
        assert list(file.scales) == METADATA["data gain values"]
        assert list(file.offsets) == METADATA["data offset values"]
        assert file.nodata == 7


def test_lists_of_2000_bands_fit_gdal(ltdl, make_cube):
    wavelengths = list(np.linspace(400, 2500, 2000))
    envi.save_image("in.hdr", make_cube(shape=(2, 3, 2000)), metadata={"wavelength": wavelengths, "other": wavelengths})
    ltdl.convert("in.hdr", "out.img")
    with rasterio.open("out.img") as file:
        assert float(file.tags(2000)["wavelength"]) == 2500
        assert file.tags(ns="ENVI")["other"].count(",") == 1999


def test_tiff_text_cannot_inject_keys(ltdl, make_cube):
    attack = "x}\ndata ignore value = 5\nevil = {1"
    with rasterio.open("in.tif", "w", "GTiff", 41, 37, 5, dtype="uint16") as file:
        file.write(make_cube().transpose(2, 0, 1))
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=attack, note=attack, byte_order="1", BANDS="2")
        file.set_band_description(1, attack)
    ltdl.convert("in.tif", "out.img")
    assert not {"evil", "data ignore value"} & set(envi.read_envi_header("out.hdr"))
    with rasterio.open("out.img") as file:
        assert file.nodata is None
        assert "evil" not in file.tags(ns="ENVI")
        np.testing.assert_array_equal(file.read().transpose(1, 2, 0), make_cube())
