"""Every output says how it was made, in a place where its format's own readers look."""

import hashlib
import shutil
from pathlib import Path
from xml.etree import ElementTree

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
import spectral
import tifffile
from PIL import Image

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def sha256(*paths):
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in paths)).hexdigest()


def ours(entries):
    named = {str(name).lower().replace(" ", "_"): value for name, value in entries.items()}
    return {name.removeprefix("ltdl_"): value for name, value in named.items() if name.startswith("ltdl_")}


def of_envi(path):
    return {name: ", ".join(parts) for name, parts in ours(spectral.envi.read_envi_header(path)).items()}


def of_gdal(path):
    with rasterio.open(path) as file:
        assert file.tags()["TIFFTAG_SOFTWARE"].startswith("LTDL ")
        return ours(file.tags())


def of_netcdf(path, variable="data"):
    with netCDF4.Dataset(path) as file:
        record = ours(vars(file[variable]))
        assert all(value.replace("\n", " ") in file.history.splitlines()[-1] for value in record.values())
        return record


def of_png(path):
    return ours(Image.open(path).text)


READERS = {
    "out.hdr": of_envi,
    "out.tif": of_gdal,
    "out.nc": of_netcdf,
    "out.h5": of_netcdf,
    "out.mat": lambda path: scipy.io.loadmat(path, simplify_cells=True)["ltdl_provenance"],
    "out.png": of_png,
    "pngs": lambda path: of_png(f"{path}/band_003.png"),
    "tiffs": lambda path: of_gdal(f"{path}/band_003.tif"),
}


@pytest.fixture
def noisy(ltdl, scene):
    cube = scene(bands=3)[1].astype("uint16")
    np.save("scan.npy", cube)
    return cube


@pytest.mark.parametrize("target", READERS)
def test_each_format_records_its_run(ltdl, noisy, target):
    dtype = "float32" if target == "tiffs" else "uint16"
    flags = ["--strength", "0.8", "--layout", "rcb", "--dtype", dtype]
    said = ltdl.denoise(Path("scan.npy").resolve(), target, *flags, "--threads", "1")
    record = ltdl.info(target)["provenance"]
    assert READERS[target](target) == record
    assert record == {
        "release": ltdl.run("--version").stdout.split()[1],
        "content": "denoised",
        "options": " ".join(["--preset", "fast", *flags]),
        "input": "scan.npy",
        "input_sha256": sha256("scan.npy"),
        "verdict": next(line.strip() for line in said.splitlines() if "Check" in line),
    }
    assert all(value in ltdl.run("info", target).stdout for value in record.values())
    assert "already denoised" not in said
    assert "already denoised" in ltdl.denoise(target, "twice.npy", "--quiet")

    assert "provenance" not in ltdl.denoise("scan.npy", "plain.npy", *flags)
    ltdl.assert_reads(target, np.load("plain.npy"))
    assert "provenance" in ltdl.convert(target, "lost.npy")
    for copy in ["copy.hdr", "copy.tif", "copy.nc", "copy.mat"]:
        ltdl.convert(target, copy)
        assert ltdl.info(copy)["provenance"] == record


def test_the_record_is_none_of_a_mat_file_s_other_variables(ltdl, noisy):
    ltdl.denoise("scan.npy", "out.mat")
    assert "other variables" not in ltdl.convert("out.mat", "copy.mat")


def test_evidence_says_what_it_is(ltdl, noisy):
    ltdl.denoise("scan.npy", "out.npy", "--residual", "removed.tif", "--repairs", "mask.hdr")
    assert of_envi("mask.hdr")["content"] == "repairs"
    assert of_gdal("removed.tif")["input_sha256"] == sha256("scan.npy")
    assert "no measurement, but the residual" in ltdl.denoise("removed.tif", "again.npy")


def test_inputs_of_several_files(ltdl, noisy):
    ltdl.convert("scan.npy", "scan.hdr")
    ltdl.denoise("scan.img", "out.tif")
    record = of_gdal("out.tif")
    assert record["input"] == "scan.hdr, scan.img"
    assert record["input_sha256"] == f"{sha256('scan.hdr')}, {sha256('scan.img')}"
    ltdl.convert("scan.npy", "bands/")
    ltdl.denoise("bands/", "out.tif")
    record = of_gdal("out.tif")
    assert (record["input"], record["input_sha256"]) == ("bands", sha256(*sorted(Path("bands").iterdir())))


def test_an_input_that_is_replaced_is_summed_first(ltdl, noisy):
    ltdl.convert("scan.npy", "scan.tif")
    before = sha256("scan.tif")
    ltdl.denoise("scan.tif", "scan.tif", "--force")
    assert of_gdal("scan.tif")["input_sha256"] == before


