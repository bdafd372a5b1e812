//! The safeguard: what was removed must look like noise at every scale, and what does not goes back.
//!
//! The idea is that of multiresolution constraints (Davies and Kovac, 2001).

mod ellipse;
mod family;
mod lines;
mod regions;
mod removed;
mod search;
mod totals;
mod triangles;

use std::ops::Range;

use crate::Result;
use crate::config::Params;
use crate::report::{Feature, Findings, Spike};
use crate::stage::{Demand, Extent, RunContext};
pub(crate) use removed::Removed;
use removed::Shape;
use search::{Place, Search};
pub(crate) use totals::keep_totals;

/// The most searches. Chosen: the second seldom finds anything.
const ROUNDS: usize = 3;
/// A search is repeated if at least so many features went back, as one may then have raised a sum
/// that held another. Chosen.
const MANY: usize = 8;
/// The independent ellipses for each spot, which their limit allows for. Chosen: about the number of
/// their directions. Their sums have the spreads of the family with spots as large.
const ELLIPSES: f32 = 4.0;
const WIDE: usize = 3;

pub(crate) fn demand(params: &Params, extent: Extent) -> Demand {
    // The measured tile is kept for the check too. The sums of the first two scales take a quarter
    // and a sixteenth of that.
    let bands = extent.bands as f64;
    let scratch = if params.rare_spectra { 1.25 * bands + 16.0 } else { 0.0 };
    Demand { held: 4.0 * bands, scratch, ..Demand::default() }
}

/// Gives back what stands out in a tile of an image with so many `pixels`, and lists it with the
/// tile's own rows, columns and bands.
pub(crate) fn safeguard(
    run: &RunContext<'_>,
    removed: &mut Removed<'_>,
    holes: &[bool],
    pixels: usize,
) -> Result<Vec<Feature>> {
    let runner = &run.runner;
    runner.enter("safeguard")?;
    let (rows, columns, _) = removed.result.dim();
    let mut search = Search::new(runner, removed, holes, pixels)?;
    let mut features = Vec::new();
    // For each pixel, the first and last band of the features that cover it.
    let mut lit = vec![[u16::MAX, 0]; rows * columns];
    for _ in 0..ROUNDS {
        let before = features.len();
        for suspect in search.suspects(runner, removed)? {
            runner.advance(0.0)?;
            let family = &search.families[suspect.family];
            let tested = search.shape(suspect.place, columns);
            // A stronger feature may have covered it since.
            let lost = removed.spectrum(&tested);
            let Some(hit) = family.judge(removed, &tested, &lost) else { continue };
            let mut spectrum = lines::spectrum(family, &lost, hit);
            let mut shape = tested.clone();
            match suspect.place {
                Place::Spot(spot) => {
                    shape = ellipse::fit(removed, spot, &spectrum);
                    let found = removed.spectrum(&shape);
                    // A spot that only came near its limit counts if it adjoins a feature, where few
                    // were tested, or if its ellipse passes a higher limit.
                    let adjoins = |line: Range<usize>| {
                        let meets = |[first, last]: [u16; 2]| {
                            usize::from(first) <= line.end && line.start <= usize::from(last) + 1
                        };
                        tested.iter().any(|&(pixel, _)| meets(lit[pixel]))
                    };
                    let counts = hit.excess > 1.0
                        || hit
                            .node
                            .is_some_and(|node| adjoins(family.triangle(hit.scale, node).span()))
                        || {
                            let skewness = removed.skewness(&shape, 0..found.len());
                            let wide = &search.families[suspect.family.max(WIDE)];
                            lines::together(wide, &found, &skewness)
                                > family.limit(hit.scale, ELLIPSES)
                        };
                    if !counts {
                        continue;
                    }
                    spectrum = lines::spectrum(family, &found, hit);
                }
                Place::Region(region) => {
                    shape = search.regions.softly(removed, region);
                    spectrum = lines::spectrum(family, &removed.spectrum(&shape), hit);
                }
                Place::Row(_) | Place::Column(_) => {}
            }
            let feature = describe(&shape, &spectrum, columns);
            for &(pixel, _) in shape.iter().filter(|_| matches!(suspect.place, Place::Spot(_))) {
                let [first, last] = &mut lit[pixel];
                (*first, *last) = (
                    (*first).min(feature.bands.start as u16),
                    (*last).max(feature.bands.end as u16 - 1),
                );
            }
            removed.give_back(&shape, &spectrum);
            // A strong one comes back as it was measured.
            let within = [
                with_rim(&feature.rows, rows),
                with_rim(&feature.columns, columns),
                with_rim(&feature.bands, lost.len()),
            ];
            let samples = within.iter().map(|range| range.len() as f64).product::<f64>();
            if (feature.strength / f64::from(family.spread())).powi(2)
                > f64::from(lines::CLEAR) * samples
            {
                removed.restore(within);
            }
            features.push(feature);
            // The guarantee holds even where that shape was a poor fit.
            let left = removed.spectrum(&tested);
            if let Some(hit) = family.judge(removed, &tested, &left).filter(|hit| hit.excess > 1.0)
            {
                removed.give_back(&tested, &lines::spectrum(family, &left, hit));
            }
        }
        if features.len() - before < MANY {
            break;
        }
    }
    Ok(features)
}

/// Gives the spikes that were found to be light their measured values, however weak they are.
pub(crate) fn keep_spikes(removed: &mut Removed<'_>, findings: &Findings, active: &[usize]) {
    let (rows, columns, _) = removed.result.dim();
    for spike @ Spike { row, column, bands } in findings.kept_spikes() {
        let lit = Spike { bands: with_rim(bands, usize::MAX), ..*spike }.among(active);
        removed.restore([
            with_rim(&(*row..row + 1), rows),
            with_rim(&(*column..column + 1), columns),
            lit,
        ]);
    }
}

/// With the sample to each side, which holds the flank that is lost in the noise.
fn with_rim(own: &Range<usize>, length: usize) -> Range<usize> {
    own.start.saturating_sub(1)..length.min(own.end + 1)
}

/// Where a feature has over a quarter of its peak.
fn describe(shape: &Shape, spectrum: &[f32], columns: usize) -> Feature {
    fn span(values: impl Iterator<Item = (usize, f32)> + Clone) -> Range<usize> {
        let peak = values.clone().fold(0.0, |peak, (_, x)| x.abs().max(peak));
        let lit = values.filter(|(_, x)| x.abs() >= 0.25 * peak).map(|(at, _)| at);
        lit.clone().min().unwrap_or(0)..lit.max().map_or(1, |last| last + 1)
    }
    Feature {
        rows: span(shape.iter().map(|&(pixel, x)| (pixel / columns, x))),
        columns: span(shape.iter().map(|&(pixel, x)| (pixel % columns, x))),
        bands: span(spectrum.iter().copied().enumerate()),
        strength: spectrum.iter().map(|&x| f64::from(x * x)).sum::<f64>().sqrt(),
    }
}
