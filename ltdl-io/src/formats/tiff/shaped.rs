//! Pages without a convention, or with the `{"shape": [...]}` that `tifffile` writes.

use serde_json::{Map, Value};

use super::hyperstack::{Hyperstack, series_axis};
use super::series::Series;
use crate::base::options::{Layout, ReadOptions};
use crate::meta::remarks::{Remarks, note};
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;

const START: &str = "{\"shape\":";
/// Cited: `tifffile`'s letters for channels, wavelengths, lifetimes and the samples of a pixel.
const SPECTRAL: &str = "CEHS";

/// The length of each axis, and its letter if the axes are named.
fn declared(description: &str) -> Option<Vec<(usize, Option<char>)>> {
    let (list, rest) =
        description.strip_prefix(START)?.trim_start().strip_prefix('[')?.split_once(']')?;
    let named =
        || Some(rest.split_once("\"axes\":")?.1.trim_start().strip_prefix('"')?.split_once('"')?.0);
    let named = named().filter(|named| named.len() == list.split(',').count());
    let mut letters = named.unwrap_or_default().chars().filter(char::is_ascii_alphabetic);
    list.split(',').map(|length| Some((length.trim().parse().ok()?, letters.next()))).collect()
}

fn long<T: Copy>(axes: &[(usize, T)]) -> Vec<(usize, T)> {
    axes.iter().copied().filter(|axis| axis.0 > 1).collect()
}

/// The place among the `axes` of one that is spectral by its letter, if none of the last three is.
fn outer_bands(axes: &[(usize, Option<char>)]) -> Option<usize> {
    let is_spectral =
        |axis: &(usize, Option<char>)| axis.1.is_some_and(|own| SPECTRAL.contains(own));
    axes.iter().rposition(is_spectral).filter(|place| place + 3 < axes.len())
}

/// The bands are the third axis from the end, unless the letters say otherwise. An index always counts
/// along the first axes.
pub(super) fn read(
    description: &str,
    pages: usize,
    samples: usize,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Series {
    let declared = declared(description).unwrap_or_default();
    let axes = long(&declared);
    let product = |axes: &[(usize, Option<char>)]| {
        axes.iter().fold(1, |all: usize, axis| all.saturating_mul(axis.0))
    };
    let paged = &axes[..axes.len().saturating_sub(2)];
    let is_truncated = pages == 1 && samples == 1 && description.contains("\"truncated\": true");
    let pages = if is_truncated { product(paged) } else { pages };
    let are_images = samples == 1
        && product(paged) == pages
        && matches!(axes[..], [.., (_, Some('Y')), (_, Some('X'))]);
    let named = outer_bands(&axes).filter(|_| options.layout.is_none());
    let is_taken = are_images && options.index.is_none();
    if let Some(letter) = named.filter(|_| !is_taken).and_then(|place| axes[place].1) {
        let [why, advice] = match are_images {
            true => ["--index counts along the first axes", "leave --index out"],
            false => [
                "the pages are no single images of Y and X",
                "save the array with it third from the end",
            ],
        };
        warnings.push(format!(
            "the axis {letter} is read as frames, since {why}; if it holds the bands, {advice}"
        ));
    }
    let place = named.filter(|_| is_taken).unwrap_or(axes.len().saturating_sub(3));
    let (slower, faster) = (&axes[..place], paged.get(place + 1..).unwrap_or_default());
    let mut series = match paged.get(place) {
        _ if samples > 1 => Series::new(vec![("pages", pages)], None, Style::Plain),
        Some(&(bands, _)) if axes.len() > 3 && pages.is_multiple_of(bands) => {
            let inner = product(faster);
            let own = vec![("slices", inner), ("pages", bands), ("stacks", pages / bands / inner)];
            Series::new(own, Some(1), Style::Plain)
        }
        _ => Series::new(vec![("pages", pages)], Some(0), Style::Plain),
    };
    let cubes = pages / series.bands().max(1);
    let further = [slower, faster].concat();
    let describe =
        |&(length, letter): &(_, Option<char>)| series_axis(letter.unwrap_or('Q'), length);
    series.further = match product(&further) == cubes {
        true => further.iter().map(describe).collect(),
        false => vec![SeriesAxis::new("", cubes)],
    };
    series.metadata.habits.tiff.faster_axes = faster.len();
    series.metadata.habits.tiff.remarks = own_keys(description);
    let is_text = !description.starts_with(START) && !description.is_empty();
    series.metadata.description = is_text.then(|| description.to_owned());
    series.metadata.habits.tiff.shape = declared;
    series
}

/// The keys that the writer of the file added.
fn own_keys(description: &str) -> Remarks {
    let mut remarks = Remarks::of("tifffile");
    let json = if description.starts_with(START) { description } else { "" };
    let keys: Map<String, Value> = serde_json::from_str(json).unwrap_or_default();
    for key in keys.keys().filter(|key| !["shape", "axes", "truncated"].contains(&key.as_str())) {
        note(&mut remarks.unkept, key);
    }
    remarks
}

/// The order of the three axes of a cube, if they are named and its pages are not the bands.
pub(super) fn layout(description: &str) -> Option<Layout> {
    let all = declared(description)?;
    let axes = if all.len() == 3 { all } else { Some(long(&all)).filter(|own| own.len() > 3)? };
    let role = |&(_, letter): &(usize, Option<char>)| match letter? {
        'Y' => Some('r'),
        'X' => Some('c'),
        _ => Some('b'),
    };
    let layout: String = axes[axes.len() - 3..].iter().map(role).collect::<Option<_>>()?;
    layout.parse().ok().filter(|_| layout != "brc")
}

/// The description of a series. It repeats the input's while that is true.
pub(super) fn write(stack: &Hyperstack<'_>) -> String {
    let [rows, columns, bands] = stack.request.shape;
    let pages = stack.order.chars().rev().map(|own| (stack.length(own), Some(own)));
    let has_axis = |&(_, letter): &(usize, Option<char>)| {
        stack.samples == 1 && letter == Some(stack.band_axis)
            || letter.and_then(|own| stack.axis(own)).is_some()
    };
    let page = [(rows, Some('Y')), (columns, Some('X'))];
    let colours = (stack.samples > 1).then_some((bands, Some('S')));
    let own: Vec<_> = pages.filter(has_axis).chain(page).chain(colours).collect();
    let given = &stack.request.metadata.habits.tiff.shape;
    let is_same = long(given).iter().map(|axis| axis.0).eq(long(&own).iter().map(|axis| axis.0));
    let axes = if is_same { given } else { &own };
    let lengths = axes.iter().map(|axis| axis.0.to_string()).collect::<Vec<_>>().join(", ");
    match axes.iter().map(|axis| axis.1).collect::<Option<String>>() {
        Some(letters) => format!("{START} [{lengths}], \"axes\": \"{letters}\"}}"),
        None => format!("{START} [{lengths}]}}"),
    }
}
