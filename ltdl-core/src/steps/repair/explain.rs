//! Explaining the spectrum of a pixel, or of a line, by errors in as few bands as possible.

use ndarray::Array2;

use super::chance;

/// The sweeps that fit the chosen bands together. Chosen: bands that predict each other need them.
const SWEEPS: usize = 12;
/// How far the variance of the other bands may exceed what is usual. Chosen: noise varies with
/// the signal, and texture from place to place.
const SLACK: f32 = 2.0;

/// Row `b` times a spectrum is how far band `b` lies from what the others predict.
pub(crate) fn weights(precision: &Array2<f64>) -> Array2<f32> {
    Array2::from_shape_fn(precision.dim(), |(b, c)| (precision[[b, c]] / precision[[b, b]]) as f32)
}

/// The bands that are wrong by over `limit` times their `errors`, or `None` if a few bands do not
/// explain the `residuals`, which are then the scene's. Those become each band's own error.
pub(crate) fn explain(
    residuals: &mut [f32],
    weights: &Array2<f32>,
    errors: &[f32],
    limit: f32,
) -> Option<Vec<usize>> {
    let bands = residuals.len();
    let mut offsets = vec![0.0; bands];
    let mut chosen = Vec::new();
    loop {
        let score = |band: &usize| residuals[*band].abs() / errors[*band];
        let best = (0..bands).max_by(|a, b| score(a).total_cmp(&score(b)));
        let Some(best) = best.filter(|band| score(band) > limit) else { break };
        if chosen.len() >= (bands / 3).max(1) {
            return None;
        }
        chosen.push(best);
        let sweeps = if chosen.len() == 1 { 1 } else { SWEEPS };
        for &band in (0..sweeps).flat_map(|_| chosen.iter().rev()) {
            let step = residuals[band];
            offsets[band] += step;
            residuals.iter_mut().zip(weights.column(band)).for_each(|(x, w)| *x -= step * w);
        }
    }
    let rest: f32 = residuals.iter().zip(errors).map(|(x, error)| (x / error).powi(2)).sum();
    let freedom = (bands - chosen.len()) as f32;
    residuals.iter_mut().zip(offsets).for_each(|(x, offset)| *x += offset);
    chosen.sort_unstable();
    chosen.dedup();
    chosen.retain(|&band| residuals[band].abs() > chance::normal(1) * errors[band]);
    (rest <= SLACK * (freedom + chance::normal(1) * (2.0 * freedom).sqrt())).then_some(chosen)
}

/// What the bands beside one have of its error, in units of their `errors`.
pub(crate) fn flanks(own: &[f32], errors: &[f32], band: usize) -> Vec<f32> {
    let beside = [band.wrapping_sub(1), band + 1].into_iter().filter(|&other| other < own.len());
    beside.map(|other| own[band].signum() * own[other] / errors[other]).collect()
}
