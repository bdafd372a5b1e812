//! What denoising removed from a tile, in units of its noise.

use std::ops::Range;

use ndarray::{Array3, s};

use crate::linalg::simd::{Wide, add_wide, map_wide, widest};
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
    pub(super) fn read_one<const N: usize, W: Wide<N>>(
        &self,
        wide: W,
        pixel: usize,
        first: usize,
        lost: &mut [f32],
    ) {
        let after = &self.denoised(pixel)[first..][..lost.len()];
        let before = &flat(self.measured)[pixel * self.result.dim().2 + first..];
        if let Some(factors) = self.noise.stabiliser.even_factors() {
            let [zero, minus, level] = [0.0, -1.0, self.noise.map.at(pixel).recip()];
            let (zero, minus, level) = (wide.fill(zero), wide.fill(minus), wide.fill(level));
            map_wide(
                wide,
                lost,
                [before, after, &factors[first..]],
                #[inline(always)]
                |_, [y, x, factor]| {
                    wide.fused(wide.fused(minus, x, y), wide.fused(factor, level, zero), zero)
                },
            );
        } else {
            self.noise.deviations(pixel, first, after, lost);
            let pairs = before.iter().zip(after);
            lost.iter_mut().zip(pairs).for_each(|(to, (y, x))| *to = (y - x) / *to);
        }
        for band in self.lacking.bands(pixel) {
            if let Some(guess) = band.checked_sub(first).and_then(|at| lost.get_mut(at)) {
                *guess = 0.0;
            }
        }
    }

    /// The same for as many pixels from this one on as `lost` has room for.
    pub fn read(&self, pixel: usize, first: usize, lost: &mut [f32]) {
        let bands = self.result.dim().2 - first;
        widest!(|wide| for (pixel, lost) in (pixel..).zip(lost.chunks_exact_mut(bands)) {
            self.read_one(wide, pixel, first, lost);
        });
    }

    /// The spectrum that was lost under a `shape`.
    pub(super) fn spectrum(&self, shape: &Shape) -> Vec<f32> {
        let mut sum = vec![0.0; self.result.dim().2];
        let mut lost = sum.clone();
        widest!(|wide| for &(pixel, weight) in shape {
            self.read_one(wide, pixel, 0, &mut lost);
            add_wide(wide, &mut sum, weight, &lost);
        });
        sum
    }

    /// For each of the `bands`, the skewness of that spectrum under noise alone.
    pub(super) fn skewness(&self, shape: &Shape, bands: Range<usize>) -> Vec<f32> {
        let mut sum = vec![0.0; bands.len()];
        let mut deviations = sum.clone();
        let pixels = if self.noise.stabiliser.depends_on_signal() { shape.len() } else { 0 };
        let share = pixels as f32 / pixels.min(SKEWED) as f32;
        let TileNoise { stabiliser, map, .. } = self.noise;
        widest!(|_| for (pixel, weight) in spread(pixels, SKEWED).map(|i| shape[i]) {
            let values = &self.denoised(pixel)[bands.clone()];
            stabiliser.deviations(bands.start, values, &mut deviations);
            let times = share * weight.powi(3) * map.at(pixel);
            stabiliser.add_skewness(bands.start, [values, &deviations], times, &mut sum);
        });
        sum
    }

    /// Gives these rows, columns and bands their measured values.
    pub(super) fn restore(&mut self, [rows, columns, bands]: [Range<usize>; 3]) {
        let within = s![rows, columns, bands];
        self.result.slice_mut(within).assign(&self.measured.slice(within));
    }

    /// Adds `shape` times `spectrum` to the result.
    pub(super) fn give_back(&mut self, shape: &Shape, spectrum: &[f32]) {
        let (bands, lit) = (spectrum.len(), lit(spectrum));
        let mut deviations = vec![0.0; lit.len()];
        widest!(|_| for &(pixel, weight) in shape {
            let values = &mut flat_mut(self.result)[pixel * bands..][lit.clone()];
            self.noise.deviations(pixel, lit.start, values, &mut deviations);
            let parts = deviations.iter().zip(&spectrum[lit.clone()]);
            let changes = parts.map(|(unit, part)| weight * unit * part);
            self.noise.stabiliser.shift(lit.start, values, changes);
        });
    }
}

/// The bands from the first to the last in which a spectrum is not 0.
pub(super) fn lit(spectrum: &[f32]) -> Range<usize> {
    let is_lit = |x: &f32| *x != 0.0;
    spectrum.iter().position(is_lit).unwrap_or(0)
        ..spectrum.iter().rposition(is_lit).unwrap_or(0) + 1
}

/// Scales the weights to unit length.
pub(super) fn normalised(mut shape: Shape) -> Shape {
    let length = shape.iter().map(|(_, weight)| weight * weight).sum::<f32>().sqrt().max(1e-30);
    shape.iter_mut().for_each(|(_, weight)| *weight /= length);
    shape
}
