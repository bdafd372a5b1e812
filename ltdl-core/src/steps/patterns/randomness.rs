//! Whether a pattern is as random as a detector's, from line to line and from band to band.
//!
//! A scene's lines are periodic, smooth or stepped, and few materials make all their spectra.

use std::f32::consts::{PI, TAU};

use ndarray::{Array2, ArrayView1, Axis};
use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection, Length};

use crate::steps::repair::chance;
use crate::steps::repair::judge::Certainty;

/// Derived: the mean and the deviation of the logarithm of the mean, less the mean logarithm, of
/// exponential values, times the root of their number. The first is Euler's constant.
const FLATNESS: [f32; 2] = [0.577, 0.803];
/// Two bands show the same lines if they correlate by this much. Chosen: smoothing over three bands
/// gives 0.67.
pub(super) const ALIKE: f32 = 0.75;
/// All bands do if the root mean square of their correlations exceeds chance by this much. Chosen.
const ALL_ALIKE: f32 = 0.35;
/// So many independent bands are more than a scene's materials give. Chosen.
const RANK: usize = 6;

/// Squared spectra of one size, which is a power of two.
pub(super) struct Powers(Radix4<f32>);

impl Powers {
    pub fn new(size: usize) -> Self {
        Self(Radix4::new(size, FftDirection::Forward))
    }

    /// The `values` are padded.
    pub fn of(&self, values: impl IntoIterator<Item = f32>) -> Vec<f32> {
        let mut spectrum: Vec<Complex32> = values.into_iter().map(Complex32::from).collect();
        spectrum.resize(self.0.len(), Complex32::default());
        self.0.process(&mut spectrum);
        spectrum[..=self.0.len() / 2].iter().map(Complex32::norm_sqr).collect()
    }
}

/// Whether `details`, the second differences of a profile, are those of independent lines: their
/// spectrum has no peak and no slope. Periods over 8 lines are left out, as the scene rules there.
pub(super) fn is_white(details: &[f32]) -> bool {
    let size = details.len().next_power_of_two().max(16);
    let bins = Powers::new(size).of(details.iter().copied()).into_iter().enumerate().skip(size / 8);
    let bins: Vec<(f32, f32)> = bins
        .map(|(bin, power)| (PI * bin as f32 / size as f32, power))
        .map(|(angle, power)| (angle / TAU, power / angle.sin().powi(4) + 1e-30))
        .collect();
    let mean = |of: &dyn Fn(f32, f32) -> f32| {
        bins.iter().map(|&(place, power)| of(place, power)).sum::<f32>() / bins.len() as f32
    };
    let level = mean(&|_, power| power);
    let middle = mean(&|place, _| place);
    let peaked = (level.ln() - mean(&|_, power| power.ln()) - FLATNESS[0]) / FLATNESS[1];
    let slope = mean(&|place, power| (middle - place) * power / level)
        / mean(&|place, _| (middle - place).powi(2)).sqrt();
    let independent = (bins.len() * details.len()) as f32 / size as f32;
    peaked.max(slope.abs()) * independent.sqrt() < chance::normal(2)
}

/// Whether `details` are spread as those of independent lines are, and not heaped at zero as those
/// of steps and of single lines. Derived: a fifth of normal values are within a quarter deviation.
pub(super) fn is_dense(details: &[f32]) -> bool {
    let deviation = (details.iter().map(|x| x * x).sum::<f32>() / details.len() as f32).sqrt();
    let small = details.iter().filter(|x| x.abs() < 0.25 * deviation).count();
    !chance::exceeds(small, details.len(), 0.2)
}

/// The correlation of two profiles about zero.
pub(super) fn likeness(a: ArrayView1<'_, f32>, b: ArrayView1<'_, f32>) -> f32 {
    a.dot(&b) / (a.dot(&a).sqrt() * b.dot(&b).sqrt()).max(1e-30)
}

/// Judges a pattern in the `affected` bands by its `pulls`: the fine detail of lines x bands, times
/// the `precision`. `excess` is each band's variance over what is
/// explained. Returns the bands that look like a detector's, and how surely they do.
pub(super) fn judge(
    pulls: &Array2<f32>,
    precision: &Array2<f64>,
    affected: &[usize],
    excess: &[f64],
    is_slanted: bool,
) -> (Vec<usize>, Certainty) {
    let products = pulls.t().dot(pulls);
    // The precision itself ties the pulls of few bands together.
    let tie = |a: usize, b: usize| {
        let seen =
            products[[a, b]] / (products[[a, a]].sqrt() * products[[b, b]].sqrt()).max(1e-30);
        let expected = (precision[[a, b]] / (precision[[a, a]] * precision[[b, b]]).sqrt()) as f32;
        if a == b { 0.0 } else { (seen - expected) / (1.0 - seen * expected).max(0.1) }
    };
    let chance = (pulls.nrows() as f32).recip();
    let is_own =
        |&band: &usize| (0..pulls.ncols()).all(|other| tie(band, other).abs() < ALIKE + chance);
    let own: Vec<usize> = affected.iter().copied().filter(is_own).collect();
    let squares =
        own.iter().flat_map(|&a| own.iter().map(move |&b| (a, b))).map(|(a, b)| tie(a, b).powi(2));
    let tied = squares.sum::<f32>() / (own.len() * own.len().saturating_sub(1)).max(1) as f32;
    // Second differences leave half of the lines independent.
    let sum = |bands: &[usize]| bands.iter().map(|&band| excess[band]).sum::<f64>();
    let independent = 2.0 * sum(&own) > sum(affected) && tied < ALL_ALIKE.powi(2) + 2.0 * chance;
    if independent && own.len() >= RANK {
        return (own, Certainty::Sure);
    }
    let is_random = |&band: &usize| {
        let details = pulls.index_axis(Axis(1), band).to_vec();
        // Resampling has smoothed slanted lines, so only other bands can vouch for them.
        independent && if is_slanted { own.len() > 2 } else { is_white(&details) }
    };
    match own.iter().copied().filter(is_random).collect::<Vec<_>>() {
        random if random.is_empty() => (affected.to_vec(), Certainty::Doubtful),
        random => (random, Certainty::Likely),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::normal;

    #[test]
    fn only_independent_lines_are_white() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut passed = [0; 3];
        for _ in 0..200 {
            let white: Vec<f32> = (0..130).map(|_| normal(&mut random)).collect();
            let period = 2.1 + 5.0 * random.f32();
            let waves =
                white.iter().enumerate().map(|(i, x)| x + 3.0 * (TAU * i as f32 / period).sin());
            let smooth = white.windows(3).map(|x| x[0] + 2.0 * x[1] + x[2]).collect();
            for (passed, lines) in passed.iter_mut().zip([waves.collect(), smooth, white.clone()]) {
                let details: Vec<f32> =
                    lines.windows(3).map(|x| 2.0 * x[1] - x[0] - x[2]).collect();
                *passed += usize::from(is_white(&details));
            }
        }
        assert!(passed[0] == 0 && passed[1] == 0 && passed[2] >= 195, "{passed:?}");
    }
}
