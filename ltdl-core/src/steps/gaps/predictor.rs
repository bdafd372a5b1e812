//! Predicting each band of a pixel from its other bands, by linear regression.

use ndarray::{Array1, Array2};

use super::holes::{fill_holes, neighbours};
use super::slab::{Slab, bits};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{dot, vectorised};
use crate::linalg::{flat, flat_mut, invert_f64};
use crate::stats::pca::{centre, gather, second_moments};
use crate::stats::spread;

/// The pixels that a fit uses. Derived: 128 for each band of the widest slab.
const SAMPLE: usize = 8192;
/// The rounds of expectation and maximisation where hardly a pixel is complete. Tuned on images
/// that lack 40% of their samples.
const ROUNDS: usize = 8;

/// Guesses every missing sample: from the pixel's other bands if it has any, otherwise from its
/// surroundings.
pub(crate) fn fill(runner: &Runner<'_>, slab: &mut Slab) -> Result<()> {
    let pixels = 0..slab.missing.len();
    if pixels.clone().any(|pixel| slab.missing[pixel] != 0 && !slab.is_hole(pixel)) {
        // Each fit sees the last one's guesses in place of whatever was there.
        for round in 0..ROUNDS {
            let predictor = Predictor::fit(runner, slab)?;
            predictor.fill(runner, slab)?;
            slab.surprises = predictor.surprises;
            if round > 0 && !predictor.saw_guesses {
                break;
            }
        }
    }
    if pixels.clone().any(|pixel| slab.is_hole(pixel)) {
        slab.holes = pixels.map(|pixel| slab.is_hole(pixel)).collect();
        fill_holes(&mut slab.cube, &slab.holes);
    }
    Ok(())
}

pub(crate) struct Predictor {
    /// Row `b` times a spectrum, less `offsets[b]`, is how far band `b` lies from its prediction.
    weights: Array2<f32>,
    offsets: Array1<f32>,
    /// The deviation of that in each band.
    surprises: Vec<f32>,
    saw_guesses: bool,
}

