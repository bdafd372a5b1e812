//! From a mended tile to one whose noise is white, Gaussian and of unit variance.

use ndarray::Array3;

use super::mend::Mended;
use crate::Result;
use crate::image::Piece;
use crate::report::PatternKind;
use crate::stage::RunContext;
use crate::stats::median;
use crate::steps::correlation::Grain;
use crate::steps::noise::{Level, are_sparse};
use crate::steps::noise_model::{NoiseModel, TileNoise};
use crate::steps::whitened::Whitened;

/// Works in the `cube` that was taken out of the tile, or else in a copy of the tile's.
pub(super) fn whiten<'a>(
    run: &RunContext<'_>,
    tile: &'a Mended,
    cube: Option<Array3<f32>>,
    model: &NoiseModel,
) -> Result<(Whitened<'a>, TileNoise)> {
    let runner = &run.runner;
    let Mended { active, holes, units, lacking, repeats, .. } = tile;
    let place = (&units[..], &active[..], &holes[..]);
    let (mut cube, mut noise) = match cube {
        Some(mut cube) => model.stabilise(runner, &mut cube, place).map(|noise| (cube, noise))?,
        None => model.stabilise_copy(runner, &tile.cube, place)?,
    };
    lacking.fill(runner, &mut cube)?;
    noise.allow_for_guesses(lacking.share(holes));
    noise.whiten(runner, &mut cube)?;

    let levels = &model.levels;
    let zero = |(_, _, i): (usize, usize, usize)| {
        (-levels[active[i]].mean / levels[active[i]].sigma) as f32
    };
    let mut zero = Array3::from_shape_fn((1, 1, active.len()), zero);
    noise.whiten(runner, &mut zero)?;
    let whitened = Whitened {
        cube,
        active,
        bands: units.len(),
        holes,
        zero: zero.into_iter().collect(),
        repeats,
        is_grainy: noise.correlation.grain != Grain::default(),
        is_sparse: are_sparse(levels, active),
    };
    Ok((whitened, noise))
}

/// Adds the noise and the patterns to the tile's report.
pub(super) fn describe(tile: &mut Mended, model: &NoiseModel, noise: &TileNoise, piece: &Piece) {
    let Mended { active, variances, units, patterns, noise: report, .. } = tile;
    let mut shares = Vec::new();
    for (&b, variance) in active.iter().zip(&*variances) {
        let level @ Level { mean, sigma, .. } = model.levels[b];
        let band = &mut report.bands[b];
        let signal = (band.mean / units[b].scale).powi(2) + variance.spread;
        let noise = (sigma / units[b].scale).powi(2);
        shares.push((noise / variance.spread.max(1e-30)) as f32);
        band.sigma = sigma;
        band.gain = model.tone.as_ref().map_or(level.gain, |tone| {
            2.0 * sigma * (sigma / tone.deviation(mean)) * tone.slope(mean)
        });
        band.unchanged = false;
        band.snr_db = Some(10.0 * (signal / noise - 1.0).log10()).filter(|snr| snr.is_finite());
    }
    report.share = median(&mut shares).into();
    report.signal_dependent = noise.stabiliser.depends_on_signal();
    report.signal_curve = model.tone.as_ref().map_or_else(Vec::new, |tone| {
        let factor =
            |&b: &usize| (model.levels[b].sigma / tone.deviation(model.levels[b].mean)) as f32;
        let typical = f64::from(median(&mut active.iter().map(factor).collect::<Vec<_>>()));
        tone.inner_points().map(|[value, deviation]| [value, typical * deviation]).collect()
    });
    report.curve_bias = model.tone.as_ref().map_or(0.0, |tone| {
        let own = |&b: &usize| tone.bias(model.levels[b].mean, model.levels[b].sigma) as f32;
        f64::from(median(&mut active.iter().map(own).collect::<Vec<_>>()))
    }) * noise.map.mean();
    report.level_map = noise.map.report(piece);
    report.band_correlation = noise.correlation.typical();
    report.shared_share = noise.correlation.shared_share();
    report.pixel_correlation = noise.correlation.grain.correlation.map(f64::from);
    report.coarser_bands = noise.correlation.coarser().map(|band| active[band]).collect();
    report.doubtful_bands.clone_from(&model.doubtful);

    for mut pattern in std::mem::take(patterns) {
        if pattern.kind == PatternKind::Offsets {
            // They were measured against the noise as if it were white. This way round the ratio
            // rises with the size, so both medians fall on the same band.
            let ratio = |&i: &usize| {
                let sigma = model.levels[active[i]].sigma / units[active[i]].scale;
                (sigma * sigma / variances[i].at_mean.max(1e-300)) as f32
            };
            let ratio = median(&mut pattern.bands.iter().map(ratio).collect::<Vec<_>>());
            pattern.size /= f64::from(ratio.max(1e-30)).sqrt();
        }
        pattern.bands.iter_mut().for_each(|band| *band = active[*band]);
        report.add_pattern(pattern, [piece.outer.rows.len(), piece.outer.columns.len()]);
    }
}
