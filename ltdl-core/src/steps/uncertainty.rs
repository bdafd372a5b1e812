//! The standard error of each denoised sample, by a parametric bootstrap.
//!
//! Noise that is drawn from the model is added to the result, which is denoised again. There the
//! truth is known, and the errors near a sample stand for its own.

use ndarray::{Array2, Array3, ArrayViewMut2, Axis, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, total, vectorised};
use crate::linalg::{flat, flat_mut};
use crate::stage::RunContext;
use crate::stats::{nth_least, robust_sigma, spread};
use crate::steps::correlation::Repeats;
use crate::steps::noise_model::TileNoise;
use crate::steps::safeguard::Removed;
use crate::steps::sums::Shown;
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
/// What the safeguard gave back may be wrong by this share of itself, up to the noise. Chosen.
const RETURNED: f32 = 0.5;
/// Means of what was removed over these pixels and bands are a sign of a feature that was too faint
/// to go back, from so many of their deviations on. Chosen.
const SIGNS: [(&[usize], &[usize]); 2] = [(&[1], &[1]), (&PIXELS, &BANDS)];
const SUSPECT: f32 = 2.75;
/// The peak of such a feature over its mean there. Derived, for one that is as wide as the mean.
const PEAK: f32 = 2.0;

/// Detail is what differs from the mean over the first of these reaches, averaged over the second.
/// The flattest of so many places has only noise. Tuned on random sensors.
const DETAIL: [usize; 2] = [2, 4];
const FLATTEST: usize = 20;

/// The errors that `denoise` makes of a whitened `result` with fresh `noise`, in the place of
/// `tile`.
pub(crate) fn bootstrap(
    run: &RunContext<'_>,
    tile: Whitened<'_>,
    (result, measured): (&Array3<f32>, &Array3<f32>),
    noise: &TileNoise,
    denoise: impl FnOnce(&mut Whitened<'_>) -> Result<()>,
) -> Result<Array3<f32>> {
    let runner = &run.runner;
    let mut shown = None;
    if noise.is_grainy() {
        let mut restored = result.clone();
        noise.recolour(runner, &mut restored)?;
        noise.restore(runner, &mut restored)?;
        let shape = result.dim().into();
        let [rows, columns, bands] = Shown::window(shape);
        let within = s![rows, columns, bands];
        let images =
            [measured, &restored].map(|own| own.slice(within).as_standard_layout().into_owned());
        shown = noise.shown(runner, shape, images)?;
    }
    let mut cube = noise.draw(runner, result.dim(), shown.as_ref(), run.params.seed)?;
    noise.whiten(runner, &mut cube)?;
    // The fresh noise has the correlation of repeats, but no two pixels are equal.
    let repeats = Repeats::default();
    let mut noisy = Whitened { cube: cube + result, repeats: &repeats, ..tile };
    denoise(&mut noisy)?;
    runner.enter("uncertainty")?;
    Ok(noisy.cube - result)
}

/// Raises the standard errors, in units of the noise, at small features: the bootstrap's own scene
/// lacks them. `smooth` is the result before the safeguard.
pub(crate) fn allow_for_features(
    runner: &Runner<'_>,
    removed: &Removed<'_>,
    mut smooth: Array3<f32>,
    errors: &mut Array3<f32>,
) -> Result<()> {
    let (_, columns, bands) = errors.dim();
    let rows =
        flat_mut(errors).chunks_mut(columns * bands).zip(flat(&smooth).chunks(columns * bands));
    runner.each(rows.enumerate(), |(row, (errors, smooth))| {
        let mut deviations = vec![0.0; bands];
        let pixels = errors.chunks_exact_mut(bands).zip(smooth.chunks_exact(bands));
        for (pixel, (errors, before)) in (row * columns..).zip(pixels) {
            let after = removed.denoised(pixel);
            removed.noise.deviations(pixel, 0, after, &mut deviations);
            for (band, error) in errors.iter_mut().enumerate() {
                let returned = RETURNED * (after[band] - before[band]) / deviations[band];
                *error = (*error * *error + returned * returned).sqrt().min(error.max(1.0));
            }
        }
    })?;
    for (pixels, along) in SIGNS {
        runner.each(
            flat_mut(&mut smooth).chunks_mut(columns * bands).enumerate(),
            |(row, lost)| {
                let pixels = (row * columns..).zip(lost.chunks_exact_mut(bands));
                pixels.for_each(|(pixel, lost)| removed.read(pixel, 0, lost));
            },
        )?;
        average_near(runner, &mut smooth, pixels, along)?;
        let chance = runner.map(0..bands, |band| {
            let sample =
                spread(smooth.len() / bands, SAMPLE).map(|at| flat(&smooth)[at * bands + band]);
            (SUSPECT * robust_sigma(sample.filter(|&mean| mean != 0.0))).powi(2)
        })?;
        let rows =
            flat_mut(errors).chunks_mut(columns * bands).zip(flat(&smooth).chunks(columns * bands));
        runner.each(rows, |(errors, means)| {
            for ((error, mean), chance) in errors.iter_mut().zip(means).zip(chance.iter().cycle()) {
                *error = (*error * *error + PEAK * PEAK * (mean * mean - chance).max(0.0)).sqrt();
            }
        })?;
    }
    Ok(())
}

/// Takes standard errors from units of the noise to those of the tile, at the run's `strength`.
/// Each band has `kept` a share of its noise's variance for the sake of signatures.
pub(crate) fn in_units(
    run: &RunContext<'_>,
    removed: &Removed<'_>,
    kept: &[f32],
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
                let left = left + (1.0 - left) * kept[band].min(1.0);
                *error = (left * deviation * deviation + (1.0 - left) * own * own).sqrt();
            }
        }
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
    errors.mapv_inplace(|x| x * x);
    average_near(runner, errors, &PIXELS, &BANDS)?;
    let heights = heights(runner, result)?;
    let mean = (heights.iter().map(|&x| f64::from(x)).sum::<f64>() / heights.len() as f64) as f32;
    runner.each(errors.outer_iter_mut().zip(heights.chunks(columns)), |(mut row, heights)| {
        for (mut spectrum, height) in row.rows_mut().into_iter().zip(heights) {
            let unseen = unseen * (height / mean.max(1e-30)).clamp(HEIGHTS[0], HEIGHTS[1]);
            spectrum.mapv_inplace(|square| (HARDER * HARDER * square + unseen).sqrt());
        }
    })
}

