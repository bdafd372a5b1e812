//! Rows and columns that are stuck at one value.
//!
//! A dark line of the scene is only nearly constant, and is dark in the bands beside too.

use std::ops::Range;

use super::chance;
use super::glow::SPECTROMETER;
use super::judge::{Certainty, Judge};
use crate::exec::Runner;
use crate::report::Defect;
use crate::stats::spread;
use crate::steps::gaps::Slab;
use crate::steps::load::WIDEST_DEAD_LINES as WIDEST;
use crate::{BandNoise, Result};

/// A line is alive if less than this share of its neighbouring samples are equal. Tuned on the
/// defects benchmark.
const ALIVE: f32 = 0.35;
/// The largest share of a band's lines that may be dead. Chosen: more are layers.
const MOST: f32 = 0.25;
/// The pixels that give a band's level. Chosen: it need only be rough.
const PROBES: usize = 64;

/// Marks dead lines as missing, and lists them.
pub(crate) fn find(
    runner: &Runner<'_>,
    slab: &mut Slab,
    judge: &mut Judge,
    found: &mut [BandNoise],
) -> Result<()> {
    let (rows, columns, _) = slab.cube.dim();
    let sample: Vec<usize> = spread(rows * columns, PROBES).collect();
    let level =
        |band| sample.iter().map(|&at| slab.spectrum(at)[band]).sum::<f32>() / sample.len() as f32;
    let levels: Vec<f32> = (0..slab.bands()).map(level).collect();
    let axes = [(columns, rows, [1, columns]), (rows, columns, [columns, 1])];
    let suspects = runner.map(axes.into_iter(), |(count, length, strides)| {
        Lines { slab, levels: &levels, count, length, strides }.suspects()
    })?;
    for (axis, ((_, length, [across, along]), suspects)) in axes.iter().zip(suspects).enumerate() {
        for (band, lines, certainty) in suspects {
            if judge.admits(Defect::DeadLines, [band], certainty) {
                for line in lines.clone() {
                    (0..*length).for_each(|i| slab.missing[line * across + i * along] |= 1 << band);
                }
                let BandNoise { dead_columns, dead_rows, .. } = &mut found[band];
                (if axis == 0 { dead_columns } else { dead_rows }).extend(lines);
            }
        }
    }
    Ok(())
}

/// The columns or the rows of a slab.
struct Lines<'a> {
    slab: &'a Slab,
    /// Roughly the mean of each band.
    levels: &'a [f32],
    count: usize,
    length: usize,
    /// The pixels from line to line, and along one.
    strides: [usize; 2],
}

