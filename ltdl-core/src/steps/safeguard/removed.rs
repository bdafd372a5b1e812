//! What denoising removed from a tile, in units of its noise.

use std::ops::Range;

use ndarray::{Array3, s};

use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{flat, flat_mut};
use crate::stats::spread;
use crate::steps::gaps::Lacking;
use crate::steps::noise_model::TileNoise;

/// The pixels of a shape that stand for all in its skewness. Chosen for speed: a larger shape is
/// smooth, and has little.
const SKEWED: usize = 61;

/// Weights on some pixels.
pub(super) type Shape = Vec<(usize, f32)>;

/// A tile before and after denoising, in its own units.
pub(crate) struct Removed<'a> {
    pub measured: &'a Array3<f32>,
    pub result: &'a mut Array3<f32>,
    pub noise: &'a TileNoise,
    pub lacking: &'a Lacking,
}

impl Removed<'_> {
    #[inline(always)]
    pub fn denoised(&self, pixel: usize) -> &[f32] {
        let bands = self.result.dim().2;
        &flat(self.result)[pixel * bands..][..bands]
    }

    /// Writes what a pixel lost in the bands from the `first` on. A guess has lost nothing.
    #[inline(always)]
    pub fn read(&self, pixel: usize, first: usize, lost: &mut [f32]) {
        let after = &self.denoised(pixel)[first..][..lost.len()];
        let before = &flat(self.measured)[pixel * self.result.dim().2 + first..];
        self.noise.deviations(pixel, first, after, lost);
        lost.iter_mut().zip(before.iter().zip(after)).for_each(|(to, (y, x))| *to = (y - x) / *to);
        for band in self.lacking.bands(pixel) {
            if let Some(guess) = band.checked_sub(first).and_then(|at| lost.get_mut(at)) {
                *guess = 0.0;
            }
        }
    }

    /// The spectrum that was lost under a `shape`.
    pub(super) fn spectrum(&self, shape: &Shape) -> Vec<f32> {
        let mut sum = vec![0.0; self.result.dim().2];
        let mut lost = sum.clone();
        vectorised!(|simd| for &(pixel, weight) in shape {
            self.read(pixel, 0, &mut lost);
            add_scaled(simd, &mut sum, weight, &lost);
        });
        sum
    }

    /// For each of the `bands`, the skewness of that spectrum under noise alone.
    pub(super) fn skewness(&self, shape: &Shape, bands: Range<usize>) -> Vec<f32> {
        let mut sum = vec![0.0; bands.len()];
        let mut deviations = sum.clone();
        let pixels = if self.noise.stabiliser.depends_on_signal() { shape.len() } else { 0 };
        let share = pixels as f32 / pixels.min(SKEWED) as f32;
        for (pixel, weight) in spread(pixels, SKEWED).map(|i| shape[i]) {
            let values = &self.denoised(pixel)[bands.clone()];
            self.noise.stabiliser.deviations(bands.start, values, &mut deviations);
            for (i, sum) in sum.iter_mut().enumerate() {
                let own = self.noise.stabiliser.skewness(bands.start + i, values[i], deviations[i]);
                *sum += share * weight.powi(3) * own * self.noise.map.at(pixel);
            }
        }
        sum
    }

    /// Gives these rows, columns and bands their measured values.
    pub(super) fn restore(&mut self, [rows, columns, bands]: [Range<usize>; 3]) {
        let within = s![rows, columns, bands];
        self.result.slice_mut(within).assign(&self.measured.slice(within));
    }

    /// Adds `shape` times `spectrum` to the result.
    pub(super) fn give_back(&mut self, shape: &Shape, spectrum: &[f32]) {
        let bands = spectrum.len();
        let mut deviations = vec![0.0; bands];
        vectorised!(|_| for &(pixel, weight) in shape {
            let values = &mut flat_mut(self.result)[pixel * bands..][..bands];
            self.noise.deviations(pixel, 0, values, &mut deviations);
            let parts = deviations.iter().zip(spectrum);
            values.iter_mut().zip(parts).for_each(|(x, (unit, part))| *x += weight * unit * part);
        });
    }
}

/// Scales the weights to unit length.
pub(super) fn normalised(mut shape: Shape) -> Shape {
    let length = shape.iter().map(|(_, weight)| weight * weight).sum::<f32>().sqrt().max(1e-30);
    shape.iter_mut().for_each(|(_, weight)| *weight /= length);
    shape
}
