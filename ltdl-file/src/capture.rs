//! The folders in which a camera's software saves a raw scan beside its references.

use std::fs;
use std::path::{Path, PathBuf};

use ltdl_core::{Error, Result};

/// How the names of the white, the dark and the white's dark start: Specim's, then Headwall's.
const NAMES: [&[&str]; 3] =
    [&["whiteref_", "whitereference"], &["darkref_", "darkreference"], &["whitedarkref_"]];

/// The ENVI headers of one capture.
#[derive(Clone)]
pub(crate) struct Capture {
    pub scan: PathBuf,
    pub white: Option<PathBuf>,
    pub dark: Option<PathBuf>,
    pub white_dark: Option<PathBuf>,
}

impl Capture {
    /// That in the folder at `path`, or in its folder `capture`, if it has a reference.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        let mut folders = [path.join("capture"), path.to_owned()].into_iter();
        folders.find_map(|folder| Self::within(&folder).transpose()).transpose()
    }

    fn within(folder: &Path) -> Result<Option<Self>> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let is_header = |path: &PathBuf| {
            path.extension().is_some_and(|own| own.eq_ignore_ascii_case("hdr"))
                && !stem(path).starts_with('.')
        };
        let mut headers: Vec<_> = entries.map(|entry| entry.path()).filter(is_header).collect();
        headers.sort();
        let count = headers.len();
        let references = NAMES.map(|starts| {
            let is_one = |path: &mut PathBuf| starts.iter().any(|own| stem(path).starts_with(own));
            headers.extract_if(.., is_one).collect::<Vec<_>>()
        });
        if headers.len() == count {
            return Ok(None);
        }

        // Results that were saved beside the scan have other names.
        let is_raw = |path: &PathBuf| {
            let name = stem(path);
            let is_named =
                |own: &PathBuf| stem(own).split_once('_').is_some_and(|own| own.1 == name);
            let bare = name.trim_end_matches(|c: char| c.is_ascii_digit());
            matches!(bare, "raw" | "raw_" | "data") || references.iter().flatten().any(is_named)
        };
        if headers.iter().any(is_raw) {
            headers.retain(is_raw);
        }
        let only = |mut paths: Vec<PathBuf>, what: &str| match paths.len() {
            0 | 1 => Ok(paths.pop()),
            count => Err(refusal(folder, &format!("{count} {what}"))),
        };
        let [white, dark, white_dark] = references;
        Ok(Some(Self {
            scan: only(headers, "scans")?.ok_or_else(|| refusal(folder, "no scan"))?,
            white: only(white, "white references")?,
            dark: only(dark, "dark references")?,
            white_dark: only(white_dark, "darks of a white reference")?,
        }))
    }
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn refusal(folder: &Path, holds: &str) -> Error {
    Error::InvalidImage(format!(
        "{} is a camera's capture folder with {holds}; name a scan's own file, and its references \
         with --white and --dark",
        folder.display()
    ))
}
