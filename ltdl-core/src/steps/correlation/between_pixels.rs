//! The spatial spectrum of the noise, measured in the spectral directions that hold the least
//! scene.

use ndarray::{Array2, s};

use super::blocks::{Blocks, COEFFICIENTS, LOW, Ring, SIDE};
use super::whitener::Grain;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, eigen_f64, flat, product};
use crate::stats::{median, robust_sigma};

/// Rings of about equal width, from the lowest frequencies outwards.
const RINGS: [Ring; 4] = [Ring(0.0, 2.3), Ring(2.3, 3.7), Ring(3.7, 5.5), Ring(5.5, 7.5)];

// These are tuned on the benchmark of real noise, on other kernels and on clean scenes.
/// The spectrum of resampled noise levels off towards low frequencies, and that of a scene
/// steepens. So its rise from the third ring to the first is at most this power of that from the
/// fourth.
const CONCAVE: f64 = 1.25;
/// The rise from the fourth ring to the first that is still white: among few bands, and among many.
const WHITE: [f64; 2] = [1.35, 1.12];
/// The share of its extrapolated power at frequency zero that noise is denoised at, at least.
const PLATEAU: f64 = 0.86;
/// The highest frequency is raised by this power of its fall, and at most by this much. Full
/// whitening does harm, since interpolation leaves some pixels as noisy as they were.
const SHARPENING: f64 = 0.32;
const SHARPEST: f64 = 1.4;
/// Noise has the same energy in all blocks, but for chance; texture has not. This much more
/// variance in its logarithm is allowed.
const UNEVEN: f64 = 0.08;

/// Among few bands, the scene leaks into the lowest frequencies of every direction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bands {
    Few,
    Many,
}

fn sharpening(fall: f64) -> f32 {
    fall.powf(SHARPENING).clamp(1.0, SHARPEST) as f32
}

/// The power at a cosine of noise with these correlations at lags from 1 on.
fn power(lags: &[f32], cosine: f64) -> f64 {
    let angle = std::f64::consts::PI * cosine / SIDE as f64;
    let terms = (1..).zip(lags).map(|(lag, &x)| f64::from(x) * (angle * f64::from(lag)).cos());
    (1.0 + 2.0 * terms.sum::<f64>()).max(0.01)
}

/// The power of such noise in each ring.
fn ring_powers([down, across]: &[Vec<f32>; 2]) -> [f64; 4] {
    let at = |k: usize| power(down, (k / SIDE) as f64) * power(across, (k % SIDE) as f64);
    let spectrum: Vec<f64> = (0..COEFFICIENTS).map(at).collect();
    RINGS.map(|ring| ring.mean(&spectrum))
}

impl Grain {
    /// From the correlations at lags from 1 on, down and across.
    pub fn from_lags(lags: &[Vec<f32>; 2]) -> Self {
        let low = lags.each_ref().map(|lags| power(lags, 1.5));
        Self {
            correlation: lags.each_ref().map(|lags| lags.first().map_or(0.0, |x| x.min(1.0))),
            plateau: (low[0] * low[1]).sqrt().max(1.0) as f32,
            sharpening: [0, 1].map(|axis| sharpening(low[axis] / power(&lags[axis], 6.5))),
        }
    }
}

pub(super) struct Spectrum {
    /// The mean energy of each coefficient.
    power: Vec<f64>,
    /// The spectra behind each of them.
    samples: f64,
    /// The variance of the logarithm of the blocks' energy at low frequencies, beyond chance.
    unevenness: f64,
    /// The variance of white noise that lies in the scene's own direction instead.
    shared: f64,
}

impl Spectrum {
    /// Measures the `chosen` blocks in their `count` weakest directions after whitening by `root`.
    /// Each half of them is measured in the directions of the other, since the weakest directions
    /// of a sample are weaker in it than they are.
    pub fn measure(
        runner: &Runner<'_>,
        blocks: &Blocks,
        chosen: &[usize],
        root: &Array2<f64>,
        count: usize,
    ) -> Result<Self> {
        let halves =
            [0, 1].map(|half| chosen[half..].iter().copied().step_by(2).collect::<Vec<_>>());
        let mut energies = Vec::new();
        for (own, other) in [(&halves[0], &halves[1]), (&halves[1], &halves[0])] {
            let coarse = blocks.covariance(runner, other, LOW)?.covariance;
            let (_, vectors) = eigen_f64(&root.dot(&coarse).dot(&root.t()));
            let weakest = vectors.slice(s![blocks.bands - count.., ..]).dot(root);
            let weakest = weakest.t().mapv(|x| x as f32).as_standard_layout().into_owned();
            energies.extend(runner.map(own.iter(), |&index| {
                let block = Mat::new(blocks.block(index), COEFFICIENTS, blocks.bands);
                let parts = product(block, Mat::of(&weakest));
                let energy = |part: &[f32]| f64::from(part.iter().map(|x| x * x).sum::<f32>());
                flat(&parts).chunks_exact(count).map(energy).collect::<Vec<f64>>()
            })?);
        }
        let mean = |k: usize| energies.iter().map(|block| block[k]).sum::<f64>();
        let power: Vec<f64> = (0..COEFFICIENTS).map(|k| mean(k) / energies.len() as f64).collect();

        let ring: Vec<usize> = Ring(0.0, RINGS[2].1).coefficients().collect();
        let log = |block: &Vec<f64>| ring.iter().map(|&k| block[k] / power[k]).sum::<f64>().ln();
        let mut logs: Vec<f32> = energies.iter().map(|block| log(block) as f32).collect();
        let middle = median(&mut logs);
        let variance = f64::from(robust_sigma(logs.iter().map(|log| log - middle))).powi(2);
        let unevenness = variance - 2.0 / (ring.len() * count - 1) as f64;
        Ok(Self { power, samples: (energies.len() * count) as f64, unevenness, shared: 0.0 })
    }

