//! Formats that are known by their signature, and not read.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{Result, bail};

const GDAL: &str = "with GDAL: gdal_translate IN out.tif";
const BIO_FORMATS: &str = "with Bio-Formats: bfconvert IN out.ome.tif";
const UNPACK: &str = "by unpacking it";
const ROSETTA: &str = "by loading it with RosettaSciIO, and saving its data with numpy.save";

/// Where a signature lies, its bytes, the format's name, and how to convert it. Cited: each
/// format's specification.
type Foreign = (usize, &'static [u8], &'static str, &'static str);

const FAINT: &[Foreign] = &[
    (0, b"\0\0\0\x03", "Gatan DM3", ROSETTA),
    (0, b"\0\0\0\x04", "Gatan DM4", ROSETTA),
    (0, b"\x70\0\0\0", "Leica LIF", BIO_FORMATS),
    (0, b"\xd0\xcf\x11\xe0", "Olympus OIB or Zeiss ZVI", BIO_FORMATS),
    (0, b"\xff\xd8\xff", "JPEG", GDAL),
    (0, b"BM", "BMP", GDAL),
    (0, b"\x1f\x8b", "gzip", UNPACK),
    (0, b"BZh", "bzip2", UNPACK),
];
const KNOWN: &[Foreign] = &[
    (0, b"\x0e\x03\x13\x01", "HDF4", GDAL),
    (257, b"ustar", "a tar archive", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (0, b"\xfd7zXZ\0", "xz", UNPACK),
    (0, b"v/1\x01", "OpenEXR", GDAL),
    (208, b"MAP ", "MRC", ROSETTA),
    (344, b"n+1\0", "NIfTI", BIO_FORMATS),
    (0, b"\xff\xd8\xff\xe0", "JPEG", GDAL),
    (0, b"\xff\xd8\xff\xe1", "JPEG", GDAL),
    (0, b"\0\0\0\x0cjP  ", "JPEG 2000", GDAL),
    (0, b"\xff\x4f\xff\x51", "JPEG 2000", GDAL),
    (0, b"GIF8", "GIF", GDAL),
    (8, b"WEBP", "WebP", GDAL),
    (0, b"EHFA_HEADER_TAG", "ERDAS Imagine", GDAL),
    (0, b"PCIDSK  ", "PCI Geomatics", GDAL),
    (0, b"NITF0", "NITF", GDAL),
    (0, b"GRIB", "GRIB", GDAL),
    (0, b"PDS_VERSION_ID", "PDS", GDAL),
    (0, b"Object = IsisCube", "ISIS", GDAL),
    (0, b"ZISRAWFILE", "Zeiss CZI", BIO_FORMATS),
    (0, b"\xda\xce\xbe\x0a", "Nikon ND2", BIO_FORMATS),
    (0, b"OLYMPUSRAWFORMAT", "Olympus OIR", BIO_FORMATS),
    (0, b"NRRD000", "NRRD", BIO_FORMATS),
    (128, b"DICM", "DICOM", BIO_FORMATS),
    (0, b"WDF1", "Renishaw WiRE", ROSETTA),
    (0, b"AAMVHFSS", "Bruker BCF", ROSETTA),
];

/// Fails, with the format's name, if the file has one of those signatures.
pub(crate) fn refuse(path: &Path) -> Result<()> {
    refuse_among(path, KNOWN)
}

fn refuse_among(path: &Path, formats: &[Foreign]) -> Result<()> {
    let mut start = Vec::new();
    File::open(path)?.take(512).read_to_end(&mut start)?;
    for (at, signature, name, how) in formats {
        if start.get(*at..).is_some_and(|rest| rest.starts_with(signature)) {
            bail!(Unsupported, "this format, {name}, is not read; convert it {how}");
        }
    }
    Ok(())
}

/// The same for formats whose first bytes are too common to rule out raw samples.
pub(crate) fn refuse_unclaimed(path: &Path) -> Result<()> {
    refuse_among(path, FAINT)
}
