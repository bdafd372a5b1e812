//! Which array of a file is the cube.

use super::container::Array;
use crate::base::error::{Result, bail};
use crate::base::options::ReadOptions;

/// The starts of words in the names of arrays that describe a cube.
const COMPANIONS: [&str; 9] =
    ["err", "uncert", "qual", "flag", "mask", "qa", "ancillary", "bnds", "bounds"];
/// The largest array is taken if it has this many times the samples of any other. Chosen.
const DOMINANT: f64 = 8.0;
/// The most arrays that a message lists. Chosen.
const LISTED: usize = 40;

/// The words of a name, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    let words = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// Whether its name says that it holds errors or flags.
pub(super) fn is_companion(array: &Array) -> bool {
    let is_telling =
        |word: &String| word == "unc" || COMPANIONS.iter().any(|start| word.starts_with(start));
    words(array.name()).iter().any(is_telling)
}

/// The arrays with three axes or more, or else those with two; the largest first.
pub(super) fn candidates(arrays: &[Array]) -> Vec<&Array> {
    let tiers: [fn(&Array) -> bool; 3] = [
        |array| array.long_axes() >= 3,
        |array| array.dimensions.len() >= 3,
        |array| array.long_axes() == 2,
    ];
    let filled = || arrays.iter().filter(|array| array.samples() > 0.0);
    let mut tiers =
        tiers.iter().map(|fits| filled().filter(|array| fits(array)).collect::<Vec<_>>());
    let mut found = tiers.find(|found| !found.is_empty()).unwrap_or_default();
    found.sort_by(|a, b| b.samples().total_cmp(&a.samples()));
    found
}

fn listing<'a>(arrays: impl IntoIterator<Item = &'a Array>) -> String {
    let mut names: Vec<String> =
        arrays.into_iter().take(LISTED + 1).map(Array::to_string).collect();
    if let Some(last) = names.get_mut(LISTED) {
        *last = "and more".to_owned();
    }
    if names.is_empty() { "no array of real numbers".to_owned() } else { names.join(", ") }
}

fn named<'a>(arrays: &'a [Array], name: &str) -> Result<&'a Array> {
    let path = name.trim_start_matches('/');
    let ending = format!("/{path}");
    let exact = arrays.iter().find(|array| array.path == path);
    let partial: Vec<&Array> =
        arrays.iter().filter(|array| array.path.ends_with(&ending)).collect();
    match (exact, &partial[..]) {
        (Some(array), _) | (None, &[array]) => Ok(array),
        (None, []) => {
            let images = candidates(arrays);
            let known = if images.is_empty() { listing(arrays) } else { listing(images) };
            bail!(
                Usage,
                "there is no array of real numbers '{name}' for --variable; the file holds {known}"
            )
        }
        _ => bail!(Ambiguous, "give --variable the whole path of one of {}", listing(partial)),
    }
}

pub(super) fn cube<'a>(
    arrays: &'a [Array],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<&'a Array> {
    if let Some(name) = &options.variable {
        return named(arrays, name);
    }
    let pixels = options.shape.and_then(|shape| shape.rows.checked_mul(shape.columns));
    let is_matrix = |array: &&Array| {
        array.long_axes() == 2 && pixels.is_some_and(|n| array.dimensions.contains(&n))
    };
    let mut found: Vec<&Array> = arrays.iter().filter(is_matrix).collect();
    found.sort_by(|a, b| b.samples().total_cmp(&a.samples()));
    if found.is_empty() {
        found = candidates(arrays);
    }
    if !found.iter().all(|array| is_companion(array)) {
        found.retain(|array| !is_companion(array));
    }
    let chosen = match found[..] {
        [] => bail!(
            Unsupported,
            "nothing in the file could be an image; it holds {}",
            listing(arrays)
        ),
        [first, second, ..] if first.samples() < DOMINANT * second.samples() => {
            let message = format!(
                "several variables could be the cube: {}; choose one with --variable NAME",
                listing(found)
            );
            if !options.is_survey {
                bail!(Ambiguous, "{message}");
            }
            warnings.push(message);
            return Ok(first);
        }
        [first, ..] => first,
    };
    let is_larger = |array: &&Array| array.samples() > chosen.samples() && !is_companion(array);
    if let Some(larger) = arrays.iter().find(is_larger) {
        warnings
            .push(format!("{chosen} is read, but {larger} is larger; choose with --variable NAME"));
    }
    Ok(chosen)
}
