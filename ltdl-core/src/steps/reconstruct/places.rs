//! Where what denoising removed, once smoothed, is more than noise.

use std::collections::BTreeSet;

use ndarray::{Array2, Array3};

use super::span::Span;
use crate::Result;
use crate::exec::Runner;
use crate::image::blocks::bin;
use crate::linalg::simd::{add_scaled, dot, vectorised};
use crate::linalg::{Mat, flat, flat_mut, product};
use crate::stats::{Tail, median, nth_greatest, robust_sigma, spread};
use crate::steps::gaps::neighbours;

/// The sides of the cells that are smoothed. Chosen: the subspace and the drift catch what is
/// wider.
const SIDES: [usize; 3] = [2, 4, 8];
/// The fewest cells that show how the test varies, and the most that are asked. Chosen.
const FEWEST: usize = 36;
const SAMPLE: usize = 1024;
/// Over the root of their number, the relative error of that spread. Chosen: overlapping cells
/// double that of a median.
const UNCERTAIN: f32 = 3.0;
/// The standard deviations of the test. Tuned on the airborne cubes: at 4, the noise that false
/// alarms bring back costs 0.02 dB, and at 3.4 it costs 0.06 dB.
const SIGNIFICANT: f32 = 4.5;

/// Where uneven noise is measured. Chosen: a faint signal covers fewer cells than this.
const UPPER: Tail = Tail { one_in: 20, z: 1.64 };
/// Its tail is longer still than that point suggests, by this factor. Tuned on repeated pixels.
const LONGER: f32 = 1.3;

/// The same for the smallest cells and a span of bands, where the test is keen. Tuned: it finds two
/// in three of the signals with an energy of 45 noise variances in 20 bands.
const KEEN: f32 = 2.8;

/// How readily a place stands out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Test {
    /// The noise is stronger in some places than in others, so the test follows its tail.
    Uneven,
    Usual,
    /// The image is so clean that keeping some noise matters less than losing a trace.
    Keen,
}

/// The middle of a cell that stands out.
pub(super) struct Place<'a> {
    pub centre: [f32; 2],
    pub side: usize,
    /// The bands in which it does, if not in all.
    pub span: Option<&'a Span>,
    /// The squared length that a spectrum with unit noise must exceed at this scale.
    pub limit: f32,
    score: f32,
}

/// Searches the means of `removed` over cells of 2 x 2 pixels. The clearest place comes first.
pub(super) fn find<'a>(
    runner: &Runner<'_>,
    mut removed: Array3<f32>,
    basis: &Array2<f32>,
    spans: &'a [Span],
    test: Test,
) -> Result<Vec<Place<'a>>> {
    let mut places = Vec::new();
    for side in SIDES {
        let (rows, columns, bands) = removed.dim();
        if rows * columns < FEWEST {
            break;
        }
        let lines =
            runner.map(0..rows, |row| energies(&smoothed(&removed, row, side), basis, spans))?;
        let found = runner.map(0..spans.len() + 1, |index| {
            let energies: Vec<f32> = lines.iter().flat_map(|line| &line[index]).copied().collect();
            peaks(&energies, [columns, bands], side, spans.get(index), test)
        })?;
        places.extend(found.into_iter().flatten());
        removed = bin(runner, &removed, 2)?;
    }
    places.sort_by(|a, b| b.score.total_cmp(&a.score));
    // A signal shows at several scales, and in several spans of bands.
    let mut seen = BTreeSet::new();
    places.retain(|place| seen.insert((place.side, place.centre.map(|at| at as usize))));
    Ok(places)
}