    pub fn with_shared(self, shared: f64) -> Self {
        Self { shared, ..self }
    }

    /// The same, scaled to a mean of 1 in a ring.
    pub fn relative_to(mut self, ring: Ring) -> Self {
        let unit = ring.mean(&self.power);
        self.power.iter_mut().for_each(|x| *x /= unit);
        self
    }

    /// The mean of the spectra of several windows of bands.
    pub fn pool(parts: &[&Self]) -> Self {
        let samples: f64 = parts.iter().map(|part| part.samples).sum();
        let mut all =
            Self { power: vec![0.0; COEFFICIENTS], samples, unevenness: 0.0, shared: 0.0 };
        for part in parts {
            let share = part.samples / samples;

            all.power.iter_mut().zip(&part.power).for_each(|(all, x)| *all += share * x);
            all.unevenness += share * part.unevenness;
            all.shared += share * part.shared;
        }
        all
    }

    pub fn is_even(&self) -> bool {
        self.unevenness < UNEVEN
    }

    /// The noise's variance and grain, if pixels share it. It does if they are `repeated`, with
    /// these correlations.
    pub fn grain(&self, bands: Bands, repeated: Option<&[Vec<f32>; 2]>) -> Option<(f64, Grain)> {
        let rings = RINGS.map(|ring| ring.mean(&self.power));
        let concave = rings[2] * (rings[2] / rings[3]).powf(CONCAVE);
        // The spectrum of repeats has zeros and lobes, but a known shape.
        let known = repeated.into_iter().flat_map(|lags| {
            let shape = ring_powers(lags);
            (1..RINGS.len()).map(move |ring| rings[ring] * shape[0] / shape[ring])
        });
        let most = known.fold(concave, f64::max);
        let first = rings[0].min(most);
        // Four standard errors of that extrapolation.
        let chance = 4.0 * (1.4 / self.samples).sqrt();
        let correlated = first / rings[3] > WHITE[bands as usize] + chance || repeated.is_some();
        if !(correlated && first.is_normal()) {
            return None;
        }
        let extrapolated = (first * (first / rings[1]).max(1.0)).min(most * 1.25);
        let plateau = match bands {
            Bands::Few => LOW.mean(&self.power).min(most).max(self.shared),
            Bands::Many => first.max(PLATEAU * extrapolated),
        };

        let inner = Ring(0.0, f32::INFINITY);
        let mut variance = inner.coefficients().map(|k| self.power[k].min(plateau)).sum::<f64>()
            / inner.coefficients().count() as f64;
        let mut grain = Grain::default();
        for (axis, (step, across)) in [(SIDE, 1), (1, SIDE)].into_iter().enumerate() {
            let line = |u: usize| (1..SIDE).map(move |v| self.power[u * step + v * across]);
            let profile: Vec<f64> =
                (1..SIDE).map(|u| line(u).map(|x| x.min(plateau)).sum()).collect();
            // With a correlation r between neighbours, the cosine u of n pixels has the variance
            // 1 - 2 r / n + 2 r (1 - 1 / n) cos(pi u / n).
            let cosine = |i: usize| (std::f64::consts::PI * (i + 1) as f64 / SIDE as f64).cos();
            let mean = profile.iter().sum::<f64>() / profile.len() as f64;
            let slope = profile.iter().enumerate().map(|(i, x)| x * cosine(i)).sum::<f64>()
                / (0..profile.len()).map(|i| cosine(i).powi(2)).sum::<f64>();
            let level = mean + slope / profile.len() as f64;
            variance *= level / mean;
            let correlation = slope / level * SIDE as f64 / (2 * profile.len()) as f64;
            grain.correlation[axis] = correlation.clamp(-1.0, 1.0) as f32;
            let fall = (profile[0] + profile[1]) / (profile[5] + profile[6]);
            // Among few bands the fine noise may lie in the brightness, where it was not measured.
            grain.sharpening[axis] = if bands == Bands::Many { sharpening(fall) } else { 1.0 };
        }
        // Each of three colours has a third of what they share.
        variance += self.shared / 3.0;
        grain.plateau = (plateau / variance).sqrt().clamp(1.0, SIDE as f64) as f32;
        Some((variance, grain))
    }
}
