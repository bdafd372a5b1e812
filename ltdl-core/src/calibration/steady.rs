//! Takes a reference's own noise out of its mean, where it would become a stripe in every line.
//!
//! The mean is parted into what is smooth across the columns, what a column shares along the bands,
//! and the rest. The last two each get the Wiener gain that the same parts of its error call for.

use ndarray::{Array2, Axis, Zip};

/// How far the smooth parts reach, in columns and in bands. Tuned on simulated cameras.
const SMOOTH: [usize; 2] = [5, 12];
/// How far energies are averaged. Tuned likewise.
const AVERAGED: [usize; 2] = [48, 4];
/// A part of so many times the noise's variance is the element's own, as a hot element's offset or
/// the shadow of dust. Chosen: four deviations.
const OWN: f32 = 16.0;

/// From a `mean` of columns x bands, and an `error` with noise like its own. It changes nothing
/// where that is NaN. Also returns the variance of the error that is left.
pub(super) fn steadied(mean: &Array2<f32>, error: &Array2<f32>) -> [Array2<f32>; 2] {
    let [mut result, mut left] = [mean.clone(), Array2::zeros(mean.dim())];
    for (part, noise) in parts(mean).into_iter().zip(parts(error)) {
        let [energy, noise] = [&part, &noise].map(|own| {
            let across = running_mean(&own.pow2(), 0, AVERAGED[0], false);
            running_mean(&across, 1, AVERAGED[1], false)
        });
        Zip::from(&mut result).and(&mut left).and(&part).and(&energy).and(&noise).for_each(
            |x, left, part, energy, noise| {
                let share = (noise / energy).min(1.0);
                *x -= if part * part < OWN * noise { part * share } else { 0.0 };
                *left += (noise * (1.0 - share)).max(0.0);
            },
        );
    }
    [result, left]
}

fn parts(values: &Array2<f32>) -> [Array2<f32>; 2] {
    let rough = values - running_mean(values, 0, SMOOTH[0], true);
    let shared = running_mean(&rough, 1, SMOOTH[1], false);
    [rough - &shared, shared]
}

/// The mean of the numbers within `reach` along an `axis`. A window that `is_centred` narrows at
/// the ends, so that it follows a slope.
pub(super) fn running_mean(
    values: &Array2<f32>,
    axis: usize,
    reach: usize,
    is_centred: bool,
) -> Array2<f32> {
    let mut means = values.clone();
    let mut running = Vec::new();
    for mut lane in means.lanes_mut(Axis(axis)) {
        let last = lane.len() - 1;
        let mut sums = [0.0; 2];
        running.clear();
        running.push(sums);
        for &x in &lane {
            sums = if x.is_finite() { [sums[0] + f64::from(x), sums[1] + 1.0] } else { sums };
            running.push(sums);
        }
        for (at, mean) in lane.iter_mut().enumerate() {
            let reach = if is_centred { reach.min(at).min(last - at) } else { reach };
            let [from, to] =
                [at.saturating_sub(reach), last.min(at + reach) + 1].map(|i| running[i]);
            *mean = ((to[0] - from[0]) / (to[1] - from[1])) as f32;
        }
    }
    means
}
