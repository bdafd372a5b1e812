//! The files that GDAL and ENVI keep beside an image, and prefer to what it says itself.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::envi;
use crate::base::error::{Error, InFile, Result, bail};
use crate::base::format::{Format, extension};
use crate::base::text;

/// Chosen: room for a histogram of each of many bands.
const MAX_BYTES: u64 = 64 << 20;

pub(crate) fn appended(image: &Path, suffix: &str) -> Option<PathBuf> {
    let mut name = image.as_os_str().to_owned();
    name.push(suffix);
    Some(PathBuf::from(name)).filter(|path| path.is_file())
}

/// The six numbers that place an image: in `a.tfw`, `a.tifw` or `a.wld` for `a.tif`.
pub(crate) fn world_file(image: &Path) -> Option<PathBuf> {
    let own = extension(image);
    let short = format!("{}{}w", own.chars().next()?, own.chars().last()?);
    let endings = [short, own + "w", "wld".into()];
    let cases = endings.into_iter().flat_map(|ending| [ending.clone(), ending.to_uppercase()]);
    cases.map(|ending| image.with_extension(ending)).find(|path| path.is_file())
}

/// Those that would misdescribe a new image at this path.
pub(crate) fn stale(image: &Path, format: Format) -> Vec<PathBuf> {
    let suffixes = [".aux.xml", ".ovr", ".msk"];
    let mut found: Vec<PathBuf> =
        suffixes.iter().filter_map(|suffix| appended(image, suffix)).collect();
    // These lack its extension, so without an earlier image they belong to another.
    if image.is_file() && matches!(format, Format::Tiff | Format::Png) {
        found.extend(world_file(image));
        found.extend(envi::header_of_tiff(image).filter(|_| format == Format::Tiff));
    }
    found
}

/// The text of one.
pub(crate) fn contents(path: &Path) -> Result<String> {
    let read = || {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_BYTES {
            bail!(TooLarge, "a sidecar may have at most {} MiB", MAX_BYTES >> 20);
        }
        Ok::<_, Error>(text::decode(&bytes))
    };
    read().in_file(path)
}
