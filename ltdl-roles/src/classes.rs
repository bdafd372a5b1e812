//! Bands whose values look like class numbers or quality bits. That is only ever a reason to warn.

use std::collections::BTreeMap;

use ndarray::{ArrayView2, ArrayView3, Axis};

/// The lines that are looked at, their most pixels, and about their most samples. Chosen.
const LINES: usize = 32;
const PIXELS: usize = 256;
const SAMPLES: usize = 1 << 19;
/// The most classes. Chosen: a legend seldom has more.
const CLASSES: usize = 32;
/// Cohen's kappa between neighbouring pixels, above which values form regions. Chosen.
const REGIONS: f64 = 0.5;

/// The indices along each axis of the samples to judge by: the middles of lines from top to bottom.
pub fn grid([rows, columns, bands]: [usize; 3]) -> [Vec<usize>; 3] {
    let count = rows.min(LINES);
    let width = (SAMPLES / LINES / bands.max(1)).clamp(2, PIXELS).min(columns);
    let left = (columns - width) / 2;
    let lines = (0..count).map(|i| (2 * i + 1) * rows / (2 * count));
    [lines.collect(), (left..left + width).collect(), (0..bands).collect()]
}

/// The bands of a few whole numbers that form regions or lie far apart, in an image whose other
/// bands mostly have many values. `samples` are those on its [`grid`], and NaN where missing.
pub fn find(samples: ArrayView3<'_, f64>) -> Vec<usize> {
    let few: Vec<(usize, bool)> = (0..)
        .zip(samples.axis_iter(Axis(2)))
        .filter_map(|(band, values)| Some((band, are_codes(values, &tally(values)?))))
        .collect();
    let are_rare = 2 * few.len() <= samples.len_of(Axis(2));
    few.into_iter().filter(|band| band.1 && are_rare).map(|band| band.0).collect()
}

/// How often each value occurs, if they are few and whole.
fn tally(values: ArrayView2<'_, f64>) -> Option<BTreeMap<i64, usize>> {
    let mut counts = BTreeMap::new();
    for &value in values.iter().filter(|value| value.is_finite()) {
        *counts.entry(value as i64).or_default() += 1;
        if value.fract() != 0.0 || counts.len() > CLASSES {
            return None;
        }
    }
    Some(counts)
}

/// The counts of a dark band are few and whole too, but consecutive and scattered.
fn are_codes(values: ArrayView2<'_, f64>, counts: &BTreeMap<i64, usize>) -> bool {
    let all = counts.values().sum::<usize>() as f64;
    // A hot pixel is no class.
    let common: Vec<i64> = counts.iter().filter(|code| *code.1 > 2).map(|code| *code.0).collect();
    let [least, .., most] = common[..] else { return false };
    let by_chance: f64 = counts.values().map(|&count| (count as f64 / all).powi(2)).sum();
    let pairs = || values.windows((1, 2)).into_iter().filter(|pair| pair.sum().is_finite());
    let same = pairs().filter(|pair| pair[[0, 0]] == pair[[0, 1]]).count();
    let kappa = (same as f64 / pairs().count() as f64 - by_chance) / (1.0 - by_chance);
    kappa > REGIONS || most.abs_diff(least) >= 2 * common.len() as u64
}

/// The warning for the `bands` that were [found](find). `remedy` is the option that skips them.
pub fn warning(bands: &str, remedy: &str) -> String {
    format!(
        "band {bands} seems to hold classes or quality bits, which denoising changes; if so, give \
         {remedy}"
    )
}
