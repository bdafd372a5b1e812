//! The safeguard: what was removed must look like noise at every scale, and what does not goes back.
//!
//! The idea is that of multiresolution constraints (Davies and Kovac, 2001).

mod abreast;
mod biases;
mod clusters;
mod ellipse;
mod family;
mod lines;
mod regions;
mod removed;
mod search;
mod spots;
mod totals;
mod triangles;

use std::ops::Range;

use crate::Result;
use crate::config::Params;
use crate::exec::Runner;
use crate::report::{Feature, Findings, Spike};
use crate::stage::{Demand, Extent, RunContext};
use biases::Biases;
use family::{Family, Hit};
pub(crate) use removed::Removed;
use removed::Shape;
use search::{Place, Search, Suspect};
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
/// The family whose spots are a little wider than the smoothing of the clusters. Derived.
const NARROW: usize = 2;
/// Derived: under this skewness, a value that moves by one deviation changes that by 5% at most.
const STEADY: f32 = 0.1;

pub(crate) fn demand(params: &Params, extent: Extent) -> Demand {
    // The measured tile is kept for the check too. The sums of the first two scales take a quarter
    // and a sixteenth of that, and those of the tasks' rows and columns another sixteenth.
    let bands = extent.bands as f64;
    let scratch = if params.rare_spectra { (1.5 + clusters::BYTES) * bands + 48.0 } else { 0.0 };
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
    let mut search = Search::new(removed, holes, pixels);
    // A bias of all regions must not pass for their spread, so that is not measured.
    let family = |shapes, pixels| search.fit(runner, &[], [shapes, 0.0, pixels]);
    let mut biases = Biases::new(runner, removed, &search.valid, family)?;
    // They go first, as each would make many large spots stand out.
    let mut has_changed = biases.give_back(runner, removed)?;

    let lit = vec![[u16::MAX, 0]; rows * columns];
    let mut returned = Returned { features: Vec::new(), seeds: Vec::new(), lit, biases };
    for _ in 0..ROUNDS {
        let before = returned.features.len();
        for suspect in search.suspects(runner, removed)? {
            runner.advance(0.0)?;
            returned.examine(removed, &mut search, &suspect);
        }
        let has_followed = returned.follow(runner, removed, &mut search)?;
        if !has_followed && returned.features.len() - before < MANY {
            break;
        }
    }
    let Returned { features, mut biases, .. } = returned;
    has_changed |= !features.is_empty();
    // What goes back changes the noise of a few counts, and counts for nothing in a gap.
    let is_exact = search.typical_skewness() < STEADY && removed.lacking.share(&[]) == 0.0;
    for _ in 1..ROUNDS {
        if !is_exact {
            biases.forget();
        }
        has_changed = has_changed && biases.give_back(runner, removed)?;
    }
    let regions = biases.returned().map(|(shape, spectrum)| describe(&shape, spectrum, columns));
    Ok(regions.chain(features).collect())
}

/// What has gone back so far.
struct Returned {
    features: Vec<Feature>,
    /// The small spots that have not been followed yet.
    seeds: Vec<Feature>,
    /// For each pixel, the first and last band of the spots that cover it.
    lit: Vec<[u16; 2]>,
    biases: Biases,
}

