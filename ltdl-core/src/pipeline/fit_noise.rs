//! Fitting the noise model to a mended image.

use std::borrow::Cow;
use std::ops::Range;

use ltdl_stage::Bands;
use ndarray::{Array3, s};

use super::mend::Mended;
use super::origin::Origin;
use crate::Result;
use crate::stage::RunContext;
use crate::steps::correlation::{self, Correlation, Found, Search};
use crate::steps::gaps::slab_width;
use crate::steps::load::Units;
use crate::steps::noise::{Forms, Level, Map, Probe, Stabiliser, Variance, survey, variance};
use crate::steps::noise_model::NoiseModel;

/// The least noise, over a band's standard deviation, that single precision can tell from the
/// signal. Derived: about the root of its epsilon.
const QUIETEST: f64 = 1e-4;
/// With this share of guessed samples, noise is drawn for them. Tuned: fewer bias nothing.
const GAPPY: f64 = 0.05;

/// The noise of `tile`, as far as its `origin` does not give it.
pub(super) fn fit_noise(
    run: &RunContext<'_>,
    tile: &Mended,
    origin: Origin<'_>,
) -> Result<NoiseModel> {
    let RunContext { params, runner, .. } = run;
    let Mended { active, holes, units, .. } = tile;
    let search =
        Search { between_bands: params.band_correlation, between_pixels: params.pixel_correlation };
    let allowed = |known: &Correlation| known.within(search.between_bands, search.between_pixels);
    let mut variances = tile.variances.clone();
    let mut model =
        NoiseModel { correlation: Some(Correlation::white(units.len())), ..NoiseModel::default() };
    let reference = match origin {
        Origin::Image(reference) if !active.is_empty() => reference,
        Origin::Model(known) => {
            return Ok(NoiseModel {
                levels: if known.tone.is_some() {
                    known.levels.clone()
                } else {
                    levels(tile, &variances)
                },
                correlation: known.correlation.as_ref().map(allowed),
                probe: known.probe.clone().filter(|_| params.noise_map),
                ..known.clone()
            });
        }
        _ => return Ok(NoiseModel { levels: levels(tile, &variances), ..model }),
    };

    let own_units: Vec<Units> = active.iter().map(|&band| units[band]).collect();
    let mut cube = Cow::Borrowed(&tile.cube);
    // Too few counts are too far from Gaussian for any of what follows.
    let mut found = Found::white(active.len());
    if !variance::are_few_counts(&variances) {
        if tile.lacking.share(holes) > GAPPY {
            tile.lacking.draw(cube.to_mut(), params.seed);
            let mut drawn = estimate(run, &cube, holes, params.poisson)?;
            let scales: Vec<f64> = own_units.iter().map(|units| units.scale).collect();
            variance::settle(&mut drawn, &scales, params.poisson);
            drawn
                .iter_mut()
                .zip(&variances)
                .for_each(|(new, old)| new.move_to(old.mean, old.spread));
            variances = drawn;
        }
        let sought = [params.poisson, params.noise_map].map(|on| on && reference.is_none());
        let Forms { tone, map } =
            survey(runner, &cube, holes, (&variances, &tile.limits, &own_units), sought)?;
        let is_uneven = tone.is_some() || map.is_some();
        if is_uneven {
            variances.iter_mut().for_each(|own| (own.gain, own.floor) = (0.0, 0.0));
        }
        model.tone = tone;
        let stabiliser = |variances: &[Variance]| {
            Stabiliser::new(&levels(tile, variances), model.tone.as_ref(), units, active)
        };
        let mut level = Map::default();
        let mut first = vec![1.0; active.len()];
        if is_uneven {
            // The estimator took the noise for even, so it looks again once that is so.
            let mut even = cube.clone().into_owned();
            stabiliser(&variances).forward(runner, &mut even)?;
            model.probe = map
                .map(|(bands, step)| Probe::fit(runner, &even, holes, bands, step))
                .transpose()?
                .flatten();
            level = model
                .probe
                .as_ref()
                .map(|probe| probe.map(runner, &even, holes))
                .transpose()?
                .unwrap_or_default();
            level.apply(runner, &mut even, -1)?;
            let mut again = estimate(run, &even, holes, false)?;
            let scale =
                |(own, units): (&Variance, &Units)| own.at_mean.sqrt().max(1e-30) * units.scale;
            variance::settle(
                &mut again,
                &variances.iter().zip(&own_units).map(scale).collect::<Vec<_>>(),
                false,
            );
            first = again.iter().map(|own| own.at_mean.max(1e-12)).collect();
            variances.iter_mut().zip(&first).for_each(|(own, &factor)| own.scale(factor));
        }
        let stabiliser = stabiliser(&variances);
        let even = |pixel: usize, bands: Range<usize>, pixels: &mut [f32]| {
            stabiliser.apply(bands.clone(), pixels);
            for (at, spectrum) in (pixel..level.0.len()).zip(pixels.chunks_exact_mut(bands.len())) {
                spectrum.iter_mut().for_each(|x| *x /= level.at(at));
            }
        };
        found = correlation::estimate(runner, &cube, holes, &tile.repeats, &even, search)?;
        variances.iter_mut().zip(&found.factors).for_each(|(own, &factor)| own.scale(factor));
        if let Some(Probe { bands, directions, .. }) = &mut model.probe {
            for (band, mut row) in bands.iter_mut().zip(directions.rows_mut()) {
                row *= (first[*band] * found.factors[*band]).sqrt() as f32;
                *band = active[*band];
            }
        }
    }
    model.correlation = Some(match reference {
        Some(reference) => {
            reference.impose(&mut variances, units, active, params.poisson);
            allowed(&reference.correlation)
        }
        None => {
            model.doubtful = found.doubtful.iter().map(|&band| active[band]).collect();
            found.correlation.over_all(active, units.len())
        }
    });
    Ok(NoiseModel { levels: levels(tile, &variances), ..model })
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

/// The noise of all bands in the data's units, from the `variances` of the active ones.
fn levels(tile: &Mended, variances: &[Variance]) -> Vec<Level> {
    let idle = |band: &crate::BandNoise| Level { mean: band.mean, ..Level::default() };
    let mut levels: Vec<Level> = tile.noise.bands.iter().map(idle).collect();
    for (&band, variance) in tile.active.iter().zip(variances) {
        let level = Level::new(variance, &tile.units[band]);
        let quietest = QUIETEST * variance.spread.sqrt().max(1e-3) * tile.units[band].scale;
        levels[band] = Level { sigma: level.sigma.max(quietest), ..level };
    }
    levels
}
