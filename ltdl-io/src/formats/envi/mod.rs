//! ENVI images: a text header beside a file of raw samples.

mod data;
mod data_types;
mod esri;
mod files;
mod header;
mod keys;
mod library;
mod map_info;

use std::io::Write;
use std::path::{Path, PathBuf};

use self::data::Storage;
use self::data_types::DATA_TYPES;
use self::header::Header;
use crate::base::error::{InFile, Result, bail};
use crate::base::format::{Format, extension, lettered_extension};
use crate::base::options::ReadOptions;
use crate::meta::description::Description;
use crate::meta::georeference::Georeference;
use crate::meta::metadata::{Interleave, Metadata};
use crate::storage::sink::{Encode, Request, Sink};
use crate::storage::source::Opened;
use crate::storage::staging::Staging;

pub(crate) use files::{header_of, touched_files};
pub(crate) use library::read as read_library;

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let is_header = extension(path) == "hdr";
    let header_path = if is_header { None } else { header_of(path) }.unwrap_or(path.to_owned());
    let header = Header::read(&header_path).in_file(&header_path)?;
    let mut warnings = Vec::new();
    let storage = Storage::new(&header, &mut warnings).in_file(&header_path)?;
    let data_path = if is_header {
        files::data_of(path, storage.length, &mut warnings)?
    } else {
        path.to_owned()
    };
    let rows = options.window.as_ref().map_or(storage.shape[0], |window| window.rows.end);
    let source = storage.open(&data_path, rows, &mut warnings).in_file(&data_path)?;

    let mut metadata = keys::read(&header, storage.shape[2], &mut warnings);
    metadata.interleave = Some(storage.interleave);
    metadata.habits.envi_extension = Some(lettered_extension(&data_path));
    let description = Description::new(Format::Envi, path, storage.shape, storage.sample_type);
    Ok((
        Description { metadata, warnings, files: vec![header_path, data_path], ..description },
        source,
    ))
}

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let files::Pair { header, data, stale_header } = files::Pair::for_output(&request.path);
    let interleave = Interleave::from_name(&extension(&data))
        .or(request.metadata.interleave)
        .unwrap_or(Interleave::Bsq);
    let Some((code, _)) = DATA_TYPES.iter().find(|entry| entry.1 == request.sample_type) else {
        bail!(Unsupported, "ENVI has no {} type", request.sample_type);
    };
    let storage = format!(
        "header offset = 0\ndata type = {code}\ninterleave = {interleave}\nbyte order = 0\n"
    );
    let text = keys::write(request.shape, &storage, &request.metadata, warnings);
    // The header comes last: without it the data file is no image.
    let samples = request.raw_file(staging.add(&data)?, &[], request.interleaved(interleave))?;
    let mut file = staging.add(&header)?;
    file.write_all(text.as_bytes())?;
    stale_header.into_iter().for_each(|path| staging.remove(path));
    let encode: Encode = Box::new(move |_, _, _, record| {
        Ok(file.write_all(record.map(keys::record).unwrap_or_default().as_bytes())?)
    });
    Ok(Sink::direct(samples, Some(encode)))
}

/// The header that ENVI keeps beside a TIFF file.
pub(crate) fn header_of_tiff(tiff: &Path) -> Option<PathBuf> {
    let is_tiff = |path: &PathBuf| {
        Header::read(path).is_ok_and(|header| {
            header.word("file type").is_ok_and(|kind| kind.as_deref() == Some("tiff"))
        })
    };
    header_of(tiff).filter(is_tiff)
}

/// The position that the values of `map info` and `coordinate system string` give.
pub(crate) fn georeference(
    map_info: &str,
    wkt: Option<&str>,
    warnings: &mut Vec<String>,
) -> Option<Georeference> {
    map_info::read(Some(map_info), wkt, warnings)
}

/// Metadata as the text of a header, for a format that has room for text but no keys of its own.
pub(crate) fn embed(shape: [usize; 3], metadata: &Metadata, warnings: &mut Vec<String>) -> String {
    keys::write(shape, "", metadata, warnings)
}

/// The reverse of [`embed`], if the text describes a cube of this shape.
pub(crate) fn extract(
    text: &str,
    shape: [usize; 3],
    warnings: &mut Vec<String>,
) -> Option<Metadata> {
    let header = Header::parse(text).ok()?;
    (header.shape().ok()? == shape).then(|| keys::read(&header, shape[2], warnings))
}
