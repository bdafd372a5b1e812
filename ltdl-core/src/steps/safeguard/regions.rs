//! Regions of like spectra, such as the phases of a sample, whose totals must not leak.

use super::removed::Removed;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{dot, total, vectorised};
use crate::stats::spread;

/// The regions, the pixels that find them, and the rounds of k-means. Chosen.
const REGIONS: usize = 8;
const SAMPLE: usize = 384;
const ROUNDS: usize = 4;
/// Spectra are compared by their sums over so many runs of bands. Chosen for speed.
const RUNS: usize = 16;

pub(super) struct Regions {
    labels: Vec<u8>,
}

impl Regions {
    /// Clusters the result's `valid` pixels.
    pub fn new(runner: &Runner<'_>, removed: &Removed<'_>, valid: &[bool]) -> Result<Self> {
        let (_, columns, bands) = removed.result.dim();
        let mut weights = vec![0.0; bands];
        removed.noise.stabiliser.deviations(0, &vec![0.0; bands], &mut weights);
        weights.iter_mut().for_each(|x| *x = x.recip());
        let run = bands.div_ceil(RUNS);
        let key = |pixel: usize| {
            let mut key = [0.0; RUNS];
            let runs = removed.denoised(pixel).chunks(run).zip(weights.chunks(run));
            key.iter_mut()
                .zip(runs)
                .for_each(|(sum, (x, w))| *sum = x.iter().zip(w).map(|(x, w)| x * w).sum());
            key
        };
        let distance = |a: &[f32; RUNS], b: &[f32; RUNS]| total(a, b, |a, b| (a - b) * (a - b));
        let sample: Vec<[f32; RUNS]> =
            spread(valid.len(), SAMPLE).filter(|&pixel| valid[pixel]).map(key).collect();
        // Each centre starts as far as possible from those before it.
        let mut centres = vec![*sample.first().unwrap_or(&[0.0; RUNS])];
        while centres.len() < REGIONS {
            let gap = |key: &[f32; RUNS]| {
                centres.iter().map(|centre| distance(key, centre)).fold(f64::MAX, f64::min)
            };
            let furthest =
                sample.iter().map(|key| (gap(key), key)).max_by(|a, b| a.0.total_cmp(&b.0));
            centres.push(furthest.map_or(centres[0], |pair| *pair.1));
        }
        let nearest = |centres: &[[f32; RUNS]], key: &[f32; RUNS]| {
            let mut best = (f32::MAX, 0);
            vectorised!(|simd| for (region, centre) in centres.iter().enumerate() {
                let step: [f32; RUNS] = std::array::from_fn(|i| centre[i] - key[i]);
                let own = dot(simd, &step, &step);
                best = if own < best.0 { (own, region) } else { best };
            });
            best.1
        };
        for _ in 0..ROUNDS {
            let mut sums = [([0.0; RUNS], 0.0f32); REGIONS];
            for key in &sample {
                let (sum, count) = &mut sums[nearest(&centres, key)];
                sum.iter_mut().zip(key).for_each(|(sum, x)| *sum += x);
                *count += 1.0;
            }
            for (centre, (sum, count)) in centres.iter_mut().zip(sums).filter(|pair| pair.1.1 > 0.0)
            {
                *centre = sum.map(|x| x / count);
            }
        }
        let row = |first: usize| {
            let label =
                |pixel: usize| if valid[pixel] { nearest(&centres, &key(pixel)) } else { REGIONS };
            (first..first + columns).map(|pixel| label(pixel) as u8).collect::<Vec<_>>()
        };
        Ok(Self { labels: runner.map((0..valid.len()).step_by(columns), row)?.concat() })
    }

    /// The holes are the last.
    pub fn count(&self) -> usize {
        REGIONS + 1
    }

    #[inline]
    pub fn of(&self, pixel: usize) -> usize {
        self.labels[pixel].into()
    }

    pub fn pixels(&self, region: usize) -> impl Iterator<Item = usize> {
        (0..self.labels.len()).filter(move |&pixel| self.of(pixel) == region)
    }

    pub fn sizes(&self) -> Vec<usize> {
        (0..self.count()).map(|region| self.pixels(region).count()).collect()
    }
}
