//! What the regions of like spectra have lost as wholes, so that the totals of a phase do not leak.

use ndarray::{Array1, Array2, Axis, aview1};

use super::family::Family;
use super::lines;
use super::regions::{REGIONS, Regions};
use super::removed::{Removed, Shape};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{add_wide, widest};
use crate::linalg::{Buffer, Mat, flat, flat_mut, multiply};

/// The samples in one task. Tuned for speed.
const TASK: usize = 1 << 17;
/// The pixels that get their share at once. Tuned for speed.
const RUN: usize = 24;
/// The steps that allow for what each region gives to those beside it. Chosen: each halves the error
/// or better.
const STEPS: usize = 12;

pub(super) struct Biases {
    regions: Regions,
    family: Family,
    /// For the pixels of each region, the mean share in each; and the root of their number.
    mixing: Array2<f32>,
    roots: Array1<f32>,
    /// Regions x bands, in deviations of a region's sum: what is lost, if that is known, and what
    /// has gone back.
    lost: Option<Array2<f32>>,
    returned: Array2<f32>,
}

impl Biases {
    /// `family` makes the tests for so many shapes of so many pixels.
    pub fn new(
        runner: &Runner<'_>,
        removed: &Removed<'_>,
        valid: &[bool],
        family: impl FnOnce(f32, f32) -> Result<Family>,
    ) -> Result<Self> {
        let regions = Regions::new(runner, removed, valid)?;
        let mut sums = [[0.0; REGIONS]; REGIONS + 1];
        for (pixel, shares) in regions.shares.iter().enumerate() {
            let own = sums[regions.of(pixel)].iter_mut().zip(shares);
            own.for_each(|(sum, &share)| *sum += f64::from(share));
        }
        let sums = Array2::from(sums[..REGIONS].to_vec());
        let sizes = sums.sum_axis(Axis(1)).mapv(|size| size.max(1.0));
        Ok(Self {
            family: family((REGIONS + 1) as f32, sizes.fold(1.0, |most, &x| x.max(most)) as f32)?,
            roots: sizes.mapv(|size| size.sqrt() as f32),
            mixing: (sums / sizes.insert_axis(Axis(1))).mapv(|x| x as f32),
            lost: None,
            returned: Array2::zeros((REGIONS, removed.result.dim().2)),
            regions,
        })
    }

    /// Notes that a `spectrum` has gone back under a `shape`.
    pub fn note(&mut self, shape: &Shape, spectrum: &[f32]) {
        let Some(lost) = &mut self.lost else { return };
        let mut sums = [0.0; REGIONS + 1];
        shape.iter().for_each(|&(pixel, weight)| sums[self.regions.of(pixel)] += weight);
        for (mut own, (sum, root)) in lost.outer_iter_mut().zip(sums.iter().zip(&self.roots)) {
            own.scaled_add(-sum / root, &aview1(spectrum));
        }
    }

    /// Makes it measure the regions anew.
    pub fn forget(&mut self) {
        self.lost = None;
    }

    /// Gives back what stands out in any region, and returns whether there was any.
    pub fn give_back(&mut self, runner: &Runner<'_>, removed: &mut Removed<'_>) -> Result<bool> {
        let roots = self.roots.view().insert_axis(Axis(1));
        let lost = match self.lost.take() {
            Some(lost) => lost,
            None => self.totals(runner, removed)? / roots,
        };
        let (mut wanted, bands) = (Array2::zeros(lost.dim()), lost.ncols());
        self.family.search(flat(&lost), &[1.0; REGIONS], &mut Buffer::default(), |region, _| {
            let own = &flat(&lost)[region * bands..][..bands];
            let skewness = || removed.skewness(&self.regions.shape(region), 0..bands);
            if let Some(hit) = self.family.judge(own, skewness) {
                let spectrum = lines::spectrum(&self.family, own, hit);
                wanted.row_mut(region).assign(&Array1::from(spectrum));
            }
        });
        self.lost = Some(lost - &wanted);
        if wanted.iter().all(|&x| x == 0.0) {
            return Ok(false);
        }
        self.returned += &wanted;
        let means = wanted / roots;
        let heights =
            (0..STEPS).fold(means.clone(), |own, _| &own + &means - self.mixing.dot(&own));

        self.add(runner, removed, heights).map(|()| true)
    }

    /// Gives each pixel its shares of the `heights`, which are regions x bands in units of its noise.
    fn add(
        &self,
        runner: &Runner<'_>,
        removed: &mut Removed<'_>,
        mut heights: Array2<f32>,
    ) -> Result<()> {
        let (noise, bands) = (removed.noise, heights.ncols());
        let even = noise.stabiliser.even_factors().filter(|_| noise.map.0.is_empty());
        even.iter().for_each(|factors| heights /= &aview1(factors));
        let pixels = TASK.div_ceil(bands);
        let tasks = flat_mut(removed.result).chunks_mut(pixels * bands);
        runner.each(tasks.zip(self.regions.shares.chunks(pixels)).enumerate(), |(task, own)| {
            let (mut added, mut deviations) = (vec![0.0; RUN * bands], vec![0.0; bands]);
            let runs = own.0.chunks_mut(RUN * bands).zip(own.1.chunks(RUN));
            for (first, (spectra, shares)) in (task * pixels..).step_by(RUN).zip(runs) {
                let shares = Mat::new(shares.as_flattened(), shares.len(), REGIONS);
                multiply(shares, Mat::of(&heights), &mut added);
                if even.is_some() {
                    widest!(|wide| add_wide(wide, spectra, 1.0, &added));
                    continue;
                }
                let pairs = spectra.chunks_exact_mut(bands).zip(added.chunks_exact(bands));
                let mut pairs = (first..).zip(pairs);
                widest!(|_| for (pixel, (values, added)) in pairs.by_ref() {
                    noise.deviations(pixel, 0, values, &mut deviations);
                    let changes = added.iter().zip(&deviations).map(|(x, unit)| x * unit);
                    noise.stabiliser.shift(0, values, changes);
                });
            }
        })
    }

    /// Regions x bands: the sums of what was lost.
    fn totals(&self, runner: &Runner<'_>, removed: &Removed<'_>) -> Result<Array2<f32>> {
        let (bands, count) = (removed.result.dim().2, self.regions.shares.len());
        let pixels = TASK.div_ceil(bands);
        let measure = |(): &mut (), first: usize| {
            let (mut sums, mut lost) = (vec![0.0; (REGIONS + 1) * bands], vec![0.0; bands]);
            widest!(|wide| for pixel in first..count.min(first + pixels) {
                removed.read_one(wide, pixel, 0, &mut lost);
                add_wide(wide, &mut sums[self.regions.of(pixel) * bands..][..bands], 1.0, &lost);
            });
            sums
        };
        let mut totals = Array2::zeros((REGIONS, bands));
        runner.quick_fold((0..count).step_by(pixels), measure, |sums| {
            totals.iter_mut().zip(sums).for_each(|(total, x)| *total += x);
        })?;
        Ok(totals)
    }

    /// The regions that have had a spectrum back. One that only stood out by a spot in it has lost
    /// that again.
    pub fn returned(&self) -> impl Iterator<Item = (Shape, &[f32])> {
        let spectra = flat(&self.returned).chunks(self.returned.ncols()).enumerate();
        let stands_out = |own: &[f32]| {
            own.iter().map(|x| x * x).sum::<f32>() > (0.75 * self.family.limit(0, 1.0)).powi(2)
        };
        spectra.filter(move |own| stands_out(own.1)).map(|(at, own)| (self.regions.shape(at), own))
    }
}
