//! The standard error of each denoised sample, by a parametric bootstrap.
//!
//! Fresh noise is added to the result, which is denoised again. There the truth is known, and the
//! errors near a sample stand for its own.

use ndarray::{Array3, ArrayViewMut1, Axis};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::flat_mut;

// These are tuned on the CAVE crops and the airborne cubes.
/// The result is smoother than the scene, and so easier to denoise. Its errors are raised by this.
const HARDER: f32 = 1.25;
/// The variance of detail that the result has lost altogether, over the noise's. It grows with the
/// root of bands over pixels, as the faintest component that can be seen does, from the least
/// given.
const UNSEEN: f32 = 0.042;
const LEAST_UNSEEN: f32 = 0.001;
/// The errors are averaged twice over this many pixels to each side, and once over this many bands.
const PIXELS: usize = 2;
const BANDS: usize = 3;

/// The samples that share one generator. Chosen for speed.
const TASK: usize = 1 << 14;

/// Adds white noise of unit variance. It is uniform, which is quick: the sums that denoising takes
/// are Gaussian all the same.
pub(crate) fn add_noise(runner: &Runner<'_>, cube: &mut Array3<f32>, seed: u64) -> Result<()> {
    let mut seeds = fastrand::Rng::with_seed(seed);
    let tasks = flat_mut(cube).chunks_mut(TASK).map(move |samples| (samples, seeds.fork()));
    runner.each(tasks, |(samples, mut random)| {
        samples.iter_mut().for_each(|x| *x += 12f32.sqrt() * (random.f32() - 0.5))
    })
}

/// Turns the errors of the second run into standard errors of the first, in units of the noise.
pub(crate) fn standard_errors(runner: &Runner<'_>, errors: &mut Array3<f32>) -> Result<()> {
    let (rows, columns, bands) = errors.dim();
    let unseen = (UNSEEN * (bands as f32 / (rows * columns) as f32).sqrt()).max(LEAST_UNSEEN);
    errors.mapv_inplace(|x| x * x);
    for axis in [0, 1] {
        runner.each(errors.axis_iter_mut(Axis(axis)), |mut plane| {
            let mut copy = Vec::new();
            for mut line in plane.columns_mut() {
                average(&mut line, PIXELS, &mut copy);
                average(&mut line, PIXELS, &mut copy);
            }
        })?;
    }
    runner.each(errors.outer_iter_mut(), |mut row| {
        let mut copy = Vec::new();
        row.rows_mut()
            .into_iter()
            .for_each(|mut spectrum| average(&mut spectrum, BANDS, &mut copy));
        row.mapv_inplace(|square| (HARDER * HARDER * square + unseen).sqrt());
    })
}

/// The mean over `reach` samples to each side, as far as there are any.
fn average(line: &mut ArrayViewMut1<'_, f32>, reach: usize, copy: &mut Vec<f32>) {
    copy.clear();
    copy.extend(line.iter());
    for (i, x) in line.iter_mut().enumerate() {
        let near = &copy[i.saturating_sub(reach)..copy.len().min(i + reach + 1)];
        *x = near.iter().sum::<f32>() / near.len() as f32;
    }
}
