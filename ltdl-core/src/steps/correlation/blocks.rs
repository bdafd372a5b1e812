//! The cosine coefficients of a sample of blocks, in which correlation is measured.

use std::ops::Range;

use ndarray::{Array2, Array3};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{dot, vectorised};
use crate::linalg::{Mat, cosines, flat, multiply};
use crate::stats::pca::{gather, second_moments};
use crate::stats::spread;
use crate::steps::noise::Variance;

/// Chosen: it resolves the spectrum of noise that is a few pixels wide.
pub(super) const SIDE: usize = 8;
pub(super) const COEFFICIENTS: usize = SIDE * SIDE;
/// The most blocks times bands. Chosen for speed; it leaves errors of about 1% in a covariance.
const SAMPLE: usize = 1 << 14;
/// The most and the fewest blocks that `SAMPLE` may lead to. Chosen likewise.
const BLOCKS: Range<usize> = 512..4096;

/// A block with less than this share of the mean's variance is taken last. Chosen: a small error in
/// the gain is a large one in its noise.
const DARK: f32 = 0.4;

/// The coefficients that vary along both axes, which stripes do not touch, by their distance from
/// the constant one.
#[derive(Clone, Copy)]
pub(super) struct Ring(pub f32, pub f32);

/// Where the scene is strong, and where it is weak. Tuned on the benchmark of real noise.
pub(super) const LOW: Ring = Ring(0.0, 3.7);
pub(super) const HIGH: Ring = Ring(5.5, f32::INFINITY);

impl Ring {
    pub fn coefficients(self) -> impl Iterator<Item = usize> + Clone {
        (0..COEFFICIENTS).filter(move |k| {
            let radius = ((k / SIDE) as f32).hypot((k % SIDE) as f32);
            k / SIDE > 0 && k % SIDE > 0 && self.0 < radius && radius <= self.1
        })
    }

    pub fn mean(self, spectrum: &[f64]) -> f64 {
        self.coefficients().map(|k| spectrum[k]).sum::<f64>() / self.coefficients().count() as f64
    }
}

/// The memory of the blocks in many `bands` of an image, and of the rings that are cut from them.
pub(super) fn bytes(pixels: usize, bands: usize) -> f64 {
    1.25 * (size_of::<f32>() * pixels.min(BLOCKS.start * COEFFICIENTS) * bands) as f64
}

/// The first pixels of a spread of blocks that do not overlap, and have neither holes nor a flat
/// row, which would be fill or saturation.
pub(super) fn corners(cube: &Array3<f32>, holes: &[bool]) -> Vec<usize> {
    let (rows, columns, bands) = cube.dim();
    let across = columns / SIDE;
    let spectrum = |pixel: usize| &flat(cube)[pixel * bands..][..bands];
    let sound = |corner: &usize| {
        (0..SIDE).map(|row| corner + row * columns).all(|first| {
            let whole = holes.is_empty() || !holes[first..first + SIDE].contains(&true);
            whole && (first + 1..first + SIDE).any(|pixel| spectrum(pixel) != spectrum(first))
        })
    };
    let all = (0..rows / SIDE * across).map(|i| (i / across * columns + i % across) * SIDE);
    let all: Vec<usize> = all.filter(sound).collect();
    let most = (SAMPLE / bands).clamp(BLOCKS.start, BLOCKS.end);
    spread(all.len(), most).map(|i| all[i]).collect()
}

/// Blocks x coefficients x bands, in units of the noise as it was first estimated.
pub(super) struct Blocks {
    values: Vec<f32>,
    pub bands: usize,
    /// The blocks, from the one with the least scene in it to the one with the most.
    pub flattest: Vec<usize>,
}

