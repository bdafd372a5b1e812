//! Regions of like spectra, such as the phases of a sample, whose totals must not leak.

use super::removed::{Removed, Shape, normalised};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::stats::spread;

/// The regions, the pixels that find them, and the rounds of k-means. Chosen.
const REGIONS: usize = 8;
const SAMPLE: usize = 384;
const ROUNDS: usize = 4;
/// Spectra are compared by their sums over so many runs of bands. Chosen for speed.
const RUNS: usize = 16;
/// Centres must lie so many deviations of one pixel's noise apart. Nearer ones would sort pixels by the
/// noise that stayed in them, and then find that noise in what was removed. Chosen.
const APART: f32 = 2.0;

/// Where a centre goes that is not used.
const NOWHERE: f32 = 1e15;

type Key = [f32; RUNS];

pub(super) struct Regions {
    labels: Vec<u8>,
    /// One over each band's noise.
    weights: Vec<f32>,
    centres: [Key; REGIONS],
}

impl Regions {
    /// Clusters the result's `valid` pixels.
    pub fn new(runner: &Runner<'_>, removed: &Removed<'_>, valid: &[bool]) -> Result<Self> {
        let (_, columns, bands) = removed.result.dim();
        let mut weights = vec![0.0; bands];
        removed.noise.stabiliser.deviations(0, &vec![0.0; bands], &mut weights);
        weights.iter_mut().for_each(|x| *x = x.recip());
        let mut regions = Self { labels: Vec::new(), weights, centres: [[0.0; RUNS]; REGIONS] };
        let sample = spread(valid.len(), SAMPLE).filter(|&pixel| valid[pixel]);
        let sample: Vec<Key> = sample.map(|pixel| regions.key(removed, pixel)).collect();
        // Each centre starts as far as possible from those before it.
        regions.centres.fill(*sample.first().unwrap_or(&[0.0; RUNS]));
        for region in 1..REGIONS {
            let gaps = sample.iter().map(|key| (regions.nearest(key).0, key));
            if let Some((_, key)) = gaps.max_by(|a, b| a.0.total_cmp(&b.0)) {
                regions.centres[region] = *key;
            }
        }
        for _ in 0..ROUNDS {
            let mut sums = [([0.0; RUNS], 0.0f32); REGIONS];
            for key in &sample {
                let (sum, count) = &mut sums[regions.nearest(key).1];
                sum.iter_mut().zip(key).for_each(|(sum, x)| *sum += x);
                *count += 1.0;
            }
            for (centre, (sum, count)) in
                regions.centres.iter_mut().zip(sums).filter(|pair| pair.1.1 > 0.0)
            {
                *centre = sum.map(|x| x / count);
            }
        }
        let least = APART * APART * bands.div_ceil(RUNS) as f32;
        for region in 1..REGIONS {
            let distances = regions.distances(&regions.centres[region]);
            if distances[..region].iter().any(|&distance| distance < least) {
                regions.centres[region] = [NOWHERE; RUNS];
            }
        }
        let row = |first: usize| {
            let label = |pixel: usize| {
                if valid[pixel] { regions.nearest(&regions.key(removed, pixel)).1 } else { REGIONS }
            };
            let mut labels = vec![0; columns];
            vectorised!(|_| for (pixel, to) in (first..).zip(&mut labels) {
                *to = label(pixel) as u8;
            });
            labels
        };
        let labels = runner.map((0..valid.len()).step_by(columns), row)?.concat();
        Ok(Self { labels, ..regions })
    }

    #[inline(always)]
    fn key(&self, removed: &Removed<'_>, pixel: usize) -> Key {
        let run = self.weights.len().div_ceil(RUNS);
        let mut key = [0.0; RUNS];
        let runs = removed.denoised(pixel).chunks(run).zip(self.weights.chunks(run));
        key.iter_mut()
            .zip(runs)
            .for_each(|(sum, (x, w))| *sum = x.iter().zip(w).map(|(x, w)| x * w).sum());
        key
    }

    /// The squared distances to all centres.
    #[inline(always)]
    fn distances(&self, key: &Key) -> [f32; REGIONS] {
        let mut sums = [0.0; REGIONS];
        for (i, x) in key.iter().enumerate() {
            sums.iter_mut()
                .zip(&self.centres)
                .for_each(|(sum, centre)| *sum += (centre[i] - x).powi(2));
        }
        sums
    }

    #[inline(always)]
    fn nearest(&self, key: &Key) -> (f32, usize) {
        let all = self.distances(key).into_iter().zip(0..);
        all.fold((f32::MAX, 0), |best, own| if own.0 < best.0 { own } else { best })
    }

    /// A region's shape, which fades into the regions that are like it so as to leave no contour.
    pub fn softly(&self, removed: &Removed<'_>, region: usize) -> Shape {
        let share = |pixel: usize| {
            let nearness =
                self.distances(&self.key(removed, pixel)).map(|x| f64::from(x + 1e-6).powi(-2));
            Some((pixel, (nearness.get(region)? / nearness.iter().sum::<f64>()) as f32))
                .filter(|own| own.1 > 0.01)
        };
        let valid = (0..self.labels.len()).filter(|&pixel| self.of(pixel) < REGIONS);
        normalised(valid.filter_map(share).collect())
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
