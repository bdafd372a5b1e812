//! What the other bands of a pixel do not predict of each sample, and how large that is as a rule.

use ndarray::{Array2, Array3};

use super::explain::weights;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, flat, invert_f64, product};
use crate::stats::pca::{gather, second_moments, transform_over};
use crate::stats::{robust_sigma, spread};
use crate::steps::gaps::Slab;

/// The pairs of pixels that the prediction is fitted to. Chosen: 32 for each band of a slab.
const SAMPLE: usize = 2048;
/// Those that give each band's noise. Chosen: it is then known to 5%.
const MEASURED: usize = 512;
/// A pair counts for less once one of its samples is beyond so many deviations, so that outliers
/// do not learn to predict themselves. Chosen.
const INFLUENCE: f32 = 4.0;
/// The pixels to each side that give the local noise. Chosen.
const LOCAL: isize = 4;
/// The degrees of freedom of the local noise. Derived: the median of 80 values is as good as 30,
/// and taking the loudest side errs high.
pub(super) const FREEDOM: f32 = 40.0;

pub(super) struct Residuals {
    pub values: Array3<f32>,
    pub weights: Array2<f32>,
    /// The noise of each band's values, which is never far below a step of quantisation.
    pub scales: Vec<f32>,
}

impl Residuals {
    /// In the slab's spare memory. The fit is to the steps between pixels, in which an outlier is
    /// sought.
    pub fn new(runner: &Runner<'_>, slab: &mut Slab) -> Result<Self> {
        let (rows, columns, bands) = slab.cube.dim();
        // Steps down and across take turns, so that neither kind of line rules the fit.
        let pairs = spread((rows - 1) * columns, SAMPLE)
            .enumerate()
            .map(|(i, pixel)| [pixel, pixel + [columns, 1][i % 2]]);
        let differ = |&[a, b]: &[usize; 2]| {
            !slab.is_hole(a) && !slab.is_hole(b) && slab.spectrum(a) != slab.spectrum(b)
        };
        let pixels: Vec<[usize; 2]> = pairs.filter(differ).collect();
        let mut steps = gather(runner, &pixels, bands, |&[a, b], step| {
            let pairs = slab.spectrum(a).iter().zip(slab.spectrum(b));
            step.iter_mut().zip(pairs).for_each(|(to, (a, b))| *to = (a - b) * 0.5f32.sqrt());
        })?;
        let measured: Vec<usize> = spread(pixels.len(), MEASURED).collect();
        let raw: Vec<f32> =
            measured.iter().flat_map(|i| &steps[i * bands..][..bands]).copied().collect();
        let noise = |values: &[f32]| {
            runner.map(0..bands, |band| {
                let is_valid = |i: &usize| {
                    pixels[measured[*i]].iter().all(|&pixel| !slab.is_missing(pixel, band))
                };
                let valid = (0..measured.len()).filter(is_valid).map(|i| i * bands + band);
                let sizes = valid.clone().map(|at| raw[at].abs()).filter(|&x| x > 0.0);
                let step = sizes.reduce(f32::min).unwrap_or(1.0);
                robust_sigma(valid.map(|at| values[at])).max(step).max(1e-5)
            })
        };
        let sizes = noise(&raw)?;
        for step in steps.chunks_exact_mut(bands) {
            let most =
                step.iter().zip(&sizes).map(|(x, size)| x.abs() / size).fold(INFLUENCE, f32::max);
            step.iter_mut().for_each(|x| *x *= (INFLUENCE / most).powi(2));
        }
        let mut covariance = second_moments(runner, &steps, bands)?;
        // The ridge covers rounding and, with few pixels, keeps each from predicting itself.
        let ridge = 1e-5 + (bands as f64 / pixels.len().max(1) as f64).powi(2);
        covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + ridge) + 1e-14);
        let weights = weights(&invert_f64(&covariance).unwrap_or_else(|| Array2::eye(bands)));
        let turned = weights.t().as_standard_layout().into_owned();
        let scales = match measured.len() {
            0 => sizes,
            count => noise(flat(&product(Mat::new(&raw, count, bands), Mat::of(&turned))))?,
        };
        let spare = std::mem::take(&mut slab.spare);
        Ok(Self { values: transform_over(runner, &slab.cube, &turned, spare)?, weights, scales })
    }

    pub fn spectrum(&self, pixel: usize) -> &[f32] {
        &flat(&self.values)[pixel * self.scales.len()..][..self.scales.len()]
    }

    /// The pixel at an offset from one. An edge mirrors it.
    pub fn near(&self, pixel: usize, [down, right]: [isize; 2]) -> usize {
        let (rows, columns, _) = self.values.dim();
        let moved = |at: usize, by: isize, length: usize| {
            let to = |by: isize| at.checked_add_signed(by).filter(|&to| to < length);
            to(by).or(to(-by)).unwrap_or(at)
        };
        moved(pixel / columns, down, rows) * columns + moved(pixel % columns, right, columns)
    }

    /// The offsets of the pixels that give the local noise.
    pub fn window() -> impl Iterator<Item = [isize; 2]> + Clone {
        (-LOCAL..=LOCAL).flat_map(|down| (-LOCAL..=LOCAL).map(move |right| [down, right]))
    }

    /// The noise and texture around a sample, from the steps between pixels two apart. It is that of the
    /// loudest side, since the level may change abruptly.
    pub fn local_noise(&self, pixel: usize, band: usize) -> f32 {
        let at = |pixel: usize| self.spectrum(pixel)[band];
        let step = |offset: [isize; 2]| {
            let from = self.near(pixel, offset);
            let turn = (offset[0] + offset[1]) & 1;
            (offset, (at(from) - at(self.near(from, [2 * turn, 2 - 2 * turn]))) * 0.5f32.sqrt())
        };
        let steps: Vec<([isize; 2], f32)> = Self::window().map(step).collect();
        let side = |(axis, sign): (usize, isize)| {
            robust_sigma(steps.iter().filter(|(at, _)| at[axis] * sign > 0).map(|(_, x)| *x))
        };
        [(0, 1), (0, -1), (1, 1), (1, -1)].map(side).into_iter().fold(self.scales[band], f32::max)
    }
}