impl Predictor {
    pub fn fit(runner: &Runner<'_>, slab: &Slab) -> Result<Self> {
        let bands = slab.bands();
        let all = 0..slab.missing.len();
        let mut pixels: Vec<usize> =
            all.clone().filter(|&pixel| slab.missing[pixel] == 0).collect();
        let saw_guesses = pixels.len() < 30 * bands;
        if saw_guesses {
            pixels = all.filter(|&pixel| !slab.is_hole(pixel)).collect();
        }
        let sample: Vec<usize> = spread(pixels.len(), SAMPLE).map(|i| pixels[i]).collect();
        let mut rows = gather(runner, &sample, bands, |&pixel, row| {
            row.copy_from_slice(slab.spectrum(pixel))
        })?;
        let mean = centre(&mut rows, bands);
        let mut covariance = second_moments(runner, &rows, bands)?;
        // A guess lacks the part of a sample that nothing predicts.
        for band in sample.iter().flat_map(|&pixel| bits(slab.missing[pixel])) {
            let surprise = f64::from(*slab.surprises.get(band).unwrap_or(&0.0));
            covariance[[band, band]] += surprise * surprise / sample.len() as f64;
        }
        // The ridge covers rounding and, with few pixels, keeps each from predicting itself.
        let ridge = 2e-6 + 0.1 * (bands as f64 / pixels.len().max(1) as f64).powi(4);
        covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + ridge) + 1e-14);
        let precision = invert_f64(&covariance).unwrap_or_else(|| Array2::eye(bands));
        let weights = Array2::from_shape_fn((bands, bands), |(b, c)| {
            (precision[[b, c]] / precision[[b, b]]) as f32
        });
        let offsets = weights
            .rows()
            .into_iter()
            .map(|row| row.iter().zip(&mean).map(|(w, m)| w * m).sum())
            .collect();
        let surprises = precision.diag().iter().map(|x| x.sqrt().recip() as f32).collect();
        Ok(Self { weights, offsets, surprises, saw_guesses })
    }

    fn residual(&self, spectrum: &[f32], band: usize) -> f32 {
        let weights = &flat(&self.weights)[band * spectrum.len()..];
        vectorised!(|simd| dot(simd, spectrum, weights)) - self.offsets[band]
    }

    /// The mean residual of the valid samples around a pixel.
    fn nearby(&self, slab: &Slab, pixel: usize, band: usize) -> f32 {
        let (rows, columns, _) = slab.cube.dim();
        let valid = neighbours(pixel, rows, columns).filter(|&other| !slab.is_missing(other, band));
        let (sum, count) = valid.fold((0.0, 0.0f32), |(sum, n), other| {
            (sum + self.residual(slab.spectrum(other), band), n + 1.0)
        });
        sum / count.max(1.0)
    }

    /// How much of the residual nearby a sample shares: little among many bands, nearly all of it
    /// among few.
    fn continuity(&self, slab: &Slab, band: usize) -> f32 {
        let valid = spread(slab.missing.len(), 512).filter(|&pixel| !slab.is_missing(pixel, band));
        let pairs = valid.map(|pixel| {
            (self.residual(slab.spectrum(pixel), band), self.nearby(slab, pixel, band))
        });
        let (shared, total) = pairs.fold((0.0, 1e-30), |(shared, total), (own, near)| {
            (shared + own * near, total + near * near)
        });
        (shared / total).clamp(0.0, 1.0)
    }

    /// Sets the missing samples of each pixel that has valid ones to their joint prediction.
    fn fill(&self, runner: &Runner<'_>, slab: &mut Slab) -> Result<()> {
        let bands = slab.bands();
        let affected = slab.missing.iter().fold(0, |all, mask| all | mask);
        let continuity = runner.map(0..bands, |band| {
            if affected >> band & 1 == 1 { self.continuity(slab, band) } else { 0.0 }
        })?;
        let pixels: Vec<usize> =
            (0..slab.missing.len()).filter(|&p| slab.missing[p] != 0 && !slab.is_hole(p)).collect();
        let changes = runner.map(pixels.chunks(1024), |pixels| {
            let mut changes = Vec::new();
            let mut system = Vec::new();
            for &pixel in pixels {
                let unknown = bits(slab.missing[pixel]);
                system.clear();
                for band in unknown.clone() {
                    system.extend(
                        unknown.clone().map(|other| f64::from(self.weights[[band, other]])),
                    );
                    system.push(f64::from(-self.residual(slab.spectrum(pixel), band)));
                }
                let spatial = |band: usize| {
                    if continuity[band] > 0.3 {
                        continuity[band] * self.nearby(slab, pixel, band)
                    } else {
                        0.0
                    }
                };
                changes.extend(
                    solve(&mut system, unknown.clone().count())
                        .zip(unknown)
                        .map(|(x, band)| x as f32 + spatial(band)),
                );
            }
            changes
        })?;
        let samples = pixels
            .iter()
            .flat_map(|&pixel| bits(slab.missing[pixel]).map(move |band| pixel * bands + band));
        let data = flat_mut(&mut slab.cube);
        samples
            .zip(changes.into_iter().flatten())
            .filter(|(_, change)| change.is_finite())
            .for_each(|(at, change)| data[at] += change);
        Ok(())
    }
}

/// Solves `n` equations, each followed by its right-hand side. They are a positive definite system
/// with its rows scaled, so no pivoting is needed.
fn solve(system: &mut [f64], n: usize) -> impl Iterator<Item = f64> {
    let width = n + 1;
    for pivot in 0..n {
        for row in (0..n).filter(|&row| row != pivot) {
            let factor = system[row * width + pivot] / system[pivot * width + pivot];
            (pivot..width).for_each(|column| {
                system[row * width + column] -= factor * system[pivot * width + column]
            });
        }
    }
    (0..n).map(move |row| system[row * width + n] / system[row * width + row])
}
