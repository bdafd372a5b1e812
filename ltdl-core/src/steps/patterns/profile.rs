//! What all strips of a line have in common, scale by scale.
//!
//! Arrays are strips x lines. Each scale is the difference between two steps of the a trous
//! smoothing across the lines, so the scales add up to the whole.

use std::f64::consts::{PI, SQRT_2};

use ndarray::{Array1, Array2, Axis, Zip};

use crate::linalg::{flat, flat_mut};

/// The slowest cosines along a line whose energy stands for the scene's share of its mean. Tuned on
/// the benchmark of real noise, like the next two.
pub(super) const MODES: usize = 3;
/// The lines, at the finest scale, over which the scene's energy is averaged to weigh a strip.
const NEIGHBOURS: usize = 7;
/// A profile that has this many times the energy that a pattern should have is the scene's.
const IMPLAUSIBLE: f32 = 3.0;

/// The variance that white noise of unit variance has at a scale.
pub(super) fn white_share(scale: usize) -> f32 {
    // Derived: the smoothing up to a scale is a triangle that reaches this far.
    let triangle = |reach: f32, x: f32| (1.0 - x.abs() / reach).max(0.0) / reach;
    let reach = (1 << scale) as f32;
    let term = |x: i32| (triangle(reach, x as f32) - triangle(2.0 * reach, x as f32)).powi(2);
    (-(2 << scale)..=2 << scale).map(term).sum()
}

/// The scales that so many lines have.
pub(super) fn scales(lines: usize) -> usize {
    lines.next_power_of_two().trailing_zeros() as usize
}

/// The place that `at` stands for when a row of this length is mirrored at both ends.
#[inline(always)]
pub(super) fn mirrored(at: isize, length: usize) -> usize {
    if (0..length as isize).contains(&at) {
        return at as usize;
    }
    let at = at.rem_euclid(2 * length as isize) as usize;
    at.min(2 * length - 1 - at)
}

/// Smooths `plane` by one more scale, and returns what that took away.
pub(super) fn peel(plane: &mut Array2<f32>, weights: &Array2<f32>, scale: usize) -> Array2<f32> {
    let count = plane.ncols();
    let mut detail = Array2::zeros(plane.dim());
    let rows = flat(plane).chunks(count).zip(flat(weights).chunks(count));
    for (detail, (values, weights)) in flat_mut(&mut detail).chunks_mut(count).zip(rows) {
        for (line, detail) in detail.iter_mut().enumerate().filter(|(line, _)| weights[*line] > 0.0)
        {
            let [a, b] = [-1, 1].map(|side| mirrored(line as isize + (side << scale), count));
            let own = values[line];
            let sum = weights[a] * (own - values[a]) + weights[b] * (own - values[b]);
            *detail = sum / (weights[a] + weights[b] + 2.0 * weights[line]);
        }
    }
    *plane -= &detail;
    detail
}

/// Sums over a window of this `reach` to each side, cut at the ends.
fn window_sums(values: &[f32], reach: usize, sums: &mut [f32], running: &mut Vec<f64>) {
    let reach = reach.min(values.len());
    running.clear();
    running.resize(reach + 1, 0.0);
    let mut sum = 0.0;
    running.extend(values.iter().map(|&x| {
        sum += f64::from(x);
        sum
    }));
    running.resize(running.len() + reach, sum);
    let ends = running.iter().zip(&running[2 * reach + 1..]);
    sums.iter_mut().zip(ends).for_each(|(sum, (first, last))| *sum = (last - first) as f32);
}

pub(super) fn window_means(values: &Array1<f32>, reach: usize) -> Array1<f32> {
    let sums =
        |values: Array1<f32>| around(&values.insert_axis(Axis(0)), 0, reach).remove_axis(Axis(0));
    sums(values.clone()) / sums(Array1::ones(values.len()))
}

/// How the strips of a line are weighed.
#[derive(Clone, Copy)]
pub(super) struct Weighing {
    /// How often the weights are fitted to what the strips disagree in.
    pub rounds: usize,
    /// The strips to each side that share in a strip's weight.
    pub strips: usize,
}

