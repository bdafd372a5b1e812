//! Which format a path stands for.

use std::fs;
use std::path::{self, Path};

use crate::base::error::{Result, bail};
use crate::base::foreign;
use crate::base::format::{
    ENVI_DATA_EXTENSIONS, Format, extension, is_gzipped_fits, lettered_extension,
};
use crate::formats::{envi, hdf5, product, zarr};
use crate::meta::metadata::Metadata;

pub(crate) fn input_format(path: &Path) -> Result<Format> {
    let status = fs::metadata(path)?;
    if status.is_dir() {
        let is_store = zarr::is_store(path) || extension(path) == "zarr";
        return Ok(if is_store { Format::Zarr } else { Format::Folder });
    }
    if !status.is_file() {
        bail!(Unsupported, "not a regular file; pipes and devices cannot be read");
    }
    if is_gzipped_fits(path) {
        return Ok(Format::Fits);
    }
    let apparent = Format::of_file(path)?;
    let named = Format::from_extension(&extension(path));
    if let Some(format) = apparent.filter(|format| format.is_container()) {
        // A MAT file of version 7.3 is HDF5, and some writers leave out its own header.
        let is_mat = format == Format::Hdf5 && named == Some(Format::Mat);
        return Ok(if is_mat { Format::Mat } else { format });
    }
    if named.is_none() && envi::header_of(path).is_some() {
        return Ok(Format::Envi);
    }
    if Format::of_signature(path)?.is_none() {
        foreign::refuse(path)?;
    }
    match apparent {
        Some(format) => Ok(format),
        None if hdf5::follows_user_block(path)? => Ok(Format::Hdf5),
        None => {
            foreign::refuse_unclaimed(path)?;
            bail!(
                Unsupported,
                "not a TIFF, HDF5, NetCDF, FITS, MAT, NPY or PNG file, \
                 and there is no ENVI header ({}) beside it",
                path.with_extension("hdr").file_name().unwrap_or_default().display()
            )
        }
    }
}

pub(crate) fn output_format(path: &Path, metadata: &Metadata) -> Result<Format> {
    if path.as_os_str().is_empty() {
        bail!(Usage, "the output's name is empty");
    }
    let extension = lettered_extension(path);
    let named = Format::from_extension(&extension);
    let has_slash = path.to_string_lossy().ends_with(path::is_separator);
    if named == Some(Format::Zarr) || zarr::is_store(path) {
        return Ok(Format::Zarr);
    }
    if path.is_dir() && named.is_some() && !has_slash {
        bail!(
            Usage,
            "this is a folder, but its name asks for a file; \
             end it with / to write band images into it"
        );
    }
    if path.is_dir() || has_slash {
        return Ok(Format::Folder);
    }
    if let Some(format) = named {
        return Ok(format);
    }
    if let Some(format) = product::output_format(&extension, metadata) {
        return Ok(format);
    }
    let is_like_input =
        metadata.habits.envi_extension.as_ref() == Some(&extension) && extension != "gz";
    let is_existing_data =
        extension.is_empty() && path.is_file() && envi::header_of(path).is_some();
    if ENVI_DATA_EXTENSIONS.contains(&extension.as_str()) || is_like_input || is_existing_data {
        return Ok(Format::Envi);
    }
    if !extension.is_empty() {
        bail!(
            Unsupported,
            "cannot write .{extension} files; use .hdr or .img (ENVI), .tif, .nc, .h5, .zarr, \
             .fits, .mat or .npy, or end the name with / for a folder of band images"
        );
    }
    Ok(Format::Folder)
}
