//! A band's noise in the data's units, and the transform that gives it unit variance.

use ndarray::Array3;

use super::variance::Variance;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::flat_mut;
use crate::linalg::simd::vectorised;
use crate::steps::load::Units;

/// The variance at a value `x` is `sigma^2 + gain (x - mean)`, but at least `least^2`. A band with
/// `sigma` 0 is not denoised.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Level {
    pub mean: f64,
    pub sigma: f64,
    pub gain: f64,
    pub least: f64,
}

impl Level {
    /// The deviation at a value.
    pub fn at(&self, value: f64) -> f64 {
        let growth = self.gain / self.sigma * (value - self.mean) / self.sigma;
        (self.sigma * (1.0 + growth).max(0.0).sqrt()).max(self.least)
    }

    /// The change at a value that the transform takes to 1.
    pub fn unit_at(&self, value: f64) -> f64 {
        self.at(value).hypot(0.375f64.sqrt() * self.gain)
    }

    pub(crate) fn new(variance: &Variance, units: &Units) -> Self {
        let Units { centre, scale, .. } = *units;
        Self {
            mean: centre + scale * variance.mean,
            sigma: scale * variance.at_mean.sqrt(),
            gain: scale * variance.gain,
            least: scale * variance.floor.min(variance.at_mean).sqrt(),
        }
    }

    pub(crate) fn variance(&self, units: &Units) -> Variance {
        let mean = (self.mean - units.centre) / units.scale;
        let sigma = (self.sigma / units.scale).min(1e100);
        Variance {
            mean,
            at_mean: sigma * sigma,
            gain: self.gain / units.scale,
            floor: (self.least / units.scale).min(1e100).powi(2),
            ..Variance::default()
        }
    }
}

/// Scales each band by its noise and, where that grows with the signal, applies the generalised
/// Anscombe transform. The band's mean goes to about 0.
pub(crate) struct Stabiliser {
    /// The mean and sigma, in the data's units.
    means: Vec<f64>,
    sigmas: Vec<f64>,
    /// The mean and the reciprocal of sigma, in the tile's units.
    centres: Vec<f32>,
    factors: Vec<f32>,
    curves: Vec<Curve>,
}

impl Stabiliser {
    pub fn new(levels: &[Level], units: &[Units], active: &[usize]) -> Self {
        let field = |get: fn(&Level, &Units) -> f64| {
            active.iter().map(|&b| get(&levels[b], &units[b]) as f32).collect()
        };
        Self {
            means: active.iter().map(|&b| levels[b].mean).collect(),
            sigmas: active.iter().map(|&b| levels[b].sigma.min(f64::MAX / 1e9)).collect(),
            centres: field(|level, units| (level.mean - units.centre) / units.scale),
            factors: field(|level, units| (units.scale / level.sigma).max(1e-12)),
            curves: active.iter().map(|&b| Curve::new(&levels[b])).collect(),
        }
    }

    pub(crate) fn forward(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        let bands = self.means.len().max(1);
        let curved = self.curves.iter().any(|curve| curve.bend > 0.0);
        runner.each(flat_mut(cube).chunks_mut(2048 * bands), |pixels| {
            vectorised!(|_| {
                for pixel in pixels.chunks_exact_mut(bands) {
                    let bands = pixel.iter_mut().zip(self.centres.iter().zip(&self.factors));
                    bands.for_each(|(x, (centre, factor))| *x = (*x - centre) * factor);
                    if curved {
                        pixel
                            .iter_mut()
                            .zip(&self.curves)
                            .for_each(|(x, curve)| *x = curve.forward(*x));
                    }
                }
            });
        })
    }

