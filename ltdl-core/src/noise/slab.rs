//! A run of neighbouring bands, with a record of which samples are not to be trusted.

use ndarray::Array3;

use super::holes::fill_holes;
use super::predictor::Predictor;
use crate::Result;
use crate::linalg::simd::vectorised;
use crate::linalg::{flat, flat_mut};
use crate::runner::Runner;

/// The pixels in one task.
const TASK: usize = 4096;

pub(super) struct Slab {
    /// Finite everywhere. Where a sample is missing it holds the best guess so far.
    pub cube: Array3<f32>,
    /// For each pixel, a bit for each band that is missing or defective.
    pub missing: Vec<u64>,
    /// For each pixel, whether all bands are; empty if that is so nowhere.
    pub holes: Vec<bool>,
}

impl Slab {
    /// Takes at most 64 bands, with NaN for missing samples.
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
        Ok(Self { cube, missing, holes: Vec::new() })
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
        self.missing[pixel] == u64::MAX >> (64 - self.bands())
    }

    /// Guesses every missing sample: from the pixel's other bands if it has any, otherwise from its
    /// surroundings.
    pub fn fill(&mut self, runner: &Runner<'_>) -> Result<()> {
        let pixels = 0..self.missing.len();
        if pixels.clone().any(|pixel| self.missing[pixel] != 0 && !self.is_hole(pixel)) {
            // The second fit sees the first one's guesses in place of whatever was there.
            for _ in 0..2 {
                Predictor::fit(runner, self)?.fill(runner, self)?;
            }
        }
        if pixels.clone().any(|pixel| self.is_hole(pixel)) {
            self.holes = pixels.map(|pixel| self.is_hole(pixel)).collect();
            fill_holes(&mut self.cube, &self.holes);
        }
        Ok(())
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

/// The positions of the bits that are set.
pub(super) fn bits(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}
