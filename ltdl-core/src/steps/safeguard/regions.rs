//! Regions of like spectra, such as the phases of a sample.

use ndarray::Array2;

use super::removed::{Removed, Shape, normalised};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::linalg::{Mat, flat, multiply};
use crate::stats::spread;

/// The regions, the pixels that find them, and the rounds of k-means. Chosen.
pub(super) const REGIONS: usize = 8;
const SAMPLE: usize = 384;
const ROUNDS: usize = 4;
/// Spectra are compared by their sums over so many runs of bands. Chosen for speed.
const RUNS: usize = 16;
/// Centres must lie so many deviations of one pixel's noise apart. Nearer ones would sort pixels by the
/// noise that stayed in them, and then find that noise in what was removed. Chosen.
const APART: f32 = 2.0;

/// The pixels in one task. Tuned for speed.
const TASK: usize = 512;

/// Where a centre goes that is not used.
const NOWHERE: f32 = 1e15;

type Key = [f32; RUNS];

pub(super) struct Regions {
    /// For each pixel its region, or [`REGIONS`] for a hole.
    labels: Vec<u8>,
    /// For each pixel its share in each region, which fades from one to the next so as to leave no
    /// contour.
    pub shares: Vec<[f32; REGIONS]>,
    /// Bands x runs: one over each band's noise, in its run.
    weights: Array2<f32>,
    /// Runs x regions.
    centres: [[f32; REGIONS]; RUNS],
}

impl Regions {
    /// Clusters the result's `valid` pixels.
    pub fn new(runner: &Runner<'_>, removed: &Removed<'_>, valid: &[bool]) -> Result<Self> {
        let bands = removed.result.dim().2;
        let mut deviations = vec![0.0; bands];
        removed.noise.stabiliser.deviations(0, &vec![0.0; bands], &mut deviations);
        let weights = Array2::from_shape_fn((bands, RUNS), |(band, run)| {
            if band / bands.div_ceil(RUNS) == run { deviations[band].recip() } else { 0.0 }
        });
        let mut regions = Self {
            labels: Vec::new(),
            shares: Vec::new(),
            weights,
            centres: [[NOWHERE; REGIONS]; RUNS],
        };
        let sample = spread(valid.len(), SAMPLE).filter(|&pixel| valid[pixel]);
        let sample =
            regions.keys(&sample.map(|at| removed.denoised(at)).collect::<Vec<_>>().concat());
        vectorised!(|_| regions.cluster(&sample));
        let least = APART * APART * bands.div_ceil(RUNS) as f32;
        for region in 1..REGIONS {
            let distances = regions.distances(&regions.centres.map(|centres| centres[region]));
            if distances[..region].iter().any(|&distance| distance < least) {
                regions.place(region, [NOWHERE; RUNS]);
            }
        }
        let (mut labels, mut shares) =
            (vec![REGIONS as u8; valid.len()], vec![[0.0; REGIONS]; valid.len()]);
        let tasks = labels.chunks_mut(TASK).zip(shares.chunks_mut(TASK));
        let pixels = flat(removed.result).chunks(TASK * bands).zip(valid.chunks(TASK));
        runner.each(tasks.zip(pixels), |((labels, shares), (spectra, valid))| {
            let keys = regions.keys(spectra);
            vectorised!(|_| for at in (0..keys.len()).filter(|&at| valid[at]) {
                let mut own = regions.distances(&keys[at]);
                let (least, region) = nearest(own);
                own.iter_mut().for_each(|x| *x = ((least + 1e-6) / (*x + 1e-6)).powi(2));
                let unit = own.iter().sum::<f32>().recip();
                own.iter_mut().for_each(|x| *x *= unit);
                (labels[at], shares[at]) = (region as u8, own);
            });
        })?;
        Ok(Self { labels, shares, ..regions })
    }

    /// Places the centres by k-means.
    #[inline(always)]
    fn cluster(&mut self, sample: &[Key]) {
        // Each centre starts as far as possible from those before it.
        self.place(0, *sample.first().unwrap_or(&[0.0; RUNS]));
        for region in 1..REGIONS {
            let mut furthest = (f32::MIN, None);
            for key in sample {
                let gap = nearest(self.distances(key)).0;
                furthest = if gap >= furthest.0 { (gap, Some(*key)) } else { furthest };
            }
            furthest.1.into_iter().for_each(|key| self.place(region, key));
        }
        for _ in 0..ROUNDS {
            let mut sums = [([0.0; RUNS], 0.0f32); REGIONS];
            for key in sample {
                let (sum, count) = &mut sums[nearest(self.distances(key)).1];
                sum.iter_mut().zip(key).for_each(|(sum, x)| *sum += x);
                *count += 1.0;
            }
            for (region, (sum, count)) in sums.into_iter().enumerate().filter(|own| own.1.1 > 0.0) {
                self.place(region, sum.map(|x| x / count));
            }
        }
    }

    /// Those of some packed `spectra`.
    fn keys(&self, spectra: &[f32]) -> Vec<Key> {
        let bands = self.weights.nrows();
        let mut keys = vec![[0.0; RUNS]; spectra.len() / bands];
        let spectra = Mat::new(spectra, keys.len(), bands);
        multiply(spectra, Mat::of(&self.weights), keys.as_flattened_mut());
        keys
    }

    /// The squared distances to all centres.
    #[inline(always)]
    fn distances(&self, key: &Key) -> [f32; REGIONS] {
        let mut sums = [0.0; REGIONS];
        for (x, centres) in key.iter().zip(&self.centres) {
            sums.iter_mut().zip(centres).for_each(|(sum, centre)| *sum += (centre - x).powi(2));
        }
        sums
    }

    fn place(&mut self, region: usize, key: Key) {
        self.centres.iter_mut().zip(key).for_each(|(centres, x)| centres[region] = x);
    }

    #[inline]
    pub fn of(&self, pixel: usize) -> usize {
        self.labels[pixel].into()
    }

    pub fn shape(&self, region: usize) -> Shape {
        let pixels = (0..self.labels.len()).filter(|&pixel| self.of(pixel) == region);
        normalised(pixels.map(|pixel| (pixel, 1.0)).collect())
    }
}

/// The least of the `distances`, and its region.
#[inline(always)]
fn nearest(distances: [f32; REGIONS]) -> (f32, usize) {
    let all = distances.into_iter().zip(0..);
    all.fold((f32::MAX, 0), |best, own| if own.0 < best.0 { own } else { best })
}
