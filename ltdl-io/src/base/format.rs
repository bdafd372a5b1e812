//! The formats, and the extensions and signatures that name them.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{self, Path, PathBuf};

use serde::Serialize;

/// A way to store a cube.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// An ENVI header and its data file.
    Envi,
    /// TIFF, BigTIFF, GeoTIFF, OME-TIFF or an ImageJ stack.
    Tiff,
    /// A MATLAB file.
    Mat,
    /// A NumPy array.
    Npy,
    /// One grey or RGB image.
    Png,
    /// A folder with an image for each band.
    Folder,
    /// HDF5, which NetCDF-4 is a form of.
    Hdf5,
    /// Classic NetCDF.
    NetCdf,
    /// NumPy's archive of arrays.
    Npz,
    /// FITS.
    Fits,
    /// A Zarr store of version 2 or 3, in a folder.
    Zarr,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Envi => "ENVI",
            Self::Tiff => "TIFF",
            Self::Mat => "MAT",
            Self::Npy => "NPY",
            Self::Png => "PNG",
            Self::Folder => "folder of band images",
            Self::Hdf5 => "HDF5 or NetCDF-4",
            Self::NetCdf => "classic NetCDF",
            Self::Npz => "NPZ",
            Self::Fits => "FITS",
            Self::Zarr => "Zarr",
        })
    }
}

/// The extensions that ENVI data files commonly have.
pub(crate) const ENVI_DATA_EXTENSIONS: [&str; 8] =
    ["img", "dat", "raw", "bsq", "bil", "bip", "bin", "envi"];

/// The extensions of NetCDF files, and of other HDF5 files.
pub(crate) const NETCDF_EXTENSIONS: [&str; 3] = ["nc", "nc4", "cdf"];
pub(crate) const HDF5_EXTENSIONS: [&str; 6] = ["h5", "hdf5", "hdf", "he5", "hspy", "nxs"];

pub(crate) const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// In lower case; empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Like [`extension`], but the end of a name such as `sigma_0.1` is none.
pub(crate) fn lettered_extension(path: &Path) -> String {
    Some(extension(path))
        .filter(|extension| extension.starts_with(char::is_alphabetic))
        .unwrap_or_default()
}

/// Whether the name ends like `.fits.gz`.
pub(crate) fn is_gzipped_fits(path: &Path) -> bool {
    let inner = Format::from_extension(&extension(&path.with_extension("")));
    extension(path) == "gz" && inner == Some(Format::Fits)
}

fn from_signature(start: &[u8]) -> Option<Format> {
    match start {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Format::Npy),
        [0x89, b'P', b'N', b'G', ..] => Some(Format::Png),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Some(Format::Tiff),
        [b'M', b'A', b'T', b'L', b'A', b'B', ..] => Some(Format::Mat),
        [b'C', b'D', b'F', 1 | 2 | 5, ..] => Some(Format::NetCdf),
        [b'P', b'K', 3, 4, ..] => Some(Format::Npz),
        b"SIMPLE  " => Some(Format::Fits),
        HDF5_SIGNATURE => Some(Format::Hdf5),
        _ => None,
    }
}

impl Format {
    /// Whether it holds many named arrays.
    pub(crate) fn is_container(self) -> bool {
        matches!(self, Self::Hdf5 | Self::NetCdf | Self::Npz | Self::Zarr)
    }

    /// Whether `--variable` applies.
    pub(crate) fn has_variables(self) -> bool {
        self.is_container() || matches!(self, Self::Mat | Self::Fits)
    }

    /// Whether it has room for further axes.
    pub(crate) fn holds_series(self) -> bool {
        !matches!(self, Self::Envi | Self::Png | Self::Folder)
    }

    /// `name`, with the extension of the nearest format that is written if its own is only read.
    pub fn writable_name(name: &Path) -> PathBuf {
        match extension(name).as_str() {
            "npz" => name.with_extension("npy"),
            _ if is_gzipped_fits(name) => name.with_extension(""),
            "lsm" => name.with_extension("tif"),
            _ => name.to_owned(),
        }
    }

    /// Whether `path` ends like the name of an image file, and not in a slash.
    pub fn names_a_file(path: &Path) -> bool {
        let extension = extension(path);
        let is_known = Self::from_extension(&extension).is_some()
            || [&ENVI_DATA_EXTENSIONS[..], &NETCDF_EXTENSIONS, &HDF5_EXTENSIONS]
                .concat()
                .contains(&extension.as_str());
        is_known && !path.to_string_lossy().ends_with(path::is_separator)
    }

    /// What a file's first bytes say that it is.
    pub(crate) fn of_signature(path: &Path) -> io::Result<Option<Self>> {
        let mut start = Vec::new();
        File::open(path)?.take(8).read_to_end(&mut start)?;
        Ok(from_signature(&start))
    }

    /// The same, or else what its extension says.
    pub(crate) fn of_file(path: &Path) -> io::Result<Option<Self>> {
        Ok(Self::of_signature(path)?.or(Self::from_extension(&extension(path))))
    }

    pub(crate) fn from_extension(extension: &str) -> Option<Self> {
        match extension {
            "hdr" => Some(Self::Envi),
            "tif" | "tiff" | "btf" | "tf8" | "gtif" => Some(Self::Tiff),
            "fits" | "fit" | "fts" => Some(Self::Fits),
            "mat" => Some(Self::Mat),
            "npy" => Some(Self::Npy),
            "zarr" => Some(Self::Zarr),
            "png" => Some(Self::Png),
            _ => None,
        }
    }
}
