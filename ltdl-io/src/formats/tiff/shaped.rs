//! Pages without a convention, or with the `{"shape": [...]}` that `tifffile` writes.

use super::hyperstack::{Hyperstack, series_axis};
use super::series::Series;
use crate::base::options::Layout;
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;

const START: &str = "{\"shape\":";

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

pub(super) fn read(description: &str, pages: usize, samples: usize) -> Series {
    let declared = declared(description).unwrap_or_default();
    let axes = long(&declared);
    let count = |but_last: usize| {
        axes.iter().rev().skip(but_last).fold(1, |all: usize, axis| all.saturating_mul(axis.0))
    };
    let is_truncated = pages == 1 && samples == 1 && description.contains("\"truncated\": true");
    let pages = if is_truncated { count(2) } else { pages };
    let mut series = match axes[..] {
        _ if samples > 1 => Series::new(vec![("pages", pages)], None, Style::Plain),
        [.., _, (bands, _), _, _] if pages.is_multiple_of(bands) => {
            Series::new(vec![("pages", bands), ("stacks", pages / bands)], Some(0), Style::Plain)
        }
        _ => Series::new(vec![("pages", pages)], Some(0), Style::Plain),
    };
    let cubes = pages / series.bands().max(1);
    let further = axes[..axes.len().saturating_sub(3)].iter();
    series.further = match count(3) == cubes {
        true => {
            further.map(|&(length, letter)| series_axis(letter.unwrap_or('Q'), length)).collect()
        }
        false => vec![SeriesAxis::new("", cubes)],
    };
    let is_text = !description.starts_with(START) && !description.is_empty();
    series.metadata.description = is_text.then(|| description.to_owned());
    series.metadata.habits.tiff.shape = declared;
    series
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
