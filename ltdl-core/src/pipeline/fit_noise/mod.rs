//! Fitting the noise model to a mended image.

mod doubts;

use std::borrow::Cow;
use std::ops::Range;

use ltdl_stage::Bands;
use ndarray::{Array3, s};

use super::mend::Mended;
use super::origin::Origin;
use crate::report::FEW_BANDS;
use crate::stage::RunContext;
use crate::stats::quantile;
use crate::steps::correlation::{self, Correlation, Found, Search};
use crate::steps::gaps::slab_width;
use crate::steps::load::Units;
use crate::steps::noise::{Forms, Level, Map, Probe, Stabiliser, Variance, survey, variance};
use crate::steps::noise_model::NoiseModel;
use crate::steps::reference::capped;
use crate::{BandNoise, Result};

/// The least noise, over a band's standard deviation, that single precision can tell from the
/// signal. Derived: about the root of its epsilon.
const QUIETEST: f64 = 1e-4;
/// With this share of guessed samples, noise is drawn for them. Tuned: fewer bias nothing.
const GAPPY: f64 = 0.05;
/// With this share, the noise cannot be measured at all. Chosen.
pub(super) const MOSTLY_GUESSED: f64 = 0.8;

/// The noise of `tile`, as far as its `origin` does not give it.
pub(super) fn fit_noise(
    run: &RunContext<'_>,
    tile: &Mended,
    origin: Origin<'_>,
) -> Result<NoiseModel> {
    let params = &run.params;
    let allowed =
        |known: &Correlation| known.within(params.band_correlation, params.pixel_correlation);
    let mut fit = Fit::new(run, tile);
    match origin {
        Origin::Model(known) => {
            return Ok(NoiseModel {
                levels: if known.tone.is_some() { known.levels.clone() } else { fit.levels() },
                correlation: known.correlation.as_ref().map(allowed),
                probe: known.probe.clone().filter(|_| params.noise_map),
                ..known.clone()
            });
        }
        Origin::Image(None) if tile.lacking.share(&tile.holes) > MOSTLY_GUESSED => {
            fit.model.doubtful.clone_from(&tile.active);
        }
        // Too few counts are too far from Gaussian for all but a level.
        Origin::Image(reference)
            if !tile.active.is_empty() && !variance::are_few_counts(&fit.variances) =>
        {
            fit.allow_for_gaps()?;
            if reference.is_none() {
                fit.find_curve_and_map()?;
            }
            fit.find_correlation()?;
            fit.doubt_levels()?;
        }
        _ => {}
    }
    if let Origin::Image(None) = origin {
        fit.doubt_dependence()?;
    }
    if let Origin::Image(Some(reference)) = origin {
        reference.impose(&mut fit.variances, &tile.units, &tile.active, params.poisson);
        (fit.model.correlation, fit.model.doubtful) =
            (Some(allowed(&reference.correlation)), Vec::new());
    }
    if matches!(origin, Origin::Image(_)) && !run.most_noise.is_empty() && fit.may_hold_texture() {
        let (levels, most) = (fit.levels(), |band| *run.most_noise.get(band).unwrap_or(&None));
        fit.rescale(|own| capped(&levels[tile.active[own]], most(tile.active[own])));
    }
    if let Some(Probe { bands, .. }) = &mut fit.model.probe {
        bands.iter_mut().for_each(|band| *band = tile.active[*band]);
    }
    Ok(NoiseModel { levels: fit.levels(), ..fit.model })
}

/// The model so far. Lists are for the active bands, and so are the bands of its probe.
struct Fit<'a, 'r> {
    run: &'a RunContext<'r>,
    tile: &'a Mended,
    cube: Cow<'a, Array3<f32>>,
    /// The pixels that say nothing of the noise.
    holes: Vec<bool>,
    units: Vec<Units>,
    variances: Vec<Variance>,
    map: Map,
    model: NoiseModel,
}

impl<'a, 'r> Fit<'a, 'r> {
    fn new(run: &'a RunContext<'r>, tile: &'a Mended) -> Self {
        let mut fit = Self {
            run,
            tile,
            cube: Cow::Borrowed(&tile.cube),
            holes: tile.lacking.unsound(&tile.holes),
            units: tile.active.iter().map(|&band| tile.units[band]).collect(),
            variances: tile.variances.clone(),
            map: Map::default(),
            model: NoiseModel {
                correlation: Some(Correlation::white(tile.units.len())),
                ..NoiseModel::default()
            },
        };
        fit.rescale(|_| 1.0);
        fit
    }