    /// Writes the values in the data's units that these denoised pixels of the active bands stand
    /// for.
    pub fn inverse(&self, pixels: &[f32], values: &mut [f64]) {
        let bands = self.means.len().max(1);
        let curved = self.curves.iter().any(|curve| curve.bend > 0.0);
        vectorised!(|_| {
            for (pixel, values) in pixels.chunks_exact(bands).zip(values.chunks_exact_mut(bands)) {
                values.iter_mut().zip(pixel).for_each(|(value, &x)| *value = f64::from(x));
                if curved {
                    let bands =
                        values.iter_mut().zip(&self.curves).filter(|(_, curve)| curve.bend > 0.0);
                    bands.for_each(|(value, curve)| *value = curve.inverse(*value));
                }
                let bands = values.iter_mut().zip(self.means.iter().zip(&self.sigmas));
                bands.for_each(|(value, (mean, sigma))| *value = mean + sigma * *value);
            }
        });
    }
}

/// The transform of one band, from values that are centred and in units of the noise at the mean.
/// Below a knee, where the variance stops falling, it goes on as a straight line.
#[derive(Clone, Copy)]
struct Curve {
    /// The gain over sigma, which is one over the root of the photon count at the mean.
    bend: f32,
    knee: f32,
    /// The transform of the knee, and its slope there.
    at_knee: f32,
    slope: f32,
}

impl Curve {
    fn new(level: &Level) -> Self {
        let bend = (level.gain / level.sigma) as f32;
        let floor = (level.least / level.sigma).powi(2) as f32;
        let knee = ((floor - 1.0) / bend).max(f32::MIN);
        let slope = (floor + 0.375 * bend * bend).max(1e-6).sqrt().recip();
        Self { bend, knee, at_knee: anscombe(knee, bend), slope }
    }

    #[inline(always)]
    fn forward(&self, x: f32) -> f32 {
        if x < self.knee {
            self.at_knee + (x - self.knee) * self.slope
        } else {
            anscombe(x, self.bend)
        }
    }

    #[inline(always)]
    fn inverse(&self, value: f64) -> f64 {
        let [bend, knee, at_knee, slope] =
            [self.bend, self.knee, self.at_knee, self.slope].map(f64::from);
        let below = at_knee - value;
        if below <= 0.0 {
            return unbiased_inverse(value, bend);
        }
        // A straight line needs no correction, so that fades as less of the noise reaches the bend.
        knee - below / slope + (unbiased_inverse(at_knee, bend) - knee) * (-below * below).exp()
    }
}

/// `2 sqrt(count + 3/8)` less its value at the mean, in a form that stays exact as the curve goes
/// to 0.
#[inline(always)]
fn anscombe(x: f32, curve: f32) -> f32 {
    let at_mean = 1.0 + 0.375 * curve * curve;
    2.0 * x / ((at_mean + curve * x).max(0.0).sqrt() + at_mean.sqrt())
}

/// Denoising estimates the mean of the transform, which is not the transform of the mean. This is
/// the closed-form correction of Makitalo and Foi (2011).
fn unbiased_inverse(value: f64, curve: f64) -> f64 {
    let root = (1.0 + 0.375 * curve * curve).sqrt();
    let dark = 1.5f64.sqrt();
    let value = value.max(dark - 2.0 * root / curve);
    let r = (value + 2.0 * root / curve).recip();
    value * root
        + curve
            * (0.25 * value * value + 0.25 + r * (0.25 * dark + r * (-1.375 + r * 0.625 * dark)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_undoes_the_expected_transform_of_poisson_counts() {
        let mean = 20f64;
        for count in [0.2f64, 1.0, 5.0, 20.0, 90.0] {
            let mut probability = (-count).exp();
            let mut expected = 0.0;
            for k in 0..300 {
                let whitened = (f64::from(k) - mean) / mean.sqrt();
                expected +=
                    probability * f64::from(anscombe(whitened as f32, mean.sqrt().recip() as f32));
                probability *= count / f64::from(k + 1);
            }
            let restored = mean + mean.sqrt() * unbiased_inverse(expected, mean.sqrt().recip());
            assert!((restored - count).abs() < 0.03, "{count} came back as {restored}");
        }
    }
}
