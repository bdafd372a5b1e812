//! A band's noise in the data's units.

use super::tone::Tone;
use super::variance::Variance;
use crate::steps::load::Units;

/// Counts are sparse if one of them is this many times the noise: under 0.04 a sample. Tuned on
/// simulated and real counts.
const SPARSE: f64 = 5.0;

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
    /// The deviation at a value, under the curve of all bands if there is one.
    pub fn deviation(&self, value: f64, tone: Option<&Tone>) -> f64 {
        if let Some(tone) = tone {
            return self.sigma * tone.deviation(value) / tone.deviation(self.mean);
        }
        let growth = self.gain / self.sigma * (value - self.mean) / self.sigma;
        (self.sigma * (1.0 + growth).max(0.0).sqrt()).max(self.least)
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
        let mean = units.stored(self.mean);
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

/// Whether most samples of most bands hold no count. Two values leave a transform nothing to bend.
pub(crate) fn are_sparse(levels: &[Level], active: &[usize]) -> bool {
    let sparse = active.iter().filter(|&&b| levels[b].gain > SPARSE * levels[b].sigma);
    2 * sparse.count() > active.len()
}
