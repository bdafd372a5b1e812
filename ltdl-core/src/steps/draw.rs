//! A sample of the noise model.

use std::f64::consts::PI;

use ndarray::{Array2, Array3, ArrayViewMut2, Axis, s};

use super::correlation::Whitener;
use super::noise_model::TileNoise;
use super::sums::{Lags, REACH, Shown};
use crate::Result;
use crate::exec::{Runner, large_image};
use crate::linalg::flat_mut;

/// The samples that share one generator. Chosen for speed.
const TASK: usize = 1 << 14;
/// The frequencies at which a filter is designed, and the weight under which its ends are dropped.
/// Chosen.
const FREQUENCIES: usize = 4 * REACH;
const FAINT: f32 = 0.01;

impl TileNoise {
    /// Noise as the stabilised tile has it: of unit variance, and shared by bands and by pixels.
    /// Where what was removed has `shown` more of it at low frequencies, it follows that.
    ///
    /// It starts uniform, which is quick: the sums that denoising takes are Gaussian all the same.
    pub fn draw(
        &self,
        runner: &Runner<'_>,
        shape: (usize, usize, usize),
        shown: Option<&Shown>,
        seed: u64,
    ) -> Result<Array3<f32>> {
        let mut cube = large_image(shape);
        let mut seeds = fastrand::Rng::with_seed(seed);
        let size = (12.0 * shown.map_or(1.0, |own| own.variance.max(1.0))).sqrt() as f32;
        let tasks =
            flat_mut(&mut cube).chunks_mut(TASK).map(move |samples| (samples, seeds.fork()));
        runner.each(tasks, |(samples, mut random)| {
            samples.iter_mut().for_each(|x| *x = size * (random.f32() - 0.5))
        })?;
        Whitener::new(&self.correlation.within(true, false)).inverse(runner, &mut cube)?;
        if !self.is_grainy() {
            return Ok(cube);
        }
        let lags: Vec<[Lags; 2]> = (0..shape.2).map(|band| self.shown_lags(band, shown)).collect();
        let [down, across] = [0, 1].map(|axis| {
            let filters: Vec<_> = lags.iter().map(|own| filter(&own[axis])).collect();
            let counts = |&tap: &usize| filters.iter().any(|own| own[tap].abs() > FAINT);
            let taps = (0..=REACH).rfind(counts).unwrap_or(0) + 1;
            Array2::from_shape_fn((taps, shape.2), |(tap, band)| filters[band][tap])
        });
        runner.each(cube.axis_iter_mut(Axis(1)), |column| convolve(column, &down))?;
        runner.each(cube.outer_iter_mut(), |row| convolve(row, &across))?;
        Ok(cube)
    }
}

/// One side of the even filter that gives white noise these `lags`.
fn filter(lags: &Lags) -> [f32; REACH + 1] {
    let angles = (0..FREQUENCIES).map(|at| PI * (at as f64 + 0.5) / FREQUENCIES as f64);
    let gain = |angle: f64| {
        let power: f64 = (0..).zip(lags).map(|(lag, x)| x * (angle * f64::from(lag)).cos()).sum();
        (angle, (2.0 * power - lags[0]).max(0.0).sqrt() / FREQUENCIES as f64)
    };
    let gains: Vec<(f64, f64)> = angles.map(gain).collect();
    std::array::from_fn(|tap| {
        gains.iter().map(|(angle, gain)| gain * (angle * tap as f64).cos()).sum::<f64>() as f32
    })
}

/// Filters a line of pixels x bands by `taps` x bands. Its ends meet, so that they get no less.
fn convolve(mut line: ArrayViewMut2<'_, f32>, taps: &Array2<f32>) {
    let (white, length) = (line.to_owned(), line.nrows());
    line *= &taps.row(0);
    for (at, mut pixel) in line.outer_iter_mut().enumerate() {
        for (tap, weights) in (1..length.div_ceil(2)).zip(taps.slice(s![1.., ..]).rows()) {
            let [ahead, behind] = [tap, length - tap].map(|step| white.row((at + step) % length));
            ndarray::azip!((x in &mut pixel, w in weights, a in ahead, b in behind) *x += w * (a + b));
        }
    }
}
