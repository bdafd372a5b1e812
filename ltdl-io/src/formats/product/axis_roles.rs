//! Which axes of an array are its rows, columns and bands, as far as the file says.

use super::choose::words;
use super::container::{Array, Container, last_name};
use crate::base::options::{ImageShape, ReadOptions};

/// The starts of words in the names of lists of wavelengths.
const WAVELENGTHS: [&str; 7] =
    ["wavelength", "wvl", "lambda", "wavenumber", "energy", "wl", "wave"];
/// The same for other names of the axis of the bands, and for the axes of an image.
const BANDS: [&str; 7] = ["band", "nband", "spectr", "channel", "freq", "shift", "chan"];
const PLACES: [&str; 18] = [
    "row",
    "col",
    "line",
    "sample",
    "scan",
    "pixel",
    "point",
    "downtrack",
    "crosstrack",
    "along",
    "across",
    "lat",
    "lon",
    "north",
    "east",
    "height",
    "width",
    "frame",
];
/// The whole names of the axes of a map.
const ACROSS: [&str; 4] = ["x", "lon", "longitude", "easting"];
const DOWN: [&str; 4] = ["y", "lat", "latitude", "northing"];

fn mentions(path: &str, starts: &[&str]) -> bool {
    words(last_name(path)).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

fn is_among(path: &str, names: &[&str]) -> bool {
    names.iter().any(|name| last_name(path).eq_ignore_ascii_case(name))
}

/// Whether an array is a list of wavelengths, by its name.
pub(super) fn is_wavelengths(array: &Array) -> bool {
    array.long_axes() == 1
        && mentions(&array.path, &WAVELENGTHS)
        && !mentions(&array.path, &["good", "bad", "fwhm", "width", "unc"])
}

fn only(mut axes: impl Iterator<Item = usize>) -> Option<usize> {
    axes.next().filter(|_| axes.next().is_none())
}

/// The `given` options, with the layout that the file states if they have none. `known` is the axis
/// of the bands, if the kind of product fixes it.
pub(super) fn settle(
    file: &dyn Container,
    cube: &Array,
    names: &[String],
    known: Option<usize>,
    given: &ReadOptions,
) -> ReadOptions {
    let mut options = given.clone();
    let lengths = &cube.dimensions;
    // The first axes of length 1 are dropped when the array is arranged.
    let mut axes: Vec<usize> = (0..lengths.len()).collect();
    while axes.len() > if given.index.is_some() { 4 } else { 3 }
        && let Some(single) = axes.iter().position(|&axis| lengths[axis] == 1)
    {
        axes.remove(single);
    }
    let all = || axes.iter().copied();
    let is_spectral =
        |&axis: &usize| mentions(&names[axis], &WAVELENGTHS) || mentions(&names[axis], &BANDS);
    let is_spatial = |&axis: &usize| {
        let name = &names[axis];
        !is_spectral(&axis)
            && (mentions(name, &PLACES) || is_among(name, &ACROSS) || is_among(name, &DOWN))
    };
    let has_list = |&axis: &usize| {
        file.arrays()
            .iter()
            .any(|list| is_wavelengths(list) && list.samples() == lengths[axis] as f64)
    };
    let spatial = all().filter(is_spatial).count();
    let bands = known
        .filter(|axis| axes.contains(axis))
        .or_else(|| only(all().filter(is_spectral)))
        .or_else(|| only(all().filter(|axis| !is_spatial(axis)).filter(|_| spatial == 2)))
        .or_else(|| only(all().filter(has_list)));
    let (Some(bands), None) = (bands, given.layout) else { return options };

    let mut rest: Vec<usize> = all().filter(|&axis| axis != bands).collect();
    if let [line] = rest[..] {
        options.shape.get_or_insert(ImageShape { rows: lengths[line], columns: 1 });
        options.layout = if bands < line { "brc" } else { "rcb" }.parse().ok();
        return options;
    }
    if rest.len() == 3 {
        rest.remove(rest.iter().position(|axis| !is_spatial(axis)).unwrap_or(0));
    }
    let [mut rows, mut columns] = rest[..] else { return options };
    if is_among(&names[rows], &ACROSS) && is_among(&names[columns], &DOWN) {
        (rows, columns) = (columns, rows);
    }
    let letter = |axis: usize| {
        let roles = [(rows, 'r'), (columns, 'c'), (bands, 'b')];
        roles.iter().find(|role| role.0 == axis).map_or('t', |role| role.1)
    };
    options.layout = all().map(letter).collect::<String>().parse().ok();
    options
}
