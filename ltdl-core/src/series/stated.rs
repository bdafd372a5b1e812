//! The level of each band's noise, from the standard deviations that a source states.

use super::frames::SeriesSource;
use super::sample::Windows;
use crate::stats::quantile;
use crate::steps::noise::Level;
use crate::{Noise, Numbering, Result};

/// The fewest samples that give a level. Chosen.
const FEWEST: usize = 8;
/// The variance follows the signal if it is this much larger in the brighter half. Chosen.
const GROWS: f64 = 1.1;
/// The share of the samples whose variance lies under the least that is modelled. Chosen.
const QUIETEST: f64 = 0.02;
/// The most that one sample counts for in the mean variance, over the median. Chosen: beyond it, a
/// sample is a defect.
const LOUDEST: f64 = 25.0;

/// For each band of a `frame`; empty if the source states none.
pub(super) fn levels(
    source: &mut dyn SeriesSource,
    frame: usize,
    windows: &Windows,
    nodata: &[f64],
) -> Result<Vec<Option<Level>>> {
    if !source.states_noise() {
        return Ok(Vec::new());
    }
    let values = windows.gather(|origin, window| source.read(frame, origin, window))?;
    let deviations = windows.gather(|origin, window| source.read_noise(frame, origin, window))?;
    let bands = values.dim().2;
    let level = |band: usize| {
        let pairs = values.iter().zip(&deviations).skip(band).step_by(bands);
        let valid =
            pairs.filter(|&(x, sd)| (x + sd).is_finite() && *sd > 0.0 && !nodata.contains(x));
        fit(valid.map(|(&x, sd)| [x, sd * sd]).collect())
    };
    Ok((0..bands).map(level).collect())
}

/// Names the bands that were denoised although the stated `levels` lack them.
pub(super) fn warning(
    levels: &[Option<Level>],
    noise: &Noise,
    numbering: &Numbering,
) -> Option<String> {
    let lacks = |&band: &usize| levels[band].is_none() && !noise.bands[band].unchanged;
    let lacking: Vec<usize> = (0..levels.len()).filter(lacks).collect();
    (!lacking.is_empty()).then(|| {
        let bands = numbering.named(&lacking, levels.len());
        format!(
            "The stated errors have no valid values in {bands}, so the noise was estimated there."
        )
    })
}

/// From values and their variances. The gain joins the medians of the darker and the brighter half.
fn fit(mut pairs: Vec<[f64; 2]>) -> Option<Level> {
    if pairs.len() < FEWEST {
        return None;
    }
    pairs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let middle = |part: &[[f64; 2]]| [0, 1].map(|i| quantile(part.iter().map(|pair| pair[i]), 0.5));
    let (dark, bright) = pairs.split_at(pairs.len() / 2);
    let ([x0, v0], [x1, v1]) = (middle(dark), middle(bright));
    let gain = if v1 > GROWS * v0 && x1 > x0 { (v1 - v0) / (x1 - x0) } else { 0.0 };
    let mean = (x0 + x1) / 2.0;
    let least = quantile(pairs.iter().map(|pair| pair[1]), QUIETEST);
    let at_mean = || pairs.iter().map(|[x, v]| v - gain * (x - mean));
    let most = LOUDEST * quantile(at_mean(), 0.5).max(least);
    let variance = (at_mean().map(|v| v.min(most)).sum::<f64>() / pairs.len() as f64).max(least);
    Some(Level { mean, sigma: variance.sqrt(), gain, least: least.sqrt() })
}
