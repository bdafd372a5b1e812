//! Which format a path stands for.

use std::fmt;
use std::fs::{self, File};
use std::io::Read;
use std::path::{self, Path};

use serde::Serialize;

use crate::error::bail;
use crate::{Metadata, Result, envi};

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
        })
    }
}

/// The extensions that ENVI data files commonly have.
pub(crate) const ENVI_DATA_EXTENSIONS: [&str; 8] =
    ["img", "dat", "raw", "bsq", "bil", "bip", "bin", "envi"];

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

impl Format {
    /// Whether `path` ends like the name of an image file, and not in a slash.
    pub fn names_a_file(path: &Path) -> bool {
        let extension = extension(path);
        let is_known = Self::from_extension(&extension).is_some()
            || ENVI_DATA_EXTENSIONS.contains(&extension.as_str());
        is_known && !path.to_string_lossy().ends_with(path::is_separator)
    }

    pub(crate) fn from_extension(extension: &str) -> Option<Self> {
        match extension {
            "hdr" => Some(Self::Envi),
            "tif" | "tiff" | "btf" | "tf8" | "gtif" => Some(Self::Tiff),
            "mat" => Some(Self::Mat),
            "npy" => Some(Self::Npy),
            "png" => Some(Self::Png),
            _ => None,
        }
    }

    fn from_signature(start: &[u8]) -> Option<Self> {
        match start {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Self::Npy),
            [0x89, b'P', b'N', b'G', ..] => Some(Self::Png),
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Some(Self::Tiff),
            [b'M', b'A', b'T', b'L', b'A', b'B', ..] => Some(Self::Mat),
            _ => None,
        }
    }

    pub(crate) fn of_input(path: &Path) -> Result<Self> {
        let status = fs::metadata(path)?;
        if status.is_dir() {
            return Ok(Self::Folder);
        }
        if !status.is_file() {
            bail!(Unsupported, "not a regular file; pipes and devices cannot be read");
        }
        let mut start = Vec::new();
        File::open(path)?.take(8).read_to_end(&mut start)?;
        let named = Self::from_extension(&extension(path));
        if named.is_none() && envi::header_of(path).is_some() {
            return Ok(Self::Envi);
        }
        match Self::from_signature(&start).or(named) {
            Some(format) => Ok(format),
            None => bail!(
                Unsupported,
                "not a TIFF, MAT, NPY or PNG file, and there is no ENVI header ({}) beside it",
                path.with_extension("hdr").file_name().unwrap_or_default().display()
            ),
        }
    }

    pub(crate) fn of_output(path: &Path, metadata: &Metadata) -> Result<Self> {
        if path.as_os_str().is_empty() {
            bail!(Usage, "the output's name is empty");
        }
        let extension = lettered_extension(path);
        let named = Self::from_extension(&extension);
        let has_slash = path.to_string_lossy().ends_with(path::is_separator);
        if path.is_dir() && named.is_some() && !has_slash {
            bail!(
                Usage,
                "this is a folder, but its name asks for a file; end it with / to write band images into it"
            );
        }
        if path.is_dir() || has_slash {
            return Ok(Self::Folder);
        }
        if let Some(format) = named {
            return Ok(format);
        }
        let is_like_input =
            metadata.habits.envi_extension.as_ref() == Some(&extension) && extension != "gz";
        let is_existing_data =
            extension.is_empty() && path.is_file() && envi::header_of(path).is_some();
        if ENVI_DATA_EXTENSIONS.contains(&extension.as_str()) || is_like_input || is_existing_data {
            return Ok(Self::Envi);
        }
        if !extension.is_empty() {
            bail!(
                Unsupported,
                "cannot write .{extension} files; use .hdr or .img (ENVI), .tif, .mat or .npy, \
                 or end the name with / for a folder of band images"
            );
        }
        Ok(Self::Folder)
    }
}
