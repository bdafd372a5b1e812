"""Writes the files beside this script with other programs, for the Rust tests and as seeds for fuzzing.

Each holds the same 6 x 5 x 4 cube, whose sample [r, c, b] is 37 r + 7 c + b. The packages are those of
tests/formats/requirements.txt.
"""

import gzip
import os
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import rasterio
import scipy.io
import tifffile
import zarr
from astropy.io import fits

CUBE = np.fromfunction(lambda r, c, b: 37 * r + 7 * c + b, (6, 5, 4)).astype("uint16")
PLANES = CUBE.transpose(2, 0, 1)
WAVELENGTHS = [450.5, 550.0, 650.0, 850.0]

HEADER = """ENVI
; exposure = 12 ms
description = {A test cube,
on two lines}
samples = 5
lines = 6
bands = 4
header offset = 3
data type = 12
interleave = bil
byte order = 1
map info = {UTM, 1.5, 1.5, 383475, 5818305, 30, 30, 33, North, WGS-84, units=Meters}
wavelength units = µm
wavelength = {
0.4505
,0.55
,0.65
,0.85
}
fwhm = {0.01, 0.01, 0.02, 0.04}
band names = {blue, green, red, near infrared}
bbl = {1, 1, 0, 1}
data ignore value = 9999
default bands = {3, 2, 1}
x start = 10
solar irradiance = {2000, 1850, 1550, 950}
sensor type = Unknown
"""


def write_envi() -> None:
    data = b"abc" + CUBE.transpose(0, 2, 1).astype(">u2").tobytes()
    Path("plain.hdr").write_text(HEADER, encoding="utf-8")
    Path("plain.img").write_bytes(data)
    Path("gzip.hdr").write_text(HEADER + "file compression = 1\n", encoding="utf-16")
    Path("gzip.img").write_bytes(gzip.compress(data, mtime=0))


def write_tiff() -> None:
    grey = {"photometric": "minisblack"}
    chunky = {**grey, "planarconfig": "contig"}
    tifffile.imwrite("lzw.tif", CUBE, **chunky, compression="lzw", predictor=2, rowsperstrip=4, byteorder=">")
    tifffile.imwrite("float.tif", CUBE.astype("f4"), **chunky, compression="zlib", predictor=3, bigtiff=True)
    tifffile.imwrite("tiles.tif", PLANES, **grey, planarconfig="separate", compression="zstd", tile=(16, 16))
    tifffile.imwrite("pages.tif", PLANES, **grey, compression="packbits")
    tifffile.imwrite("packed.tif", CUBE, **chunky, bitspersample=12)
    tifffile.imwrite("imagej.tif", PLANES, imagej=True, metadata={"axes": "CYX", "Labels": list("bgrn")})
    channels = {"Name": list("bgrn"), "EmissionWavelength": WAVELENGTHS}
    tifffile.imwrite("ome.tif", PLANES, **grey, ome=True, metadata={"axes": "CYX", "Channel": channels})
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 383460, 0, -30, 5818320)}
    with rasterio.open(
        "geo.tif", "w", "GTiff", 5, 6, 4, dtype="uint16", nodata=9999, compress="deflate", **place
    ) as file:
        file.write(PLANES)
        file.scales = [0.5] * 4
        for band, wavelength in enumerate(WAVELENGTHS, 1):
            file.update_tags(band, wavelength=wavelength, detector=f"d{band}")
        file.build_overviews([2])


def write_mat() -> None:
    scipy.io.savemat("v6.mat", {"note": "text", "cube": CUBE, "wavelength": WAVELENGTHS})
    scipy.io.savemat("v7.mat", {"scene": {"id": 3, "cube": CUBE.astype("f8")}}, do_compression=True)
    chunked = {"chunks": (3, 2, 4), "compression": "gzip", "shuffle": True, "fletcher32": True}
    for name, version, storage in [("v73.mat", "earliest", chunked), ("v73_new.mat", "latest", {})]:
        with h5py.File(name, "w", userblock_size=512, libver=version) as file:
            dataset = file.create_dataset("scene/cube", data=CUBE.T, track_times=False, **storage)
            dataset.attrs["MATLAB_class"] = np.bytes_("uint16")
        with Path(name).open("r+b") as raw:
            raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_products() -> None:
    for name, kind in [("classic.nc", "NETCDF3_CLASSIC"), ("product.nc", "NETCDF4")]:
        with netCDF4.Dataset(name, "w", format=kind) as file:
            axes = [file.createDimension(*axis).name for axis in [("band", None), ("y", 6), ("x", 5)]]
            file.createVariable("wavelength", "f4", "band")[:] = WAVELENGTHS
            cube = file.createVariable("cube", "i2", axes, "zlib" if kind == "NETCDF4" else None, fill_value=-1)
            cube[:] = PLANES
            cube.setncatts({"scale_factor": 0.5, "valid_min": np.int16(0), "grid_mapping": "crs"})
            file.createVariable("crs", "i1").GeoTransform = "5 2 0 7 0 -2"
    np.savez_compressed("arrays.npz", cube=CUBE, wavelength=WAVELENGTHS)
    Path("esri.hdr").write_text("NROWS 6\nNCOLS 5\nNBANDS 4\nNBITS 16\nBYTEORDER M\nLAYOUT BIP\nULXMAP 5\nULYMAP 7\n")
    CUBE.astype(">u2").tofile("esri.img")
    for codec in ["lerc", "lzma"]:
        tifffile.imwrite(f"{codec}.tif", PLANES, photometric="minisblack", planarconfig="separate", compression=codec)


def write_with_errors() -> None:
    """The standard deviation of a sample is a quarter of it, in any of the forms that files have."""
    header = fits.Header({"CTYPE3": "WAVE", "CUNIT3": "nm", "CRPIX3": 1, "CRVAL3": 450, "CDELT3": 100})
    variance = (PLANES.astype("f4") / 4) ** 2
    others = {"STAT": variance, "ERR_PLANE": PLANES[0], "WEIGHT_IVAR": 1 / np.where(PLANES, variance, np.inf)}
    units = [fits.ImageHDU(data, name=name) for name, data in others.items()]
    fits.HDUList([fits.PrimaryHDU(PLANES, header), *units]).writeto("cube.fits", overwrite=True)
    for version, storage in [(2, {"chunks": (4, 4, 5)}), (3, {"chunks": (2, 3, 5), "shards": (4, 6, 5)})]:
        root = zarr.open_group(f"v{version}.zarr", mode="w", zarr_format=version)
        axes = ["band", "y", "x"]
        for name, scale in [("cube", 0.5), ("cube_unc", 0.125)]:
            attributes = {"scale_factor": scale, "_ARRAY_DIMENSIONS": axes}
            root.create_array(name, data=PLANES, attributes=attributes, fill_value=999, **storage)


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    np.save("fortran.npy", np.asfortranarray(CUBE.astype(">i4")))
    np.save("half.npy", CUBE.astype("f2"))
    write_envi()
    write_tiff()
    write_mat()
    write_products()
    write_with_errors()
