//! From a mended tile to one whose noise is white, Gaussian and of unit variance.

use ndarray::Array3;

use super::mend::Mended;
use super::origin::Origin;
use crate::Result;
use crate::image::Window;
use crate::report::PatternKind;
use crate::stage::RunContext;
use crate::stats::median;
use crate::steps::check::Witness;
use crate::steps::correlation::{self, Correlation, Grain, Search, Whitener};
use crate::steps::noise::{Level, Stabiliser, Variance};
use crate::steps::whitened::Whitened;

/// The least noise, over a band's standard deviation, that single precision can tell from the
/// signal. Derived: about the root of its epsilon.
const QUIETEST: f64 = 1e-4;

pub(super) fn whiten(
    run: &RunContext<'_>,
    mut tile: Mended,
    origin: Origin<'_>,
    counted: &Window,
) -> Result<Whitened> {
    let runner = &run.runner;
    let as_if_white = tile.variances.clone();
    let correlation = correlation(run, &mut tile, origin)?;
    list_patterns(&mut tile, &as_if_white);
    let levels = levels(&mut tile);
    let Mended {
        mut cube, active, holes, lacking, repeats, units, limits, repairs, mut noise, ..
    } = tile;
    noise.signal_dependent = levels.iter().any(|level| level.gain > 0.0);
    noise.band_correlation = correlation.typical();
    noise.pixel_correlation = correlation.grain.correlation.map(f64::from);

    Stabiliser::new(&levels, &units, &active).forward(runner, &mut cube)?;
    lacking.fill(runner, &mut cube)?;
    let witness = Witness::new(&cube, &holes, counted);
    let whitener = Whitener::new(&correlation);
    whitener.forward(runner, &mut cube)?;

    let zero = |(_, _, i): (usize, usize, usize)| {
        (-levels[active[i]].mean / levels[active[i]].sigma) as f32
    };
    let mut zero = Array3::from_shape_fn((1, 1, active.len()), zero);
    whitener.forward(runner, &mut zero)?;
    let zero = zero.into_iter().collect();
    let means = active.iter().map(|&band| levels[band].mean).collect();
    Ok(Whitened {
        cube,
        active,
        holes,
        levels,
        units,
        limits,
        correlation,
        zero,
        means,
        repeats,
        witness,
        errors: Array3::default((0, 0, 0)),
        repairs,
        noise,
    })
}

/// What the active bands share, as far as the options allow.
fn correlation(run: &RunContext<'_>, tile: &mut Mended, origin: Origin<'_>) -> Result<Correlation> {
    let search = Search {
        between_bands: run.params.band_correlation,
        between_pixels: run.params.pixel_correlation,
    };
    let white = Correlation::white(tile.active.len());
    let known = match origin {
        Origin::Image(reference) => {
            let Mended { cube, holes, repeats, variances, units, active, .. } = tile;
            let own = correlation::estimate(&run.runner, cube, holes, repeats, variances, search)?;
            let Some(reference) = reference else { return Ok(own) };
            reference.impose(variances, units, active, run.params.poisson);
            Some(reference.correlation.among(active))
        }
        Origin::Model(model) => model.correlation.as_ref().map(|known| known.among(&tile.active)),
        Origin::Sigma(_) => None,
    };
    let Some(Correlation { lags, grain }) = known else { return Ok(white) };
    Ok(Correlation {
        lags: if search.between_bands { lags } else { white.lags },
        grain: if search.between_pixels { grain } else { Grain::default() },
    })
}

/// Reports the patterns. Offsets were measured against the noise `as_if_white`.
fn list_patterns(tile: &mut Mended, as_if_white: &[Variance]) {
    let (rows, columns, _) = tile.cube.dim();
    for mut pattern in std::mem::take(&mut tile.patterns) {
        if pattern.kind == PatternKind::Offsets {
            // This way round it rises with the size, so both medians fall on the same band.
            let ratio = |&band: &usize| {
                (tile.variances[band].at_mean / as_if_white[band].at_mean.max(1e-300)) as f32
            };
            let ratio = median(&mut pattern.bands.iter().map(ratio).collect::<Vec<_>>());
            pattern.size /= f64::from(ratio.max(1e-30)).sqrt();
        }
        pattern.bands.iter_mut().for_each(|band| *band = tile.active[*band]);
        tile.noise.add_pattern(pattern, [rows, columns]);
    }
}

/// The noise of all bands in the data's units, which it also reports.
fn levels(Mended { active, variances, units, noise, .. }: &mut Mended) -> Vec<Level> {
    let mut levels: Vec<Level> =
        noise.bands.iter().map(|band| Level { mean: band.mean, ..Level::default() }).collect();
    for (&b, variance) in active.iter().zip(&*variances) {
        let level = Level::new(variance, &units[b]);
        let report = &mut noise.bands[b];
        let signal = (report.mean / units[b].scale).powi(2) + variance.spread - variance.at_mean;
        report.sigma = level.sigma;
        report.gain = level.gain;
        report.unchanged = false;
        report.snr_db =
            Some(10.0 * (signal / variance.at_mean).log10()).filter(|snr| snr.is_finite());
        let quietest = QUIETEST * variance.spread.sqrt().max(1e-3) * units[b].scale;
        levels[b] = Level { sigma: level.sigma.max(quietest), ..level };
    }
    levels
}