/// One scale of the lines' common part.
pub(super) struct Profile {
    pub values: Array1<f32>,
    /// The variance that the scene and the noise leave in them.
    pub errors: Array1<f32>,
}

impl Profile {
    /// Regresses `detail` on `response`, the size that a unit of pattern has in each strip. Strips
    /// in which the scene is flat count for more.
    pub fn fit(
        detail: &Array2<f32>,
        response: &Array2<f32>,
        valid: &Array2<f32>,
        scale: usize,
        weighing: Weighing,
    ) -> Self {
        let reach = (NEIGHBOURS << scale) / 2;
        let counts = around(valid, weighing.strips, reach);
        let mut weights = valid * response;
        for round in 0.. {
            let total = (&weights * response).sum_axis(Axis(0)).mapv(|x| x.max(1e-30));
            let values = (&weights * detail).sum_axis(Axis(0)) / &total;
            let residual = detail - response * &values;
            if round == weighing.rounds {
                let errors = errors(&(weights * residual / total), valid);
                return Self { values, errors };
            }
            let energy = around(&(residual.pow2() * valid), weighing.strips, reach);
            let least = 1e-4 * energy.mean().unwrap_or(0.0) + 1e-20;
            Zip::from(&mut weights).and(valid).and(response).and(&counts).and(&energy).for_each(
                |weight, valid, response, count, energy| {
                    *weight = valid * response * count * least / (energy + least);
                },
            );
        }
        unreachable!("the last round returns")
    }

    /// Wiener's estimate of a pattern with this variance. `caution` multiplies the errors, which
    /// are averaged over `reach` lines to each side at the finest scale.
    pub fn shrink(&self, variance: f32, caution: f32, reach: usize, scale: usize) -> Array1<f32> {
        let errors = window_means(&self.errors, reach << scale);
        let energy = window_means(&self.values.pow2(), 4 << scale);
        Zip::from(&self.values).and(&errors).and(&energy).map_collect(|value, error, energy| {
            value * variance / (variance + caution * error).max(energy / IMPLAUSIBLE).max(1e-30)
        })
    }
}

/// Sums over the strips and lines nearby.
fn around(plane: &Array2<f32>, strips: usize, lines: usize) -> Array2<f32> {
    let (count, length) = plane.dim();
    let mut sums = Array2::zeros(plane.dim());
    let mut across = vec![0.0; length];
    let mut running = Vec::new();
    for (strip, sums) in flat_mut(&mut sums).chunks_exact_mut(length).enumerate() {
        across.fill(0.0);
        for other in strip.saturating_sub(strips)..count.min(strip + strips + 1) {
            across.iter_mut().zip(&flat(plane)[other * length..]).for_each(|(sum, x)| *sum += x);
        }
        window_sums(&across, lines, sums, &mut running);
    }
    sums
}

/// The rows that sum the strips under each of the slowest cosines, with a mean square of 1.
pub(super) fn modes(strips: usize) -> Array2<f32> {
    Array2::from_shape_fn((MODES, strips), |(k, i)| {
        (SQRT_2 * (PI * (k + 1) as f64 * (i as f64 + 0.5) / strips as f64).cos()) as f32
    })
}

/// The energy of each line's weighted residuals under the slowest cosines. A line with too few
/// strips to disagree gets far more than the others.
fn errors(residuals: &Array2<f32>, valid: &Array2<f32>) -> Array1<f32> {
    let mut errors =
        modes(residuals.nrows()).dot(residuals).pow2().sum_axis(Axis(0)) / MODES as f32;
    let lengths = valid.sum_axis(Axis(0));
    let many = 10.0 * errors.mean().unwrap_or(0.0);
    errors.zip_mut_with(&lengths, |error, &length| {
        *error += if length < MODES as f32 { many } else { 0.0 }
    });
    errors
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::normal;

    #[test]
    fn each_scale_holds_its_share_of_white_noise() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plane = Array2::from_shape_simple_fn((200, 512), || normal(&mut random));
        let weights = Array2::ones(plane.dim());
        for scale in 0..4 {
            let found = peel(&mut plane, &weights, scale).pow2().mean().unwrap();
            assert!((found / white_share(scale) - 1.0).abs() < 0.04, "{scale}: {found}");
        }
    }
}
