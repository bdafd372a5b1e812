//! Regions of like spectra, such as the phases of a sample.

use std::array::from_fn;
use std::hint::black_box;

use super::abreast::{ABREAST, Lanes, abreast};
use super::removed::{Removed, Shape, normalised};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{vectorised, widest};
use crate::linalg::{Buffer, flat};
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
/// The labels and shares of some pixels, with their spectra and whether each is valid.
type Task<'a> = ((&'a mut [u8], &'a mut [[f32; REGIONS]]), (&'a [f32], &'a [bool]));

pub(super) struct Regions {
    /// For each pixel its region, or [`REGIONS`] for a hole.
    labels: Vec<u8>,
    /// For each pixel its share in each region, which fades from one to the next so as to leave no
    /// contour.
    pub shares: Vec<[f32; REGIONS]>,
    /// One over each band's noise.
    weights: Vec<f32>,
    /// Runs x regions.
    centres: [[f32; REGIONS]; RUNS],
}

impl Regions {
    /// Clusters the result's `valid` pixels.
    pub fn new(runner: &Runner<'_>, removed: &Removed<'_>, valid: &[bool]) -> Result<Self> {
        let bands = removed.result.dim().2;
        let mut deviations = vec![0.0; bands];
        removed.noise.stabiliser.deviations(0, &vec![0.0; bands], &mut deviations);
        let mut regions = Self {
            labels: Vec::new(),
            shares: Vec::new(),
            weights: deviations.iter().map(|x| x.recip()).collect(),
            centres: [[NOWHERE; REGIONS]; RUNS],
        };
        let sample = spread(valid.len(), SAMPLE).filter(|&pixel| valid[pixel]);
        let sample = regions.keys_of(&sample.map(|at| removed.denoised(at)).collect::<Vec<_>>());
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
        let assign = |block: &mut Buffer, ((labels, shares), (spectra, valid)): Task<'_>| {
            let groups = labels.chunks_mut(ABREAST).zip(shares.chunks_mut(ABREAST));
            let spectra = spectra.chunks(ABREAST * bands).zip(valid.chunks(ABREAST));
            for ((labels, shares), (spectra, valid)) in groups.zip(spectra) {
                let spectra = abreast(spectra, bands, block);
                let (nearest, all) = widest!(|_| regions.assign(&regions.keys(spectra)));
                for at in (0..valid.len()).filter(|&at| valid[at]) {
                    (labels[at], shares[at]) = (nearest[at] as u8, all.map(|own| own[at]));
                }
            }
        };
        runner.quick_fold(tasks.zip(pixels), assign, |()| {})?;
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

    /// Those of some `spectra` that lie side by side.
    #[inline(always)]
    fn keys(&self, spectra: &[Lanes]) -> [Lanes; RUNS] {
        let (mut keys, run) = ([[0.0; ABREAST]; RUNS], spectra.len().div_ceil(RUNS));
        let runs = spectra.chunks(run).zip(self.weights.chunks(run));
        for (key, (bands, weights)) in keys.iter_mut().zip(runs) {
            for (band, weight) in bands.iter().zip(weights) {
                *key = from_fn(|lane| key[lane] + weight * band[lane]);
                // Or the optimiser would gather the same lane of many bands.
                black_box(());
            }
        }
        keys
    }

    fn keys_of(&self, spectra: &[&[f32]]) -> Vec<Key> {
        let (mut block, mut keys) = (Buffer::default(), Vec::new());
        for group in spectra.chunks(ABREAST) {
            let own = self.keys(abreast(&group.concat(), self.weights.len(), &mut block));
            keys.extend((0..group.len()).map(|at| own.map(|run| run[at])));
        }
        keys
    }

    /// The nearest region of each of these `keys`, and its shares in all.
    #[inline(always)]
    fn assign(&self, keys: &[Lanes; RUNS]) -> (Lanes, [Lanes; REGIONS]) {
        let (mut all, mut least) = ([[0.0; ABREAST]; REGIONS], [f32::MAX; ABREAST]);
        let [mut nearest, mut total] = [[0.0; ABREAST]; 2];
        for (region, own) in all.iter_mut().enumerate() {
            for (key, centres) in keys.iter().zip(&self.centres) {
                *own = from_fn(|lane| own[lane] + (centres[region] - key[lane]).powi(2));
            }
            nearest = from_fn(|at| if own[at] < least[at] { region as f32 } else { nearest[at] });
            least = from_fn(|at| if own[at] < least[at] { own[at] } else { least[at] });
            black_box(());
        }
        for own in &mut all {
            *own = from_fn(|lane| ((least[lane] + 1e-6) / (own[lane] + 1e-6)).powi(2));
            total = from_fn(|lane| total[lane] + own[lane]);
        }
        all.iter_mut().for_each(|own| *own = from_fn(|lane| own[lane] / total[lane]));
        (nearest, all)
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
