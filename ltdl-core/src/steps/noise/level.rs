//! A band's noise in the data's units.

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

/// Whether most samples of most bands hold no count. Two values leave a transform nothing to bend.
pub(crate) fn are_sparse(levels: &[Level], active: &[usize]) -> bool {
    let sparse = active.iter().filter(|&&b| levels[b].gain > SPARSE * levels[b].sigma);
    2 * sparse.count() > active.len()
}
