//! The variance of each band's noise, and how it grows with the signal.
//!
//! What the scene leaves in the fine detail of small patches is of low rank and the noise is
//! diagonal, so factor analysis parts the two.

use ltdl_stage::{Bands, NoiseEstimator, NoiseLevel, Stage, StageError, TileContext};

use super::clipping::Limits;
use super::factors::Factors;
use super::patches::Details;
use super::shape::Shape;
use crate::Result;
use crate::config::NOISE_ESTIMATOR;
use crate::exec::Runner;
use crate::stats::pca::second_moments;
use crate::stats::{median, robust_sigma, spread};

/// Noise is signal-dependent if a standard deviation of signal changes its variance by this share
/// in the median band.
/// Tuned on the benchmark without options.
const DEPENDENT: f32 = 0.12;

/// Patches that clipping leaves less than this share of their variance say nothing of the gain.
/// Chosen: they are within about one deviation of the limit.
const UNCLIPPED: f64 = 0.8;

/// One band, in the tile's units: the variance at a value `x` is `at_mean + gain (x - mean)`, but
/// at least `floor`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Variance {
    pub mean: f64,
    pub at_mean: f64,
    pub gain: f64,
    pub floor: f64,
    /// The variance of the band's values about `mean`.
    pub spread: f64,
    /// The independent samples behind an estimate.
    pub samples: f64,
}

impl Variance {
    /// The variance at a value. A line that is fitted to all values is unsure far below the mean's.
    pub fn at(&self, value: f64) -> f64 {
        (self.at_mean + self.gain * (value - self.mean)).max(self.floor).max(0.05 * self.at_mean)
    }

    pub fn scale(&mut self, factor: f64) {
        self.at_mean *= factor;
        self.gain *= factor;
        self.floor *= factor;
    }

    /// Restates it about the band's own mean.
    pub fn move_to(&mut self, mean: f64, spread: f64) {
        self.at_mean = self.at(mean);
        (self.mean, self.spread) = (mean, spread);
    }
}

/// Whether most bands have under one count a sample, which is too far from Gaussian for tests of
/// correlation and patterns.
pub(crate) fn are_few_counts(variances: &[Variance]) -> bool {
    2 * variances.iter().filter(|v| v.gain * v.gain > v.at_mean).count() > variances.len()
}

impl From<NoiseLevel> for Variance {
    fn from(NoiseLevel { variance, gain, level, spread, floor, samples, .. }: NoiseLevel) -> Self {
        Self { mean: level, at_mean: variance, gain, floor, spread, samples }
    }
}

struct FactorAnalysis;

pub(crate) fn stage() -> Stage {
    let description = "factor analysis of the finest detail, and its growth with the signal";
    Stage::noise_estimator(NOISE_ESTIMATOR, description, |_| Ok(FactorAnalysis))
}

impl NoiseEstimator for FactorAnalysis {
    fn estimate(
        &self,
        bands: &Bands<'_>,
        wants_gain: bool,
        context: &TileContext<'_>,
    ) -> Result<Vec<NoiseLevel>, StageError> {
        Runner::on(context.workers, |runner| estimate(runner, bands, wants_gain))
    }
}

