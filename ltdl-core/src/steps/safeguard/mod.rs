//! The safeguard: what was removed must look like noise at every scale, and what does not goes back.
//!
//! The idea is that of multiresolution constraints (Davies and Kovac, 2001).

mod closer;
mod family;
mod feature;
mod regions;
mod removed;
mod search;
mod totals;
mod triangles;

use crate::Result;
use crate::config::Params;
use crate::report::Feature;
use crate::stage::{Demand, Extent, RunContext};
pub(crate) use removed::Removed;
use removed::Shape;
use search::{Place, Search};
pub(crate) use totals::keep_totals;

/// The most searches. Chosen: the second seldom finds anything.
const ROUNDS: usize = 3;
/// A search is repeated if at least so many features went back, as one may then have raised a sum
/// that held another. Chosen.
const MANY: usize = 16;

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
    let columns = removed.result.dim().1;
    let mut search = Search::new(runner, removed, holes, pixels)?;
    let mut features = Vec::new();
    for _ in 0..ROUNDS {
        let before = features.len();
        for suspect in search.suspects(runner, removed)? {
            runner.advance(0.0)?;
            let family = &search.families[suspect.family];
            let tested = search.shape(suspect.place, columns);
            // A stronger feature may have covered it since.
            let lost = removed.spectrum(&tested);
            let hit = family.judge(removed, &tested, &lost);
            let found = match (suspect.place, hit) {
                (Place::Spot(spot), Some(hit)) => Some(feature::around(removed, family, spot, &lost, hit)),
                (Place::Spot(spot), None) => closer::look(removed, [family, &search.families[suspect.family.max(3)]], spot, &lost, suspect.hit),
                (_, hit) => hit.map(|hit| (tested.clone(), feature::spectrum(family, &lost, hit))),
            };
            let Some((shape, spectrum)) = found else { continue };
            features.push(describe(&shape, &spectrum, columns));
            removed.give_back(&shape, &spectrum);
            // The guarantee holds even where that shape was a poor fit.
            let left = removed.spectrum(&tested);
            if family.judge(removed, &tested, &left).is_some() {
                removed.give_back(&tested, &left);
            }
        }
        if features.len() - before < MANY {
            break;
        }
    }
    Ok(features)
}

/// Where a feature has over a quarter of its peak.
fn describe(shape: &Shape, spectrum: &[f32], columns: usize) -> Feature {
    fn span(values: impl Iterator<Item = (usize, f32)> + Clone) -> std::ops::Range<usize> {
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