impl Returned {
    /// Gives back what a `suspect` has lost, if that still stands out.
    fn examine(&mut self, removed: &mut Removed<'_>, search: &mut Search, suspect: &Suspect) {
        let (rows, columns, bands) = removed.result.dim();
        let family = &search.families[suspect.family];
        let tested = search.shape(suspect.place, columns);
        // A stronger feature may have covered it since.
        let Some((lost, hit)) = judge(family, removed, &tested) else { return };
        let mut spectrum = lines::spectrum(family, &lost, hit);
        let mut shape = tested.clone();
        if let Place::Spot(spot) = suspect.place {
            shape = ellipse::fit(removed, spot, &spectrum);
            let found = removed.spectrum(&shape);
            // A spot that only came near its limit counts if it adjoins a feature, where few were
            // tested, or if its ellipse passes a higher limit.
            let passes = || {
                let wide = &search.families[suspect.family.max(WIDE)];
                lines::together(wide, &found, &removed.skewness(&shape, 0..bands))
                    > family.limit(hit.scale, ELLIPSES)
            };
            let adjoins = |node: usize| self.adjoins(&tested, family.triangle(node).span());
            if !(hit.excess > 1.0 || hit.node.is_some_and(adjoins) || passes()) {
                return;
            }
            spectrum = lines::spectrum(family, &found, hit);
        }
        let feature = describe(&shape, &spectrum, columns);
        for &(pixel, _) in shape.iter().filter(|_| matches!(suspect.place, Place::Spot(_))) {
            let [first, last] = &mut self.lit[pixel];
            *first = (*first).min(feature.bands.start as u16);
            *last = (*last).max(feature.bands.end as u16 - 1);
        }
        removed.give_back(&shape, &spectrum);
        self.biases.note(&shape, &spectrum);
        // A strong one comes back as it was measured.
        let within = [
            with_rim(&feature.rows, rows),
            with_rim(&feature.columns, columns),
            with_rim(&feature.bands, bands),
        ];
        let samples = within.iter().map(|range| range.len() as f64).product::<f64>();
        let [down, across, along] = within.clone();
        if matches!(suspect.place, Place::Spot(_)) && suspect.family <= WIDE {
            let (rows, columns) = (down.clone(), across.clone());
            self.seeds.push(Feature { rows, columns, bands: along, ..feature });
        }
        if (feature.strength / f64::from(family.spread())).powi(2)
            > f64::from(lines::CLEAR) * samples
        {
            removed.restore(within);
            self.biases.forget();
        }
        self.features.push(feature);
        // The guarantee holds even where that shape was a poor fit.
        if let Some((left, hit)) = judge(family, removed, &tested).filter(|own| own.1.excess > 1.0)
        {
            let rest = lines::spectrum(family, &left, hit);
            removed.give_back(&tested, &rest);
            self.biases.note(&tested, &rest);
        }
        search.touch(&shape);
        search.touch(&tested);
        search.touch_all(down, across);
    }

    /// Gives back the large clusters at its seeds, and returns whether there were any.
    fn follow(
        &mut self,
        runner: &Runner<'_>,
        removed: &mut Removed<'_>,
        search: &mut Search,
    ) -> Result<bool> {
        let (seeds, (rows, columns, _)) = (std::mem::take(&mut self.seeds), removed.result.dim());
        if seeds.is_empty() {
            return Ok(false);
        }
        let noise = (&search.families[NARROW].spreads()[..], search.tiles);
        let found = clusters::follow(runner, removed, &seeds, noise)?;
        for own in &found {
            search.touch_all(with_rim(&own.rows, rows), with_rim(&own.columns, columns));
        }
        if !found.is_empty() {
            self.biases.forget();
        }
        self.features.extend_from_slice(&found);
        Ok(!found.is_empty())
    }

    /// Whether a spot that has gone back covers some of a `shape`, in or beside these `bands`.
    fn adjoins(&self, shape: &Shape, bands: Range<usize>) -> bool {
        shape
            .iter()
            .map(|&(pixel, _)| self.lit[pixel].map(usize::from))
            .any(|[first, last]| first <= bands.end && bands.start <= last + 1)
    }
}

/// The spectrum that was lost under a `shape` and its strongest test, if that is worth a look.
fn judge(family: &Family, removed: &Removed<'_>, shape: &Shape) -> Option<(Vec<f32>, Hit)> {
    let lost = removed.spectrum(shape);
    let hit = family.judge(&lost, || removed.skewness(shape, 0..lost.len()))?;
    Some((lost, hit))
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