impl Lines<'_> {
    fn sample(&self, line: usize, step: usize, band: usize) -> Option<f32> {
        let pixel = line * self.strides[0] + step * self.strides[1];
        (!self.slab.is_missing(pixel, band)).then(|| self.slab.spectrum(pixel)[band])
    }

    fn samples(&self, line: usize, band: usize) -> impl Iterator<Item = f32> + Clone {
        (0..self.length).filter_map(move |step| self.sample(line, step, band))
    }

    fn mean(&self, line: usize, band: usize) -> f32 {
        self.samples(line, band).sum::<f32>() / self.samples(line, band).count() as f32
    }

    /// The share of its neighbouring samples that are equal; NaN if it has none.
    fn repeats(&self, line: usize, band: usize) -> f32 {
        let pairs = self.samples(line, band).zip(self.samples(line, band).skip(1));
        pairs.clone().filter(|(a, b)| a == b).count() as f32 / pairs.count() as f32
    }

    /// The standard error of the difference between its mean and another line's.
    fn error(&self, line: usize, band: usize) -> f32 {
        let pairs = self.samples(line, band).zip(self.samples(line, band).skip(1));
        pairs.clone().map(|(a, b)| (a - b).powi(2)).sum::<f32>().sqrt() / pairs.count() as f32
    }

    /// Whether most samples have one value, and any others are salt or pepper. The few counts of a
    /// dark line lie between that value and the band's level.
    fn is_stuck(&self, line: usize, band: usize) -> bool {
        let mut values = [(f32::NAN, 0); 3];
        for x in self.samples(line, band) {
            let Some(seen) = values.iter_mut().find(|seen| seen.0 == x || seen.1 == 0) else {
                return false;
            };
            *seen = (x, seen.1 + 1);
        }
        values.sort_by_key(|seen| seen.1);
        let [a, b, (value, count)] = values;
        let is_light = |x: f32| (0.0..=1.0).contains(&((x - value) / (self.levels[band] - value)));
        count > 2 * (a.1 + b.1) && !is_light(a.0) && !is_light(b.0)
    }

    /// The band and the lines of each run of stuck lines between live ones.
    fn suspects(&self) -> Vec<(usize, Range<usize>, Certainty)> {
        let bands = self.slab.bands();

        // In a band of few counts no line is alive, and each would have to be read to its end.
        let probes = spread(self.slab.missing.len() - 1, PROBES);
        let varies = |band: usize| {
            let at = |pixel: usize| self.slab.spectrum(pixel)[band];
            4 * probes.clone().filter(|&pixel| at(pixel) != at(pixel + 1)).count() > probes.len()
        };
        let of_band = |band: usize| {
            let varies = varies(band);
            (0..self.count).map(|line| varies && self.is_stuck(line, band)).collect()
        };
        let stuck: Vec<Vec<bool>> = (0..bands).map(of_band).collect();
        let mut suspects = Vec::new();
        for band in 0..bands {
            let mut end = 0;
            for run in stuck[band].chunk_by(|a, b| a == b) {
                let lines = end..end + run.len();
                end = lines.end;
                if run[0] && run.len() <= WIDEST {
                    suspects.extend(self.judge(&stuck, band, &lines).map(|it| (band, lines, it)));
                }
            }
        }
        suspects
    }

    fn judge(&self, stuck: &[Vec<bool>], band: usize, lines: &Range<usize>) -> Option<Certainty> {
        let (line, bands) = (lines.start, stuck.len());
        let sides = [line.wrapping_sub(1), lines.end].into_iter().filter(|&side| side < self.count);
        // Among few counts, a line of equal samples is chance.
        let repeats = sides.clone().map(|side| self.repeats(side, band)).reduce(f32::max)?;
        let pairs = self.samples(line, band).count().saturating_sub(1) as f32;
        let surprise = -pairs * (repeats + pairs.recip()).ln();
        // What is not the line's value may be an impulse only where values are far finer.
        let alive = if self.repeats(line, band) == 1.0 { ALIVE } else { ALIVE * ALIVE };
        if !(repeats < alive && surprise > chance::exponential(self.count * bands)) {
            return None;
        }
        let contrast = |band: usize| {
            let steps = sides.clone().map(|side| self.mean(line, band) - self.mean(side, band));
            steps.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
        };
        let own = contrast(band);
        let is_live = |other: &usize| !stuck[*other][line];
        let flanks = [(0..band).rev().find(is_live), (band..bands).find(is_live)];
        let width = flanks[1].unwrap_or(bands) - flanks[0].map_or(0, |flank| flank + 1);
        let flanks: Vec<usize> = flanks.into_iter().flatten().collect();
        let shares = |&&flank: &&usize| {
            let least = chance::normal(1) * self.error(line, flank);
            contrast(flank) * own.signum() > least.max(SPECTROMETER * own.abs())
        };
        let sharing: Vec<&usize> = flanks.iter().filter(shares).collect();
        // One flank alone may have a stripe.
        let is_dark = sharing.len() == flanks.len().max(1)
            || sharing.iter().any(|&&flank| self.repeats(line, flank) > ALIVE);
        let is_saturated = own > 0.0 && (lines.len() > 1 || !sharing.is_empty() || width > 2);
        let many = stuck[band].iter().filter(|&&it| it).count() as f32 > MOST * self.count as f32;
        Some(if is_dark || is_saturated || many {
            Certainty::Doubtful
        } else if lines.len() > 1 || width > 2 || flanks.is_empty() {
            Certainty::Likely
        } else {
            Certainty::Sure
        })
    }
}