    /// The noise of all bands in the data's units.
    fn levels(&self) -> Vec<Level> {
        let idle = |band: &BandNoise| Level { mean: band.mean, ..Level::default() };
        let mut levels: Vec<Level> = self.tile.noise.bands.iter().map(idle).collect();
        for ((&band, variance), units) in
            self.tile.active.iter().zip(&self.variances).zip(&self.units)
        {
            levels[band] = Level::new(variance, units);
        }
        levels
    }

    /// Texture is of low rank, so it cannot pass for noise that each of many bands has to itself.
    fn may_hold_texture(&self) -> bool {
        let is_white = self.model.correlation == Some(Correlation::white(self.tile.units.len()));
        self.tile.active.len() <= FEW_BANDS || !is_white || !self.model.doubtful.is_empty()
    }

    fn stabiliser(&self) -> Stabiliser {
        Stabiliser::new(
            &self.levels(),
            self.model.tone.as_ref(),
            &self.tile.units,
            &self.tile.active,
        )
    }

    /// Multiplies each band's variance by a `factor`, but keeps it within single precision.
    fn rescale(&mut self, factor: impl Fn(usize) -> f64) {
        for (band, own) in self.variances.iter_mut().enumerate() {
            let before = own.at_mean;
            own.scale(factor(band));
            own.at_mean = own.at_mean.max(QUIETEST.powi(2) * own.spread.max(1e-6));
            // The probe reads the image in units of the noise.
            if let Some(Probe { bands, directions, .. }) = &mut self.model.probe
                && let Ok(row) = bands.binary_search(&band)
            {
                directions.row_mut(row).mapv_inplace(|x| x * (own.at_mean / before).sqrt() as f32);
            }
        }
    }

    /// Lets bands share their levels, each of which rests on so many `samples`.
    fn pool(&mut self, samples: f64) {
        let mut pooled: Vec<Variance> =
            self.variances.iter().map(|own| Variance { samples, ..*own }).collect();
        // Under a curve, bands are alike where they have the same value.
        let scale = |(own, units): (&Variance, &Units)| {
            let value = units.centre + units.scale * own.mean;
            units.scale / self.model.tone.as_ref().map_or(1.0, |tone| tone.deviation(value))
        };
        variance::pool(
            &mut pooled,
            &self.variances.iter().zip(&self.units).map(scale).collect::<Vec<_>>(),
        );
        let factors: Vec<f64> = pooled
            .iter()
            .zip(&self.variances)
            .map(|(new, old)| new.at_mean / old.at_mean)
            .collect();
        self.rescale(|band| factors[band]);
    }

    fn allow_for_gaps(&mut self) -> Result<()> {
        let (lacking, holes, params) = (&self.tile.lacking, &self.holes, &self.run.params);
        if lacking.share(holes) > GAPPY {
            lacking.draw(self.cube.to_mut(), params.seed);
            let mut drawn = estimate(self.run, &self.cube, holes, params.poisson)?;
            let scales: Vec<f64> = self.units.iter().map(|units| units.scale).collect();
            variance::settle(&mut drawn, &scales, params.poisson);
            drawn
                .iter_mut()
                .zip(&self.variances)
                .for_each(|(new, old)| new.move_to(old.mean, old.spread));
            self.variances = drawn;
            self.rescale(|_| 1.0);
        }
        Ok(())
    }

    fn find_curve_and_map(&mut self) -> Result<()> {
        let (Mended { limits, .. }, RunContext { params, runner, .. }) = (self.tile, self.run);
        let holes = &self.holes.clone();
        let known = (&self.variances[..], &limits[..], &self.units[..]);
        let Forms { tone, map } =
            survey(runner, &self.cube, holes, known, [params.poisson, params.noise_map])?;
        if tone.is_none() && map.is_none() {
            return Ok(());
        }
        self.variances.iter_mut().for_each(|own| (own.gain, own.floor) = (0.0, 0.0));
        self.model.tone = tone;
        let mut even = self.stabiliser().forward_copy(runner, &self.cube)?;
        if let Some((bands, step)) = map {
            self.model.probe = Probe::fit(runner, &even, holes, bands, step)?;
        }
        if let Some(probe) = &self.model.probe {
            self.map = probe.map(runner, &even, holes)?;
            self.map.apply(runner, &mut even, -1)?;
        }
        // The estimator took the noise for even, so it looks again now that this is so.
        let again = estimate(self.run, &even, holes, false)?;
        self.rescale(|band| again[band].at_mean);
        self.pool(again[0].samples);
        Ok(())
    }

