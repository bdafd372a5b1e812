//! The standard error of each denoised sample, by a parametric bootstrap.
//!
//! Fresh noise is added to the result, which is denoised again. There the truth is known, and the
//! errors near a sample stand for its own.

use ndarray::{Array2, Array3, ArrayViewMut2, Axis};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, total, vectorised};
use crate::linalg::{flat, flat_mut};
use crate::stage::RunContext;
use crate::stats::{nth_least, spread};
use crate::steps::correlation::Repeats;
use crate::steps::safeguard::Removed;
use crate::steps::whitened::Whitened;

// These are tuned on the CAVE crops and the airborne cubes.
/// The result is smoother than the scene, and so easier to denoise. Its errors are raised by this.
const HARDER: f32 = 1.225;
/// The variance of detail that the result has lost altogether, over the noise's. It grows with the
/// root of bands over pixels, as the faintest component that can be seen does, from the least
/// given.
const UNSEEN: f32 = 0.066;
const LEAST_UNSEEN: f32 = 0.0016;
/// That detail is texture, which grows with the light on it. So it follows a pixel's height above
/// the darkest of so many pixels, from the least to the most times the mean height.
const DARKEST: usize = 100;
const HEIGHTS: [f32; 2] = [0.05, 4.0];
/// The errors are averaged in turn over so many pixels and bands to each side.
const PIXELS: [usize; 2] = [2, 2];
const BANDS: [usize; 1] = [3];

/// The pixels among which the darkest are sought. Chosen for speed.
const SAMPLE: usize = 2048;
/// The samples that share one generator. Chosen for speed.
const TASK: usize = 1 << 14;

/// The errors that `denoise` makes of a whitened `result` with fresh noise, in the place of `tile`.
pub(crate) fn bootstrap(
    run: &RunContext<'_>,
    tile: Whitened<'_>,
    result: &Array3<f32>,
    denoise: impl FnOnce(&mut Whitened<'_>) -> Result<()>,
) -> Result<Array3<f32>> {
    // The fresh noise is not repeated.
    let repeats = Repeats::default();
    let mut noisy = Whitened { cube: result.clone(), repeats: &repeats, ..tile };
    add_noise(&run.runner, &mut noisy.cube, run.params.seed)?;
    denoise(&mut noisy)?;
    run.runner.enter("uncertainty")?;
    Ok(noisy.cube - result)
}

/// Takes standard errors from units of the noise to those of the tile, at the run's `strength`.
pub(crate) fn in_units(
    run: &RunContext<'_>,
    removed: &Removed<'_>,
    errors: &mut Array3<f32>,
) -> Result<()> {
    let (_, columns, bands) = errors.dim();
    let left = (1.0 - run.params.strength as f32).powi(2);
    run.runner.each(flat_mut(errors).chunks_mut(columns * bands).enumerate(), |(row, pixels)| {
        let mut deviations = vec![0.0; bands];
        for (pixel, errors) in (row * columns..).zip(pixels.chunks_exact_mut(bands)) {
            removed.noise.deviations(pixel, 0, removed.denoised(pixel), &mut deviations);
            for (band, (error, deviation)) in errors.iter_mut().zip(&deviations).enumerate() {
                // The noise that is left adds to the error, which is partly that same noise.
                let own = removed.noise.stabiliser.error(band, *deviation) * *error;
                *error = (left * deviation * deviation + (1.0 - left) * own * own).sqrt();
            }
        }
    })
}

/// Adds white noise of unit variance. It is uniform, which is quick: the sums that denoising takes
/// are Gaussian all the same.
fn add_noise(runner: &Runner<'_>, cube: &mut Array3<f32>, seed: u64) -> Result<()> {
    let mut seeds = fastrand::Rng::with_seed(seed);
    let tasks = flat_mut(cube).chunks_mut(TASK).map(move |samples| (samples, seeds.fork()));
    runner.each(tasks, |(samples, mut random)| {
        samples.iter_mut().for_each(|x| *x += 12f32.sqrt() * (random.f32() - 0.5))
    })
}

/// Turns the errors of the second run into standard errors of the first's `result`, in units of the
/// noise.
pub(crate) fn standard_errors(
    runner: &Runner<'_>,
    result: &Array3<f32>,
    errors: &mut Array3<f32>,
) -> Result<()> {
    let (rows, columns, bands) = errors.dim();
    let unseen = (UNSEEN * (bands as f32 / (rows * columns) as f32).sqrt()).max(LEAST_UNSEEN);
    runner.each(errors.outer_iter_mut(), |mut row| {
        row.mapv_inplace(|x| x * x);
        average(row.view_mut(), &PIXELS);
        average(row.reversed_axes(), &BANDS);
    })?;
    runner.each(errors.axis_iter_mut(Axis(1)), |column| average(column, &PIXELS))?;
    let heights = heights(runner, result)?;
    let mean = (heights.iter().map(|&x| f64::from(x)).sum::<f64>() / heights.len() as f64) as f32;
    runner.each(errors.outer_iter_mut().zip(heights.chunks(columns)), |(mut row, heights)| {
        for (mut spectrum, height) in row.rows_mut().into_iter().zip(heights) {
            let unseen = unseen * (height / mean.max(1e-30)).clamp(HEIGHTS[0], HEIGHTS[1]);
            spectrum.mapv_inplace(|square| (HARDER * HARDER * square + unseen).sqrt());
        }
    })
}

/// How far each pixel lies from the darkest level of each band.
fn heights(runner: &Runner<'_>, image: &Array3<f32>) -> Result<Vec<f32>> {
    let (rows, columns, bands) = image.dim();
    let floors = runner.map(0..bands, |band| {
        let sample = spread(rows * columns, SAMPLE).map(|pixel| flat(image)[pixel * bands + band]);
        let mut sample: Vec<f32> = sample.collect();
        let rank = sample.len() / DARKEST;
        nth_least(&mut sample, rank)
    })?;
    let height =
        |pixel: &[f32]| total(pixel, &floors, |x, floor| (x - floor).powi(2)).sqrt() as f32;
    let row = |row: &[f32]| row.chunks_exact(bands).map(height).collect::<Vec<_>>();
    Ok(runner.map(flat(image).chunks(columns * bands), row)?.concat())
}

/// For each of the `reaches`, the mean over so many rows to each side, as far as there are any.
fn average(mut plane: ArrayViewMut2<'_, f32>, reaches: &[usize]) {
    let (rows, width) = plane.dim();
    let mut values = plane.as_standard_layout().into_owned();
    for &reach in reaches {
        let mut means = Array2::zeros((rows, width));
        vectorised!(|simd| {
            for (row, mean) in flat_mut(&mut means).chunks_exact_mut(width).enumerate() {
                let near = row.saturating_sub(reach)..rows.min(row + reach + 1);
                for other in near.clone() {
                    add_scaled(
                        simd,
                        mean,
                        (near.len() as f32).recip(),
                        &flat(&values)[other * width..],
                    );
                }
            }
        });
        values = means;
    }
    plane.assign(&values);
}