/// The cells whose energy fails a chi-squared test, and is the greatest nearby.
fn peaks<'a>(
    energies: &[f32],
    [columns, bands]: [usize; 2],
    side: usize,
    span: Option<&'a Span>,
    test: Test,
) -> Vec<Place<'a>> {
    // The cube root of chi-squared is close to normal. Cited: Wilson and Hilferty (1931).
    let freedom = span.map_or(bands, |span| span.bands.len()) as f32;
    let root = |energy: f32| (energy / freedom).cbrt();
    let variance = 2.0 / (9.0 * freedom);
    // Noise that neighbours share survives smoothing, so the image's own spread counts too.
    let sample = spread(energies.len(), SAMPLE).map(|cell| energies[cell]);
    let mut roots: Vec<f32> = sample.filter(|&energy| energy > 0.0).map(root).collect();
    let middle = median(&mut roots);
    // A signal widens only the upper half. Few cells may spread widely by chance.
    let lower = robust_sigma(roots.iter().map(|x| x - middle).filter(|&x| x < 0.0));
    let upper = if test == Test::Uneven { upper_deviation(&mut roots, middle) } else { 0.0 };
    let middle = middle.max(1.0 - variance);
    let certain = 1.0 - UNCERTAIN / (roots.len() as f32).sqrt();
    let deviation = (certain * lower).max(upper).max(middle * variance.sqrt());
    let is_keen = test == Test::Keen && span.is_some() && side == SIDES[0];
    let limit = (middle + if is_keen { KEEN } else { SIGNIFICANT } * deviation).powi(3) * freedom;
    let rows = energies.len() / columns;
    let is_peak = |&cell: &usize| {
        energies[cell] > limit
            && neighbours(cell, rows, columns).all(|at| energies[at] <= energies[cell])
    };
    let place = |cell: usize| Place {
        centre: [cell / columns, cell % columns].map(|at| (at as f32 + 0.5) * side as f32 - 0.5),
        side,
        span,
        limit,
        score: (root(energies[cell]) - middle) / deviation,
    };
    (0..energies.len()).filter(is_peak).map(place).collect()
}

/// The deviation of a normal distribution whose upper tail is as long as that of `values`.
fn upper_deviation(values: &mut [f32], middle: f32) -> f32 {
    let rank = values.len() / UPPER.one_in;
    if values.is_empty() {
        return 0.0;
    }
    LONGER * (nth_greatest(values, rank) - middle) / UPPER.z
}

/// For each span and then for all bands, the energy of each of the spectra.
fn energies(spectra: &Array2<f32>, basis: &Array2<f32>, spans: &[Span]) -> Vec<Vec<f32>> {
    let mut energies = Vec::new();
    if !spans.is_empty() {
        let inside = product(Mat::of(spectra), Mat::of(basis).t());
        let mut outside = product(Mat::of(&inside), Mat::of(basis));
        flat_mut(&mut outside).iter_mut().zip(flat(spectra)).for_each(|(x, all)| *x = all - *x);
        energies.extend(spans.iter().map(|span| span.energies(&outside)));
    }
    let mut whole = Vec::with_capacity(spectra.nrows());
    vectorised!(|simd| {
        for spectrum in flat(spectra).chunks_exact(spectra.ncols()) {
            whole.push(dot(simd, spectrum, spectrum));
        }
    });
    energies.push(whole);
    energies
}

/// A row of cells with this `side` under a binomial filter of 3 x 3, scaled to unit noise.
fn smoothed(cells: &Array3<f32>, row: usize, side: usize) -> Array2<f32> {
    let (rows, columns, bands) = cells.dim();
    let line = |row: usize| &flat(cells)[row * columns * bands..][..columns * bands];
    let gain = |at: usize, length: usize| 4.0 + f32::from(at > 0) + f32::from(at + 1 < length);
    let mut down = vec![0.0; (columns + 2) * bands];
    let mut both = Array2::zeros((columns, bands));
    vectorised!(|simd| {
        for other in row.saturating_sub(1)..rows.min(row + 2) {
            let weight = if other == row { 2.0 } else { 1.0 };
            add_scaled(simd, &mut down[bands..][..columns * bands], weight, line(other));
        }
        for (column, cell) in flat_mut(&mut both).chunks_exact_mut(bands).enumerate() {
            let scale = side as f32 / (gain(row, rows) * gain(column, columns)).sqrt();
            let [left, own, right] = [0, 1, 2].map(|i| &down[(column + i) * bands..][..bands]);
            for ((to, own), (left, right)) in cell.iter_mut().zip(own).zip(left.iter().zip(right)) {
                *to = scale * (2.0 * own + left + right);
            }
        }
    });
    both
}