@pytest.mark.parametrize("target", ["out.hdr", "out.tif", "out.nc", "out.mat", "out.png"])
def test_a_name_stays_text(ltdl, noisy, target):
    name = "Größe}\nbands = 9\n<Item a='&amp;'>;{.npy"
    shutil.copy("scan.npy", name)
    ltdl.denoise(name, target)
    info = ltdl.info(target)
    assert info["shape"] == list(noisy.shape)
    in_envi = name.translate(str.maketrans("{}\n", "() "))
    assert info["provenance"]["input"] == (in_envi if target == "out.hdr" else name)
    assert READERS[target](target)["verdict"] == info["provenance"]["verdict"]


@pytest.mark.parametrize("target", ["out.hdr", "out.nc"])
def test_long_options_are_kept_whole(ltdl, target):
    np.save("scan.npy", np.random.default_rng(0).normal(size=(8, 8, 4000)).astype("float32"))
    sigmas = ",".join(str(1 + band / 7e4) for band in range(1, 4001))
    ltdl.denoise("scan.npy", target, "--sigma", sigmas, "--bands", "1-4000", "--skip-bands", "9-4000")
    assert f"--sigma {sigmas} " in ltdl.info(target)["provenance"]["options"]


def test_microscopy_conventions(ltdl, noisy):
    planes = noisy.transpose(2, 0, 1)
    tifffile.imwrite("in.ome.tif", planes, photometric="minisblack", metadata={"axes": "CYX"})
    ltdl.denoise("in.ome.tif", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        pairs = ElementTree.fromstring(file.ome_metadata).findall(".//{*}MapAnnotation/{*}Value/{*}M")
    assert ours({pair.get("K"): pair.text for pair in pairs}) == of_gdal("out.ome.tif")

    tifffile.imwrite("in.tif", planes, imagej=True, metadata={"axes": "CYX", "Labels": ["a", "b", "c"]})
    ltdl.denoise("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        found = file.imagej_metadata
    assert found["Labels"] == ["a", "b", "c"]
    assert ours(dict(line.split(" = ") for line in found["Info"].splitlines())) == of_gdal("out.tif")


def test_a_camera_keeps_its_firmware(ltdl, noisy):
    tifffile.imwrite("in.tif", noisy, software="v5.1.8", extratags=[(271, "s", 0, "MicaSense", True)])
    ltdl.denoise("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].software == "v5.1.8"
    assert ltdl.info("out.tif")["provenance"]["input"] == "in.tif"


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_product_adds_to_its_history_for_each_cube(ltdl, noisy, kind):
    with netCDF4.Dataset("in.nc", "w", format=kind) as file:
        file.history, file.gain = "calibrated", np.int16([1, 2, 3])
        for name, length in zip(["y", "x", "band"], [None, *noisy.shape[1:]], strict=True):
            file.createDimension(name, length)
        file.createVariable("band", "f8", ["band"])[:] = [1, 2, 3]
        for name in ["vnir", "swir"]:
            file.createVariable(name, "f4", ["y", "x", "band"])[:] = noisy
        file["swir"].setncatts({f"note{number}": "odd" for number in range(6)})
    ltdl.denoise("in.nc", "half.nc", "--variable", "vnir")
    assert ltdl.info("half.nc", "--variable", "swir")["provenance"] is None
    assert "already" not in ltdl.denoise("half.nc", "both.nc", "--variable", "swir")
    assert "already" in ltdl.denoise("both.nc", "twice.nc", "--variable", "swir")
    assert of_netcdf("twice.nc", "swir")["input"] == "both.nc"
    with netCDF4.Dataset("twice.nc") as file:
        assert [line.split()[0] for line in file.history.splitlines()] == ["calibrated", "LTDL", "LTDL", "LTDL"]
        assert (list(file.gain), list(file["band"][:]), file["swir"].note5) == ([1, 2, 3], [1, 2, 3], "odd")
        assert file["vnir"].ltdl_input == "in.nc"
        np.testing.assert_array_equal(file["vnir"][:], ltdl.read("both.nc", "--variable", "swir"))


@pytest.mark.parametrize("version", ["earliest", "latest"])
def test_plain_hdf5_has_attributes(ltdl, noisy, version):
    with h5py.File("in.h5", "w", libver=version) as file:
        cube = file.create_dataset("scan/cube", data=noisy)
        file.attrs["main"] = cube.ref
    ltdl.denoise("in.h5", "out.h5")
    with h5py.File("out.h5") as file:
        record = {name: value.decode() for name, value in ours(file[file.attrs["main"]].attrs).items()}
    assert record == ltdl.info("out.h5")["provenance"]
    assert record["input_sha256"] == sha256("in.h5")
