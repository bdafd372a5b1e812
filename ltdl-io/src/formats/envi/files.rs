//! Which header goes with which data file.

use std::fs;
use std::path::{Path, PathBuf};

use super::data::Storage;
use super::header::Header;
use crate::base::error::{Result, bail};
use crate::base::format::{ENVI_DATA_EXTENSIONS, Format, extension, lettered_extension};
use crate::storage::staging::parent;

/// Files that often share a header's name without being its data.
const SIDECARS: [&str; 16] = [
    "aux", "bak", "bmp", "csv", "enp", "jpeg", "jpg", "json", "log", "md", "ovr", "prj", "sta",
    "toml", "txt", "xml",
];

fn appended(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// `name.hdr`, in whichever case it exists.
fn header_named(name: &Path) -> Option<PathBuf> {
    [".hdr", ".HDR", ".Hdr"]
        .into_iter()
        .map(|suffix| appended(name, suffix))
        .find(|path| path.is_file())
}

fn without_gz(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.to_owned() }
}

/// The header of a data file `a.img`: `a.img.hdr`, or else `a.hdr`.
pub(crate) fn header_of(data: &Path) -> Option<PathBuf> {
    let unpacked = without_gz(data);
    let names = [data.to_owned(), unpacked.clone(), unpacked.with_extension("")];
    names.iter().find_map(|name| header_named(name)).or_else(|| {
        let mut headers = siblings(data).filter(|path| extension(path) == "hdr");
        headers.find(|path| {
            names.iter().any(|name| same_name(&path.with_extension(""), name)) && path.is_file()
        })
    })
}

fn siblings(path: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(parent(path))
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| path.with_file_name(entry.file_name()))
}

/// Ignores case, as the systems on which many of these files were made do.
fn same_name(a: &Path, b: &Path) -> bool {
    a.file_name().zip(b.file_name()).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b))
}

/// The files that could be a header's data, the likeliest first.
fn candidates(header: &Path, length: u64) -> Vec<PathBuf> {
    let stem = header.with_extension("");
    let mut found: Vec<PathBuf> = siblings(header)
        .filter(|path| {
            let unpacked = without_gz(path);
            let extension = extension(&unpacked);
            let is_other = SIDECARS.contains(&extension.as_str())
                || Format::from_extension(&extension).is_some();
            let is_named = same_name(path, &stem)
                || same_name(&unpacked, &stem)
                || same_name(&unpacked.with_extension(""), &stem) && !is_other;
            is_named
                && path.is_file()
                && header_of(path).is_none_or(|own| own == header || !is_closer(&own, header))
        })
        .collect();
    found.sort_by_cached_key(|path| {
        let known =
            ENVI_DATA_EXTENSIONS.iter().position(|known| *known == extension(&without_gz(path)));
        (!has_length(path, length), *path != stem, known.unwrap_or(usize::MAX), path.clone())
    });
    found
}

/// Whether `own`, the header that a data file leads to, is really another one than `header`.
fn is_closer(own: &Path, header: &Path) -> bool {
    own.file_stem() != header.file_stem()
        && fs::canonicalize(own).ok() != fs::canonicalize(header).ok()
}

fn has_length(path: &Path, length: u64) -> bool {
    path.metadata().is_ok_and(|status| status.len() == length)
}

/// The data file of a header that describes `length` bytes.
pub(super) fn data_of(header: &Path, length: u64, warnings: &mut Vec<String>) -> Result<PathBuf> {
    let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    let found = candidates(header, length);
    let Some(data) = found.first() else {
        bail!(
            Io,
            "the data file is missing: there is no {}, with or without an extension",
            name(&header.with_extension(""))
        );
    };
    if let Some(other) =
        found.get(1).filter(|other| has_length(other, length) == has_length(data, length))
    {
        warnings.push(format!(
            "reading {}; if the data is in {}, name that file instead",
            name(data),
            name(other)
        ));
    }
    Ok(data.clone())
}

/// The files of an output.
pub(super) struct Pair {
    pub(super) header: PathBuf,
    pub(super) data: PathBuf,
    /// An older header that readers would prefer to the new one.
    pub(super) stale_header: Option<PathBuf>,
}

impl Pair {
    pub(super) fn for_output(path: &Path) -> Self {
        let is_data = |path: &Path| ENVI_DATA_EXTENSIONS.contains(&extension(path).as_str());
        // A file with an unusual extension counts as a header's data only if its length proves it.
        let present_data = |header: &Path| {
            let length = Storage::new(&Header::read(header).ok()?, &mut Vec::new()).ok()?.length;
            let mut found = candidates(header, length).into_iter();
            found.find(|data| {
                has_length(data, length)
                    || is_data(&without_gz(data))
                    || *data == header.with_extension("")
            })
        };
        if extension(path) == "hdr" {
            let stem = path.with_extension("");
            let data = present_data(path).map(|data| without_gz(&data));
            let data =
                data.unwrap_or_else(|| if is_data(&stem) { stem } else { appended(&stem, ".img") });
            let stale_header = header_named(&data).filter(|own| is_closer(own, path));
            return Self { header: path.to_owned(), data, stale_header };
        }
        let long = appended(path, ".hdr");
        let header = match header_of(path).filter(|header| {
            header.file_stem().is_some_and(|stem| {
                Some(stem) == path.file_stem() || Some(stem) == path.file_name()
            })
        }) {
            // `a.hdr` may serve `a.raw`, which must stay readable when `a.img` is written.
            Some(header) if present_data(&header).is_some_and(|data| data != path) => long,
            Some(header) => header,
            None if lettered_extension(path).is_empty() => long,
            None => path.with_extension("hdr"),
        };
        Self { header, data: path.to_owned(), stale_header: None }
    }
}

pub(crate) fn touched_files(path: &Path) -> Vec<PathBuf> {
    let Pair { header, data, stale_header } = Pair::for_output(path);
    [header, data].into_iter().chain(stale_header).collect()
}
