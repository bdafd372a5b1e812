"""FITS cubes, against Astropy."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData, InverseVariance
from astropy.wcs import WCS

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.1, "CRVAL2": 2.2, "CRPIX1": 20.5, "CRPIX2": 18.0}
SKY |= {"CD1_1": -5e-5, "CD2_2": 5e-5, "RADESYS": "ICRS"}
LINE = {"CTYPE3": "AWAV", "CUNIT3": "Angstrom", "CRPIX3": 2.0, "CRVAL3": 4750.0, "CD3_3": 1.25}


def write_product(data, **keys):
    """As integral-field pipelines do: an empty first unit, the cube, its variance, and more."""
    header = fits.Header({**SKY, **LINE, "BUNIT": "1e-20 erg/(s cm2 Angstrom)", **keys})
    header.add_history("made by hand")
    first = fits.PrimaryHDU(header=fits.Header({"OBJECT": "Barnard's Galaxy", "HIERARCH ESO DET ID": 7}))
    variance = np.random.default_rng(1).uniform(800, 1000, data.shape).astype("f4")
    table = fits.BinTableHDU.from_columns([fits.Column("row", "PJ()", array=[[1], [2, 3]])], name="LOG")
    cubes = [fits.ImageHDU(own, header, name) for name, own in [("DATA", data), ("STAT", variance)]]
    white = fits.ImageHDU(np.ones(data.shape[-2:], "f4"), name="WHITE")
    fits.HDUList([first, *cubes, white, table]).writeto("in.fits", checksum=True)


def world(path, name, pixels):
    with fits.open(path) as file:
        return WCS(file[name].header, file).wcs_pix2world(pixels, 0)


def test_every_type_both_ways(ltdl, make_cube, dtype):
    cube = make_cube(dtype)
    fits.writeto("in.fits", cube.transpose(2, 0, 1))
    ltdl.assert_reads("in.fits", cube)
    ltdl.convert("in.fits", "copy.fits")
    assert Path("copy.fits").read_bytes() == Path("in.fits").read_bytes()
    ltdl.write(cube, "out.fits")
    with fits.open("out.fits") as file:
        file.verify("exception")
        np.testing.assert_array_equal(file[0].data.transpose(1, 2, 0), cube)
        assert file[0].data.dtype.name == dtype


def test_only_the_cube_of_a_product_changes(ltdl, scene):
    clean, noisy = (own.transpose(2, 0, 1) for own in scene())
    noisy[3, 4, 5] = np.nan
    write_product(noisy.astype("f4"))
    described = ltdl.info("in.fits")
    assert (described["variable"], described["uncertainty"]) == ("DATA", "STAT")
    assert (described["wavelengths"][:2], described["wavelength_units"]) == ([4748.75, 4750], "Angstrom")
    name = "Barnard's galaxy, été " + "long " * 20 + ".fits"
    Path("in.fits").rename(name)
    assert "warning" not in ltdl.denoise(name, "out.fits", "--uncertainty", "errors.fits")
    with fits.open(name) as before, fits.open("out.fits", checksum=True) as after:
        after.verify("exception")
        assert all(fits.HDUDiff(before[own], after[own]).identical for own in (0, "STAT", "WHITE", "LOG"))
        header = after["DATA"].header
        kept = [card.image for card in before["DATA"].header.cards if "SUM" not in card.keyword]
        assert [card.image for card in header.cards[: len(kept)]] == kept
        assert header["LTDLIN"] == name.replace("é", r"\u{e9}") == ltdl.info("out.fits")["provenance"]["input"]
        assert np.nanstd(after["DATA"].data - clean) < 10
        np.testing.assert_array_equal(np.isnan(after["DATA"].data), np.isnan(noisy))
    assert [unit.name for unit in fits.open("errors.fits")] == ["PRIMARY", "DATA"]
    np.testing.assert_array_equal(world("errors.fits", 1, [[1, 2, 3]]), world(name, 1, [[1, 2, 3]]))


@pytest.mark.parametrize(("flag", "bands"), [("3-6", [2, 3, 4, 5]), ("2,4,6", [1, 3, 5]), ("1,2,7", [0, 1, 6])])
def test_a_part_keeps_its_coordinates_and_its_variance(ltdl, make_cube, flag, bands):
    write_product(make_cube("float32", (7, 20, 30)))
    assert "WHITE" in ltdl.convert("in.fits", "out.fits", "--bands", flag, "--window", "3-10,5-25")
    for name in ["DATA", "STAT"]:
        np.testing.assert_array_equal(fits.getdata("out.fits", name), fits.getdata("in.fits", name)[bands, 2:10, 4:25])
        found = world("out.fits", name, [[1, 1, band] for band in range(len(bands))])
        found[:, 2] *= 1e-10 if found[0, 2] > 1 else 1  # The coordinates in a table keep their unit.
        np.testing.assert_allclose(found, world("in.fits", name, [[5, 3, band] for band in bands]), rtol=1e-12)
    assert ltdl.info("out.fits")["wavelengths"] == [4748.75 + 1.25 * band for band in bands]


@pytest.mark.parametrize(
    "keys",
    [
        {"CTYPE3": "WAVE-LOG", "CUNIT3": "Angstrom", "CRPIX3": 1, "CRVAL3": 3621.6, "CD3_3": 83.4},
        {"CTYPE3": "WAVE", "CUNIT3": "um", "CRPIX3": 1, "CRVAL3": 4.9, "CDELT3": 0.008, "PC3_3": 2},
        {"CTYPE3": "FREQ", "CUNIT3": "Hz", "CRPIX3": 3, "CRVAL3": 2.3e11, "CDELT3": -1e6},
        {"CTYPE3": "VRAD", "CUNIT3": "km/s", "CRVAL3": -20, "CDELT3": 2.5},
    ],
    ids=lambda keys: keys["CTYPE3"],
)
def test_spectral_coordinates(ltdl, make_cube, keys):
    fits.writeto("in.fits", make_cube(shape=(6, 8, 9)), fits.Header(keys))
    described = ltdl.info("in.fits")
    found = units.Quantity(described["wavelengths"], described["wavelength_units"]).si.value
    np.testing.assert_allclose(found, world("in.fits", 0, [[0, 0, band] for band in range(6)])[:, 2], rtol=1e-12)


def test_scaled_integers_and_blanks(ltdl, make_cube):
    stored = make_cube("int16", (5, 8, 9))
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=0.5, BZERO=100.0, BLANK=int(stored[1, 2, 3]))
    unit.writeto("in.fits")
    described = ltdl.info("in.fits")
    assert (described["gains"][0], described["offsets"][0], described["nodata"]) == (0.5, 100, stored[1, 2, 3])
    ltdl.convert("in.fits", "a.hdr", "--dtype", "int32")
    ltdl.convert("a.hdr", "out.fits")
    np.testing.assert_array_equal(fits.getdata("out.fits"), fits.getdata("in.fits"))
    assert np.isnan(fits.getdata("out.fits")[1, 2, 3])
    for source, kind in [("in.fits", "float32"), ("in.fits", "float64"), ("a.hdr", "float32")]:
        assert not ltdl.convert(source, "floats.fits", "--dtype", kind)
        np.testing.assert_array_equal(fits.getdata("floats.fits", memmap=False), fits.getdata("in.fits"))
        assert ltdl.info("floats.fits")["nodata"] is None
    ltdl.denoise("in.fits", "clean.fits", "--dtype", "float32")
    np.testing.assert_array_equal(np.isnan(fits.getdata("clean.fits")), stored == stored[1, 2, 3])
    fits.writeto("marked.fits", stored.astype("f4"), fits.Header({"NODATA": float(stored[1, 2, 3])}))
    ltdl.convert("marked.fits", "copy.fits")
    assert Path("copy.fits").read_bytes() == Path("marked.fits").read_bytes()


@pytest.mark.parametrize(
    "kinds", [["RA", "DEC", "FREQ", "STOKES"], ["RA", "DEC", "STOKES", "FREQ"], ["WAVE", "RA", "DEC", "TIME"]], ids=str
)
@pytest.mark.parametrize("frames", [1, 3])
def test_further_axes_in_any_order(ltdl, make_cube, kinds, frames):
    series = make_cube("float32", (frames, 8, 9, 5))
    stored = series.transpose([{"DEC": 1, "RA": 2, "FREQ": 3, "WAVE": 3}.get(kind, 0) for kind in kinds[::-1]])
    fits.writeto("in.fits", stored, fits.Header({f"CTYPE{number}": kind for number, kind in enumerate(kinds, 1)}))
    ltdl.assert_reads("in.fits", series.squeeze())
    ltdl.convert("in.fits", "out.fits")
    assert Path("out.fits").read_bytes() == Path("in.fits").read_bytes()
    ltdl.convert("in.fits", "last.fits", "--index", frames)
    ltdl.assert_reads("last.fits", series[-1])


def test_the_unit_is_chosen_by_its_role(ltdl, make_cube):
    cube = make_cube("float32", (5, 8, 9))

    def described(*names):
        cubes = [fits.ImageHDU(cube + number, name=name) for number, name in enumerate(names)]
        fits.HDUList([fits.PrimaryHDU(), *cubes]).writeto("in.fits", overwrite=True)
        return [ltdl.info("in.fits")[key] for key in ("variable", "uncertainty")]

    assert described("SCI", "ERR", "DQ", "WMAP", "VAR_POISSON") == ["SCI", "ERR"]
    assert described("IVAR", "FLUX", "MASK", "LSFPOST") == ["FLUX", "IVAR"]
    assert described("SCI", "VAR_POISSON") == ["SCI", None]
    assert described("BLUE", "BLUE_VAR", "RED", "RED_VAR") == ["BLUE", "BLUE_VAR"]
    assert "RED (unit 3, 5 x 8 x 9)" in ltdl.refusal("in.fits")
    for name in ["red", "3"]:
        ltdl.assert_reads("in.fits", cube.transpose(1, 2, 0) + 2, "--variable", name)
    CCDData(cube, uncertainty=InverseVariance(np.abs(cube)), unit="adu").write("ccd.fits")
    assert ltdl.info("ccd.fits")["uncertainty"] == "UNCERT"


def test_a_gzipped_file(ltdl, make_cube):
    cube = make_cube("float32", (7, 20, 30))
    write_product(cube)
    packed = gzip.compress(Path("in.fits").read_bytes())
    Path("in.fits.gz").write_bytes(packed)
    ltdl.convert("in.fits.gz", "out.fits")
    ltdl.convert("in.fits", "plain.fits")
    assert Path("out.fits").read_bytes() == Path("plain.fits").read_bytes()
    assert "cannot write .gz" in ltdl.run("convert", "in.fits.gz", "out.fits.gz", status=(1,)).stderr
    Path("in.fits.gz").write_bytes(packed[:-100])
    assert "truncated" in ltdl.refusal("in.fits.gz")


def test_what_is_not_read_is_named(ltdl, make_cube):
    cube = make_cube("int16", (40, 40, 5))
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(cube)]).writeto("packed.fits")
    assert "funpack" in ltdl.refusal("packed.fits")
    fits.writeto("turned.fits", cube)
    assert "--layout rcb" in ltdl.convert("turned.fits", "out.npy")
    ltdl.assert_reads("turned.fits", cube, "--layout", "rcb")
    Path("cut.fits").write_bytes(Path("turned.fits").read_bytes()[:9000])
    assert "expected 18880 bytes, but the file has 9000" in ltdl.refusal("cut.fits")


@pytest.mark.parametrize(
    "keys",
    [
        {"PC1_1": 1.0, "CD1_1": 3.0, "CDELT3": 2.0},
        {"PC1_1": 1.0, "CD3_3": 5.0, "CDELT3": 2.0},
        {"PC3_3": 3.0, "CD1_1": 3.0, "CD2_2": 3.0, "CDELT3": 2.0},
        {"PC003003": 3.0, "CDELT3": 2.0},
        {"PC1_1A": 1.0, "CD3_3": 5.0, "CDELT3": 2.0},
        {"CD1_1A": 1.0, "CDELT3": 2.0},
        {},
    ],
    ids=" ".join,
)
@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_the_matrix_that_rules_in_wcslib_rules(ltdl, make_cube, keys):
    line = {"CTYPE3": "WAVE", "CUNIT3": "m", "CRPIX3": 1.0, "CRVAL3": 100.0}
    fits.writeto("in.fits", make_cube(shape=(7, 8, 9)), fits.Header(line | keys))
    expected = world("in.fits", 0, [[2, 3, band] for band in range(7)])
    assert ltdl.info("in.fits")["wavelengths"] == list(expected[:, 2])
    ltdl.convert("in.fits", "out.fits", "--bands", "1,3,5,7")
    np.testing.assert_allclose(world("out.fits", 0, [[2, 3, band] for band in range(4)]), expected[::2])
    assert ltdl.info("out.fits")["wavelengths"] == list(expected[::2, 2])


def test_a_step_that_wcslib_overlooks_gets_a_warning(ltdl, make_cube):
    fits.writeto("in.fits", make_cube(shape=(3, 8, 9)), fits.Header(SKY | {"CTYPE3": "WAVE", "CDELT3": 2.0}))
    assert "wcslib" in ltdl.convert("in.fits", "out.hdr")
    assert ltdl.info("out.hdr")["wavelengths"] == [2, 4, 6]


@pytest.mark.parametrize("flags", [["--window", "2-7,3-9"], ["--index", 2]], ids=str)
def test_tables_and_lists_stay_unless_bands_are_cut(ltdl, make_cube, flags):
    keys = {"CTYPE3": "WAVE-TAB", "PS3_0": "WCS-TABLE", "PS3_1": "wave", "CTYPE4": "STOKES", "CASAMBM": True}
    waves = np.array([1.0, 2, 4, 8, 9])
    table = fits.BinTableHDU.from_columns([fits.Column("wave", "5D", array=[waves])], name="WCS-TABLE")
    beams = fits.BinTableHDU.from_columns([fits.Column("BMAJ", "E", array=np.ones(10))], name="BEAMS")
    beams.header["NPOL"] = 2
    cube = fits.PrimaryHDU(make_cube("float32", (2, 5, 8, 9)), fits.Header(keys))
    fits.HDUList([cube, beams, fits.ImageHDU(waves, name="WAVE"), table]).writeto("in.fits")
    said = ltdl.convert("in.fits", "out.fits", *flags)
    assert "left out" not in said
    assert ("every polarisation" in said) == ("--index" in flags)
    with fits.open("in.fits") as before, fits.open("out.fits") as after:
        assert all(fits.HDUDiff(*pair).identical for pair in zip(before[1:], after[1:], strict=True))
        assert {key: after[0].header[key] for key in keys} == keys
    assert "BEAMS" in ltdl.convert("in.fits", "cut.fits", "--bands", "1-3", *flags)
    assert "CASAMBM" not in fits.getheader("cut.fits")
    assert ltdl.info("cut.fits")["wavelengths"] == [1, 2, 4]


@pytest.mark.parametrize("between", ["a.nc", "a.hdr", "a.tif", "a.mat", "a.zarr"])
@pytest.mark.parametrize(("kind", "unit"), [("AWAV", "Angstrom"), ("VRAD", "m/s"), ("VELO-LSR", "km/s")])
def test_a_spectral_axis_keeps_its_meaning_through_other_formats(ltdl, make_cube, between, kind, unit):
    keys = {
        "CTYPE3": kind,
        "CUNIT3": unit,
        "CRPIX3": 1,
        "CRVAL3": 4750,
        "CDELT3": 2,
        "SPECSYS": "LSRK",
        "RESTFRQ": 2.3e11,
    }
    fits.writeto("in.fits", make_cube(shape=(5, 8, 9)), fits.Header(keys))
    ltdl.convert("in.fits", between)
    assert not ltdl.convert(between, "out.fits")
    header = fits.getheader("out.fits")
    assert {key: header[key] for key in keys} == keys


@pytest.mark.parametrize(("more", "tabulated"), [({}, "VOPT-TAB"), ({"VELREF": 257}, "VRAD-TAB")])
def test_a_velocity_keeps_its_frame_of_rest(ltdl, make_cube, more, tabulated):
    fits.writeto("in.fits", make_cube(shape=(7, 8, 9)), fits.Header({"CTYPE3": "VELO-LSR", "CDELT3": 1e3, **more}))
    ltdl.convert("in.fits", "even.fits", "--bands", "1,3,5")
    assert fits.getval("even.fits", "CTYPE3") == "VELO-LSR"
    ltdl.convert("in.fits", "uneven.fits", "--bands", "1,2,7")
    assert [fits.getval("uneven.fits", key) for key in ("CTYPE3", "SPECSYS")] == [tabulated, "LSRK"]


def test_a_mask_that_is_not_applied_is_warned_of(ltdl, make_cube):
    cube = make_cube("float32", (5, 8, 9))
    CCDData(cube, unit="adu", mask=cube > 100).write("in.fits")
    assert "MASK (unit 1, 5 x 8 x 9) is not applied" in ltdl.convert("in.fits", "out.fits")
    assert not ltdl.info("in.fits", "--variable", "MASK")["warnings"]