impl Blocks {
    pub fn gather(
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        corners: &[usize],
        window: Range<usize>,
        variances: &[Variance],
    ) -> Result<Self> {
        let (_, columns, depth) = cube.dim();
        let bands = window.len();
        let line = SIDE * bands;
        let basis = cosines(SIDE).mapv(|x| x as f32);
        let mut values = vec![0.0; corners.len() * SIDE * line];
        let tasks = corners.chunks(32).zip(values.chunks_mut(32 * SIDE * line));
        let roughness = runner.map(tasks, |(corners, blocks)| {
            let mut turned = vec![0.0; SIDE * line];
            let transform = |(&corner, block): (&usize, &mut [f32])| {
                for (row, to) in turned.chunks_exact_mut(line).enumerate() {
                    let pixels = &flat(cube)[(corner + row * columns) * depth + window.start..];
                    multiply(Mat::of(&basis), Mat::strided(pixels, SIDE, bands, depth), to);
                }
                multiply(Mat::of(&basis), Mat::new(&turned, SIDE, line), block);
                let level = normalise(block, &variances[window.clone()]);
                if level < DARK { f32::MAX / (1.0 + level) } else { roughness(block, bands) }
            };
            corners.iter().zip(blocks.chunks_mut(SIDE * line)).map(transform).collect::<Vec<_>>()
        })?;
        let roughness = roughness.concat();
        let mut flattest: Vec<usize> = (0..corners.len()).collect();
        flattest.sort_by(|&a, &b| roughness[a].total_cmp(&roughness[b]));
        Ok(Self { values, bands, flattest })
    }

    /// Coefficients x bands.
    pub fn block(&self, index: usize) -> &[f32] {
        &self.values[index * COEFFICIENTS * self.bands..][..COEFFICIENTS * self.bands]
    }

    /// The covariance of the bands in a ring of the `chosen` blocks.
    pub fn covariance(&self, runner: &Runner<'_>, chosen: &[usize], ring: Ring) -> Result<Sample> {
        let ring: Vec<usize> = ring.coefficients().collect();
        let rows = gather(runner, chosen, ring.len() * self.bands, |&block, rows| {
            for (row, k) in rows.chunks_exact_mut(self.bands).zip(&ring) {
                row.copy_from_slice(&self.block(block)[k * self.bands..][..self.bands]);
            }
        })?;
        let mut covariance = second_moments(runner, &rows, self.bands)?;
        // The ridge covers rounding, and bands that are constant in these blocks.
        covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + 1e-6) + 1e-6);
        Ok(Sample { covariance, size: (chosen.len() * ring.len()) as f64 })
    }
}

/// A covariance, and the number of spectra behind it.
#[derive(Clone)]
pub(super) struct Sample {
    pub covariance: Array2<f64>,
    pub size: f64,
}

/// Divides each band by its noise at the block's own level. Returns the variance there, over that
/// at the mean.
fn normalise(block: &mut [f32], variances: &[Variance]) -> f32 {
    let factor = |(variance, constant): (&Variance, &f32)| {
        variance.at(f64::from(*constant) / SIDE as f64).max(1e-14).sqrt().recip() as f32
    };
    let factors: Vec<f32> = variances.iter().zip(&*block).map(factor).collect();
    vectorised!(|_| for spectrum in block.chunks_exact_mut(factors.len()) {
        spectrum.iter_mut().zip(&factors).for_each(|(x, factor)| *x *= factor);
    });
    let relative = |(v, factor): (&Variance, &f32)| factor.powi(-2) / v.at_mean.max(1e-14) as f32;
    variances.iter().zip(&factors).map(relative).sum::<f32>() / factors.len() as f32
}

/// The energy of the coefficients that are in no ring, so that choosing blocks by it does not bias
/// the noise that is measured in them.
fn roughness(block: &[f32], bands: usize) -> f32 {
    let mut energy = 0.0;
    vectorised!(|simd| for k in (1..SIDE).flat_map(|k| [k, k * SIDE]) {
        let spectrum = &block[k * bands..][..bands];
        energy += dot(simd, spectrum, spectrum) + spectrum.iter().sum::<f32>().powi(2);
    });
    energy
}