    fn find_correlation(&mut self) -> Result<()> {
        let Mended { active, units, .. } = self.tile;
        let search = Search {
            between_bands: self.run.params.band_correlation,
            between_pixels: self.run.params.pixel_correlation,
        };
        let before = (self.variances.clone(), self.model.probe.clone());
        let mut found = self.settled_correlation(search)?;
        if self.shares_the_scene(&found)? {
            (self.variances, self.model.probe) = before;
            found = self.settled_correlation(Search { between_bands: false, ..search })?;
            found.doubtful = (0..active.len()).collect();
        }
        self.rescale(|band| found.factors[band]);
        self.pool(found.samples);

        // A band with texture of its own is given no more noise than the others would have there.
        let levels = self.levels();
        let at = |band: usize, value: f64| {
            // A band says nothing of values far above its own.
            let own = &levels[active[band]];
            let highest =
                own.mean + 2.0 * self.units[band].scale * self.variances[band].spread.sqrt();
            own.deviation(value.min(highest), self.model.tone.as_ref())
        };
        let factor = |band: usize| {
            let others = (0..active.len()).filter(|other| !found.textured.contains(other));
            let Level { mean, sigma, .. } = levels[active[band]];
            let usual = quantile(others.map(|other| at(other, mean)), 0.75);
            (usual / sigma).clamp(0.25, 1.0).powi(2)
        };
        let factors: Vec<f64> = (0..active.len())
            .map(|band| if found.textured.contains(&band) { factor(band) } else { 1.0 })
            .collect();
        self.rescale(|band| factors[band]);
        self.model.doubtful = found.doubtful.iter().map(|&band| active[band]).collect();
        self.model.correlation = Some(found.correlation.over_all(active, units.len()));
        Ok(())
    }

    /// A curved transform is sound only at about the right level, and noise that is singular leaves the
    /// first estimate far too low. It then raises that, and measures again.
    fn settled_correlation(&mut self, search: Search) -> Result<Found> {
        let found = self.correlation(search)?;
        if self.variances.iter().any(|own| own.gain > 0.0)
            && quantile(found.factors.iter().copied(), 0.5) > 4.0
        {
            self.rescale(|band| found.factors[band]);
            return self.correlation(search);
        }
        Ok(found)
    }

    fn correlation(&self, search: Search) -> Result<Found> {
        let runner = &self.run.runner;
        let (stabiliser, map) = (self.stabiliser(), &self.map);
        let even = |pixel: usize, bands: Range<usize>, pixels: &mut [f32]| {
            stabiliser.apply(bands.clone(), pixels);
            for (at, spectrum) in (pixel..map.0.len()).zip(pixels.chunks_exact_mut(bands.len())) {
                spectrum.iter_mut().for_each(|x| *x /= map.at(at));
            }
        };
        correlation::estimate(runner, &self.cube, &self.holes, &self.tile.repeats, &even, search)
    }
}

/// Asks the noise estimator about a `cube` that lacks nothing but its `holes`.
fn estimate(
    run: &RunContext<'_>,
    cube: &Array3<f32>,
    holes: &[bool],
    with_gain: bool,
) -> Result<Vec<Variance>> {
    let (rows, columns, bands) = cube.dim();
    let width = slab_width(bands);
    let mut variances = Vec::new();
    for first in (0..bands).step_by(width) {
        let slab = cube.slice(s![.., .., first..bands.min(first + width)]);
        let (slab, count) = (slab.as_standard_layout(), slab.dim().2);
        let mask = |pixel: usize| {
            if holes.get(pixel) == Some(&true) { u64::MAX >> (64 - count) } else { 0 }
        };
        let missing: Vec<u64> = (0..rows * columns).map(mask).collect();
        let (zeros, ends) = (vec![0.0; count], vec![[f64::NEG_INFINITY, f64::INFINITY]; count]);
        let bands = Bands::new(slab.view(), &missing, &zeros, &ends);
        let levels = run.runner.part(0.0, || run.stages.noise(&run.runner, &bands, with_gain))?;
        variances.extend(levels.into_iter().map(Variance::from));
    }
    Ok(variances)
}