fn estimate(runner: &Runner<'_>, slab: &Bands<'_>, with_gain: bool) -> Result<Vec<NoiseLevel>> {
    let limit = |ends: &[f64; 2]| Limits {
        ends: ends.map(|end| end.is_finite().then_some(end)),
        shares: [0.0; 2],
    };
    let limits: Vec<Limits> = slab.limits.iter().map(limit).collect();
    let Some(details) = Details::gather(runner, slab)? else {
        return Ok(vec![NoiseLevel::default(); slab.count()]);
    };
    let bands = slab.count();
    let width = details.width;
    let covariance = second_moments(runner, &details.rows, width)?;
    let factors = Factors::fit(&covariance, bands, details.independent, width * 2 / 3);
    let patches = details.levels.len() / bands;
    let energies =
        if with_gain { factors.noise_energies(runner, &details.rows)? } else { Vec::new() };
    runner.map(0..bands, |band| {
        let column = |values: &[f32]| {
            values.iter().skip(band).step_by(bands).map(|&x| f64::from(x)).collect::<Vec<_>>()
        };
        let levels = column(&details.levels);
        let valid = f64::from(details.valid[band]).max(0.25);
        let mean = levels.iter().sum::<f64>() / patches as f64;
        // Filled samples carry no noise.
        let measured = factors.variances[band] / valid;
        let mut energies = if with_gain { column(&energies) } else { Vec::new() };
        let mut shape = Shape::default();
        let mut at_mean = measured;
        if limits[band].any() {
            at_mean = unclipped(measured, &levels, mean, shape, &limits[band]);
            let kept = |level: f64| limits[band].variance_kept(level, at_mean.sqrt());
            let pairs =
                levels.iter().zip(&energies).map(|(&level, energy)| (level, energy, kept(level)));
            let clear = pairs.filter(|pair| pair.2 > UNCLIPPED);
            let clear_levels: Vec<f64>;
            (clear_levels, energies) =
                clear.map(|(level, energy, kept)| (level, energy / kept)).unzip();
            if 10 * energies.len() > patches {
                shape = Shape::fit(&clear_levels, mean, &energies);
                at_mean = unclipped(measured, &levels, mean, shape, &limits[band]);
            }
        } else if with_gain {
            shape = Shape::fit(&levels, mean, &energies);
        }
        let spread = at_mean
            + levels.iter().map(|level| (level - mean).powi(2)).sum::<f64>() / patches as f64;
        let mut found = NoiseLevel::even(at_mean);
        (found.level, found.spread) = (mean, spread);
        (found.gain, found.floor) = (at_mean * shape.gain, at_mean * shape.floor);
        found.samples = valid * details.independent * (width / bands) as f64;
        found
    })
}

/// The variance at the mean that, clipped in patches of these `levels`, leaves what was `measured`.
fn unclipped(measured: f64, levels: &[f64], mean: f64, shape: Shape, limits: &Limits) -> f64 {
    (0..6).fold(measured, |at_mean, _| {
        let left = |i: usize| {
            let relative = (1.0 + shape.gain.max(0.0) * (levels[i] - mean)).max(0.05);
            relative * limits.variance_kept(levels[i], (at_mean * relative).sqrt())
        };
        let sample = spread(levels.len(), 2048);
        measured / (sample.clone().map(left).sum::<f64>() / sample.len() as f64).max(0.1)
    })
}

/// Decides for all bands together whether the noise is signal-dependent, and pools their levels.
/// `scales` are the bands' units.
pub(crate) fn settle(variances: &mut [Variance], scales: &[f64], with_gain: bool) {
    let strength = |v: &Variance| (v.gain * v.spread.sqrt() / v.at_mean.max(1e-300)) as f32;
    let samples = variances.iter().map(|v| v.samples).sum::<f64>().max(1.0) as f32;
    let dependent = median(&mut variances.iter().map(strength).collect::<Vec<_>>())
        > DEPENDENT + 6.0 / samples.sqrt();
    for variance in variances.iter_mut() {
        variance.gain = if with_gain && dependent { variance.gain.max(0.0) } else { 0.0 };
        // Below the variance of one count, the transform for counts needs no floor.
        if variance.gain == 0.0 || variance.floor < variance.gain.powi(2) {
            variance.floor = 0.0;
        }
    }
    pool(variances, scales);
}

/// Lets bands share their levels as far as they differ by chance alone.
pub(crate) fn pool(variances: &mut [Variance], scales: &[f64]) {
    let logs: Vec<f32> = variances
        .iter()
        .zip(scales)
        .map(|(v, s)| (v.at_mean.max(1e-30).ln() + 2.0 * s.ln()) as f32)
        .collect();
    for (band, variance) in
        variances.iter_mut().enumerate().filter(|(_, v)| v.samples > 0.0 && logs.len() >= 8)
    {
        let mut near = logs[band.saturating_sub(10)..logs.len().min(band + 11)].to_vec();
        let middle = median(&mut near);
        let chance = (2.6 / variance.samples) as f32;
        let own = logs[band] - middle;
        let observed = robust_sigma(near.iter().map(|x| x - middle)).powi(2).max(own * own / 6.0);
        variance.at_mean *= f64::from(-own * (chance / observed.max(chance))).exp();
    }
}
