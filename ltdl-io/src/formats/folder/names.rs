//! The image files of a folder, in the order in which people count.

use std::fs;
use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::base::format::{Format, extension};

/// The PNG and TIFF files that are not hidden, in natural order.
pub(super) fn images(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let is_image =
            matches!(Format::from_extension(&extension(&path)), Some(Format::Png | Format::Tiff));
        // A broken link stays in the list, so that a missing band is an error.
        if is_image && !name(&path).starts_with('.') && (path.is_file() || !path.exists()) {
            paths.push(path);
        }
    }
    Ok(sorted(paths))
}

/// A number after a point counts bands, as in `scan1.9` and `scan1.10`, if that gives an unbroken
/// series or if a last 0 would be needless, and is otherwise a fraction.
fn sorted(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    paths.sort_by_cached_key(|path| (natural_key(path, Point::Counts), path.clone()));
    let follows = |pair: &[PathBuf]| match [&numbers(&pair[0])[..], &numbers(&pair[1])[..]] {
        [[.., a, before], [.., b, after]] if a == b => after.checked_sub(*before) == Some(1),
        [_, [.., _, after]] => *after <= 1 || pattern(&pair[0]) != pattern(&pair[1]),
        _ => true,
    };
    let after_points: Vec<String> = paths
        .iter()
        .filter_map(|path| {
            runs(path).windows(2).rfind(|pair| pair[0] == ".").map(|pair| pair[1].clone())
        })
        .collect();
    let shortest = after_points.iter().map(String::len).min().unwrap_or(0);
    let has_zero =
        after_points.iter().any(|digits| digits.len() > shortest && digits.ends_with('0'));
    if !has_zero && !paths.windows(2).all(follows) {
        paths.sort_by_cached_key(|path| (natural_key(path, Point::Decimal), path.clone()));
    }
    paths
}

#[derive(Clone, Copy, PartialEq)]
enum Point {
    Counts,
    Decimal,
}

/// Whether files of these names would be read back in this order.
pub(super) fn is_in_order(paths: &[PathBuf]) -> bool {
    paths.windows(2).all(|pair| pair[0] != pair[1]) && sorted(paths.to_vec()) == paths
}

pub(super) fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The first few names, for a message.
pub(super) fn listing<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> String {
    let names: Vec<_> = paths.into_iter().map(|path| name(path)).collect();
    match names.len() {
        0..=5 => names.join(", "),
        count => format!("{} and {} more", names[..4].join(", "), count - 4),
    }
}

/// The runs of digits and of other characters in a name without its extension, in lower case.
fn runs(path: &Path) -> Vec<String> {
    let stem: Vec<char> =
        path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase().chars().collect();
    stem.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter).collect()
}

fn is_number(run: &str) -> bool {
    run.starts_with(|c: char| c.is_ascii_digit())
}

/// The numbers in a name.
pub(super) fn numbers(path: &Path) -> Vec<u64> {
    runs(path).iter().filter_map(|run| run.parse().ok()).collect()
}

/// The name with each number as `#`; the bands of one series share it.
pub(super) fn pattern(path: &Path) -> String {
    runs(path)
        .iter()
        .map(|run| if is_number(run) { "#" } else { run })
        .collect::<String>()
        .replace("#.#", "#")
}

/// Sorts `b2` before `b10`, and `450nm` before `450.25nm` before `450.5nm`.
fn natural_key(path: &Path, meaning: Point) -> Vec<(String, usize, String, String)> {
    let mut key = Vec::new();
    let mut rest = &runs(path)[..];
    while let [run, after @ ..] = rest {
        rest = after;
        if !is_number(run) {
            key.push((run.clone(), 0, String::new(), String::new()));
            continue;
        }
        let whole = run.trim_start_matches('0');
        let mut fraction = String::new();
        if let [point, digits, after @ ..] = rest
            && point == "."
            && (meaning == Point::Decimal
                || whole.len() == 3
                || after.first().is_some_and(|unit| is_unit(unit)))
        {
            (fraction, rest) = (digits.clone(), after);
        }
        key.push((String::new(), whole.len(), whole.to_owned(), fraction));
    }
    key
}

fn is_unit(text: &str) -> bool {
    ["nm", "um", "µm"].iter().any(|unit| text.trim_start_matches([' ', '_']).starts_with(unit))
}
