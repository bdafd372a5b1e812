//! A run of neighbouring bands, with a record of which samples are not to be trusted.

use ndarray::Array3;

use super::holes::neighbours;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::linalg::{flat, flat_mut};
use crate::stats::median;

/// The most bands that are examined together. Derived: the bits of a pixel's mask. Neighbouring
/// bands predict one another best, and the cost stays linear.
pub(super) const WIDEST: usize = u64::BITS as usize;
/// The pixels in one task. Tuned for speed.
const TASK: usize = 4096;

#[derive(Default)]
pub(crate) struct Slab {
    /// Finite everywhere. Where a sample is missing it holds the best guess so far.
    pub cube: Array3<f32>,
    /// For each pixel, a bit for each band that is missing or defective.
    pub missing: Vec<u64>,
    /// For each pixel, whether all bands are; empty if that is so nowhere.
    pub holes: Vec<bool>,
    /// For each band, how far a measured sample lies from its guess; empty if none was guessed.
    pub surprises: Vec<f32>,
    /// Memory for its residuals, which passes on to the next slab.
    pub spare: Array3<f32>,
}

impl Slab {
    /// Takes at most [`WIDEST`] bands, with NaN for missing samples.
    pub fn new(runner: &Runner<'_>, mut cube: Array3<f32>) -> Result<Self> {
        let bands = cube.dim().2;
        let mut missing = vec![0; cube.len() / bands];
        runner.each(
            flat_mut(&mut cube).chunks_mut(TASK * bands).zip(missing.chunks_mut(TASK)),
            |(pixels, missing)| {
                if vectorised!(|_| pixels.iter().fold(false, |any, x| any | x.is_nan())) {
                    for (pixel, missing) in pixels.chunks_exact_mut(bands).zip(missing) {
                        for (band, x) in pixel.iter_mut().enumerate().filter(|(_, x)| x.is_nan()) {
                            (*x, *missing) = (0.0, *missing | 1 << band);
                        }
                    }
                }
            },
        )?;
        Ok(Self { cube, missing, ..Self::default() })
    }

    pub fn bands(&self) -> usize {
        self.cube.dim().2
    }

    pub fn spectrum(&self, pixel: usize) -> &[f32] {
        &flat(&self.cube)[pixel * self.bands()..][..self.bands()]
    }

    pub fn is_missing(&self, pixel: usize, band: usize) -> bool {
        self.missing[pixel] >> band & 1 == 1
    }

    pub fn is_hole(&self, pixel: usize) -> bool {
        self.missing[pixel] == u64::MAX >> (WIDEST - self.bands())
    }

    /// Sets a wild sample to the median around it. Where few pixels are complete, the predictor is
    /// fitted to this one too, and would otherwise learn the defect.
    pub fn guess_from_neighbours(&mut self, pixel: usize, band: usize) {
        let (rows, columns, bands) = self.cube.dim();
        let valid = neighbours(pixel, rows, columns).filter(|&at| !self.is_missing(at, band));
        let guess = median(&mut valid.map(|at| self.spectrum(at)[band]).collect::<Vec<_>>());
        flat_mut(&mut self.cube)[pixel * bands + band] = guess;
    }

    /// The mean and variance of each band, outside holes.
    pub fn moments(&self, runner: &Runner<'_>) -> Result<Vec<(f64, f64)>> {
        let bands = self.bands();
        let mut count = 0.0f64;
        let mut totals = vec![(0.0, 0.0); bands];
        let measure = |(): &mut (), first: usize| {
            let mut sums = vec![0.0; bands];
            let mut squares = vec![0.0; bands];
            let mut count = 0.0;
            vectorised!(|_| {
                for pixel in (first..self.missing.len().min(first + TASK))
                    .filter(|&pixel| !self.is_hole(pixel))
                {
                    for ((sum, square), &x) in
                        sums.iter_mut().zip(&mut squares).zip(self.spectrum(pixel))
                    {
                        (*sum, *square) = (*sum + f64::from(x), *square + f64::from(x).powi(2));
                    }
                    count += 1.0;
                }
            });
            (sums, squares, count)
        };
        runner.quick_fold(
            (0..self.missing.len()).step_by(TASK),
            measure,
            |(sums, squares, part)| {
                totals
                    .iter_mut()
                    .zip(sums.iter().zip(squares))
                    .for_each(|(to, (sum, square))| *to = (to.0 + sum, to.1 + square));
                count += part;
            },
        )?;
        let count = count.max(1.0);
        Ok(totals
            .iter()
            .map(|(sum, square)| (sum / count, (square / count - (sum / count).powi(2)).max(0.0)))
            .collect())
    }
}

/// The bands in each slab of an image, as even as they can be.
pub(crate) fn slab_width(bands: usize) -> usize {
    bands.div_ceil(bands.div_ceil(WIDEST).max(1)).max(1)
}

/// The positions of the bits that are set.
pub(crate) fn bits(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}