/// Where the noise is coarse or cannot be told from texture, the detail that even the flattest
/// parts of the `result` have may be noise that stayed. No standard error is less than that.
pub(crate) fn allow_for_leftovers(
    runner: &Runner<'_>,
    result: &Array3<f32>,
    errors: &mut Array3<f32>,
) -> Result<()> {
    let bands = result.dim().2;
    let mut detail = result.clone();
    average_near(runner, &mut detail, &DETAIL[..1], &[])?;
    detail.zip_mut_with(result, |mean, x| *mean = (x - *mean).powi(2));
    average_near(runner, &mut detail, &DETAIL[1..], &[])?;
    let floors = runner.map(0..bands, |band| least_of(&detail, band, FLATTEST).sqrt())?;
    runner.each(errors.outer_iter_mut(), |mut row| {
        row.iter_mut().zip(floors.iter().cycle()).for_each(|(x, floor)| *x = x.max(*floor))
    })
}

/// The value of a band that one in so `many` pixels lies below.
fn least_of(image: &Array3<f32>, band: usize, many: usize) -> f32 {
    let (rows, columns, bands) = image.dim();
    let sample = spread(rows * columns, SAMPLE).map(|pixel| flat(image)[pixel * bands + band]);
    let mut sample: Vec<f32> = sample.collect();
    let rank = sample.len() / many;
    nth_least(&mut sample, rank)
}

/// How far each pixel lies from the darkest level of each band.
fn heights(runner: &Runner<'_>, image: &Array3<f32>) -> Result<Vec<f32>> {
    let (_, columns, bands) = image.dim();
    let floors = runner.map(0..bands, |band| least_of(image, band, DARKEST))?;
    let height =
        |pixel: &[f32]| total(pixel, &floors, |x, floor| (x - floor).powi(2)).sqrt() as f32;
    let row = |row: &[f32]| row.chunks_exact(bands).map(height).collect::<Vec<_>>();
    Ok(runner.map(flat(image).chunks(columns * bands), row)?.concat())
}

/// Averages in turn over so many `pixels` and `bands` to each side.
fn average_near(
    runner: &Runner<'_>,
    cube: &mut Array3<f32>,
    pixels: &[usize],
    bands: &[usize],
) -> Result<()> {
    runner.each(cube.outer_iter_mut(), |mut row| {
        average(row.view_mut(), pixels);
        average(row.reversed_axes(), bands);
    })?;
    runner.each(cube.axis_iter_mut(Axis(1)), |column| average(column, pixels))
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
