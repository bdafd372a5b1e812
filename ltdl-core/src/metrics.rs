//! Scores of an image against a reference.

use std::collections::VecDeque;

use ndarray::{ArrayView3, Axis};
use serde::Serialize;

use crate::{Error, Result, Sample};

/// The scores. Samples that are not finite in either image are left out. A score that nothing
/// defines is NaN.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The mean over bands of the peak signal-to-noise ratio, in decibels. Bands without any error
    /// are left out; it is infinite if all are so.
    pub psnr: f64,
    /// The mean structural similarity, in Gaussian windows of 11 x 11 pixels (fewer in a smaller
    /// image).
    pub ssim: f64,
    /// The mean angle between spectra, in radians.
    pub sam: f64,
    /// `100 sqrt(mean(mse / mean^2))` over the bands whose mean is not 0.
    pub ergas: f64,
    /// The paper's form: `100 sqrt(mean(mse / mean))` on a scale of 0 to 255.
    pub ergas_paper: f64,
}

/// Scores `test` against `reference`, both rows x columns x bands. Without a `peak`, it is 1 if the
/// reference stays within 2 of zero, and otherwise the reference's largest magnitude.
pub fn metrics<T: Sample, U: Sample>(
    reference: ArrayView3<'_, T>,
    test: ArrayView3<'_, U>,
    peak: Option<f64>,
) -> Result<Metrics> {
    let (rows, columns, bands) = reference.dim();
    if reference.dim() != test.dim() || reference.is_empty() {
        let a = reference.shape();
        let b = test.shape();
        return Err(Error::InvalidImage(format!(
            "cannot compare an image of shape {a:?} with one of shape {b:?}"
        )));
    }
    let peak = peak.unwrap_or_else(|| {
        let top = reference
            .iter()
            .map(|x| x.to_f64().abs())
            .filter(|x| x.is_finite())
            .fold(0.0, f64::max);
        if top <= 2.0 { 1.0 } else { top }
    });
    if !(peak > 0.0 && peak.is_finite()) {
        return Err(Error::InvalidOption(format!(
            "the peak must be a positive number, got {peak}"
        )));
    }
    let mut errors = vec![Mean::default(); bands];
    let mut levels = vec![Mean::default(); bands];
    let mut angle = Mean::default();
    let mut similarity = Similarity::new(rows, columns, bands);
    for (x, y) in reference.axis_iter(Axis(0)).zip(test.axis_iter(Axis(0))) {
        let row: Vec<_> =
            x.iter().zip(&y).map(|(x, y)| (x.to_f64() / peak, y.to_f64() / peak)).collect();
        for pixel in row.chunks_exact(bands) {
            let mut xx = 0.0;
            let mut yy = 0.0;
            let mut xy = 0.0;
            for (band, &(x, y)) in
                pixel.iter().enumerate().filter(|(_, (x, y))| x.is_finite() && y.is_finite())
            {
                errors[band].add((x - y) * (x - y));
                levels[band].add(x);
                (xx, yy, xy) = (xx + x * x, yy + y * y, xy + x * y);
            }
            angle.add((xy / (xx * yy).sqrt()).clamp(-1.0, 1.0).acos());
        }
        similarity.add_row(&row);
    }
    let over_bands = |score: fn(f64, f64) -> f64| {
        let mut mean = Mean::default();
        errors
            .iter()
            .zip(&levels)
            .for_each(|(error, level)| mean.add(score(error.get(), level.get())));
        mean.get()
    };
    let identical = over_bands(|mse, _| mse) == 0.0;
    Ok(Metrics {
        psnr: if identical { f64::INFINITY } else { over_bands(|mse, _| -10.0 * mse.log10()) },
        ssim: similarity.mean.get(),
        sam: angle.get(),
        ergas: 100.0 * over_bands(|mse, mean| mse / (mean * mean)).sqrt(),
        ergas_paper: 100.0 * over_bands(|mse, mean| 255.0 * mse / mean.abs()).sqrt(),
    })
}

/// The mean of the finite values added.
#[derive(Clone, Default)]
struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.sum += value;
            self.count += 1.0;
        }
    }

    fn get(&self) -> f64 {
        self.sum / self.count
    }
}

/// SSIM, a row at a time.
struct Similarity {
    across: Vec<f64>,
    down: Vec<f64>,
    bands: usize,
    /// The last rows' means of x, y, x^2 + y^2 and xy, blurred along the row.
    recent: VecDeque<Vec<[f64; 4]>>,
    mean: Mean,
}

impl Similarity {
    fn new(rows: usize, columns: usize, bands: usize) -> Self {
        let window = |length: usize| {
            let radius = ((length - 1) / 2).min(5) as i32;
            let weights = (-radius..=radius).map(|i| (-f64::from(i * i) / (2.0 * 1.5 * 1.5)).exp());
            weights.clone().map(|weight| weight / weights.clone().sum::<f64>()).collect()
        };
        Self {
            across: window(columns),
            down: window(rows),
            bands,
            recent: VecDeque::new(),
            mean: Mean::default(),
        }
    }

    fn add_row(&mut self, row: &[(f64, f64)]) {
        let moments: Vec<_> = row.iter().map(|&(x, y)| [x, y, x * x + y * y, x * y]).collect();
        let length = row.len() - (self.across.len() - 1) * self.bands;
        self.recent.push_back(blur(
            &self.across,
            (0..).map(|i| &moments[i * self.bands..]),
            length,
        ));
        if self.recent.len() == self.down.len() {
            for [x, y, squares, xy] in
                blur(&self.down, self.recent.iter().map(Vec::as_slice), length)
            {
                let c1 = 1e-4;
                let c2 = 9e-4;
                let means = x * x + y * y;
                self.mean.add(
                    (2.0 * x * y + c1) * (2.0 * (xy - x * y) + c2)
                        / ((means + c1) * (squares - means + c2)),
                );
            }
            self.recent.pop_front();
        }
    }
}

fn blur<'a>(
    weights: &[f64],
    lines: impl Iterator<Item = &'a [[f64; 4]]>,
    length: usize,
) -> Vec<[f64; 4]> {
    let mut sums = vec![[0.0; 4]; length];
    for (weight, line) in weights.iter().zip(lines) {
        sums.as_flattened_mut()
            .iter_mut()
            .zip(line.as_flattened())
            .for_each(|(sum, x)| *sum += weight * x);
    }
    sums
}
