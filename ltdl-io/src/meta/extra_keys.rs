//! Header keys that pass through without being interpreted.

use std::collections::BTreeMap;

use super::envi_value::{is_braced, items, list, numbers};
use crate::base::text::number;

/// GDAL's key for the spectrum of a missing pixel.
pub(crate) const NO_DATA_VALUES: &str = "NODATA_VALUES";

/// How the keys start that hold what FITS says of a spectral axis, such as `fits ctype`.
pub(crate) const SPECTRAL_PREFIX: &str = "fits ";

/// Lists that are not about bands, whatever their length.
const NOT_BY_BAND: [&str; 10] = [
    "class lookup",
    "class names",
    "default bands",
    "geo points",
    "pixel size",
    "projection info",
    "rpc info",
    "spectra names",
    "z plot range",
    "z plot titles",
];

/// Keeps uninterpreted keys true for the given bands, out of `count`, of a window that starts at
/// `origin`.
pub(crate) fn subset_extra(
    extra: &mut BTreeMap<String, String>,
    bands: &[usize],
    count: usize,
    origin: [usize; 2],
) {
    if !bands.iter().copied().eq(0..count) {
        for (key, value) in extra.iter_mut() {
            let entries = items(value);
            if is_braced(value) && entries.len() == count && !NOT_BY_BAND.contains(&key.as_str()) {
                *value = list(bands.iter().map(|&band| entries[band]));
            }
        }
        if let Some(value) = extra.get_mut(NO_DATA_VALUES) {
            let entries: Vec<&str> = value.split_whitespace().collect();
            *value = bands
                .iter()
                .filter_map(|&band| entries.get(band).copied())
                .collect::<Vec<_>>()
                .join(" ");
        }
        let renumber = |old: &f64| {
            bands.iter().position(|&band| (band + 1) as f64 == *old).map(|i| (i + 1).to_string())
        };
        let shown = extra.remove("default bands").and_then(|value| numbers(&value));
        if let Some(shown) =
            shown.and_then(|shown| shown.iter().take(3).map(renumber).collect::<Option<Vec<_>>>())
        {
            extra.insert("default bands".to_owned(), list(shown));
        }
    }
    if origin == [0, 0] {
        return;
    }
    let [row, column] = origin.map(|index| index as f64);
    let mut shift = |key: &str, change: &dyn Fn(usize) -> f64| {
        if let Some(value) = extra.get_mut(key)
            && let Some(old) = numbers(value).filter(|old| !old.is_empty())
        {
            let new: Vec<_> =
                old.iter().enumerate().map(|(i, old)| number(old + change(i))).collect();
            *value = if is_braced(value) { list(new) } else { new.join(", ") };
        }
    };
    shift("x start", &|_| column);
    shift("y start", &|_| row);
    shift("geo points", &|i| [-column, -row, 0.0, 0.0][i % 4]);
    shift("rpc info", &|i| [-row, -column, 0.0][i.min(2)]);
}
