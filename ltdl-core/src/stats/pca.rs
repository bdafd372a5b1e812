//! Principal components of the rows of a matrix.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, s};

use crate::Result;
use crate::exec::{Runner, reused_image};
use crate::linalg::simd::{add_wide, dot, vectorised, widest};
use crate::linalg::{Buffer, Mat, eigen_f64, flat, flat_mut, gram, multiply, transpose};

/// The rows in one task. Tuned for speed, and short enough to sum in single precision.
const TASK: usize = 1024;
/// The widths at which rows are multiplied as they lie, in runs of so many rows and panels of so many
/// columns. Tuned for speed.
const IN_PLACE: Range<usize> = 56..512;
const RUN: usize = 128;
const PANEL: usize = 32;

/// The mean of `row' row` over the packed `rows`.
pub(crate) fn second_moments(
    runner: &Runner<'_>,
    rows: &[f32],
    width: usize,
) -> Result<Array2<f64>> {
    second_moments_without(runner, rows, width, &[])
}

/// The same without the rows that are `left_out`, which may be empty.
pub(crate) fn second_moments_without(
    runner: &Runner<'_>,
    rows: &[f32],
    width: usize,
    left_out: &[bool],
) -> Result<Array2<f64>> {
    let mut sum = Array2::<f64>::zeros((width, width));
    let measure = |turned: &mut Buffer, (task, rows): (usize, &[f32])| {
        let count = rows.len() / width;
        let mut out = vec![0.0; width * width];
        if IN_PLACE.contains(&width) && !left_out.iter().skip(task * TASK).take(count).any(|&x| x) {
            gram_of_columns(rows, width, turned, &mut out);
            return out;
        }
        // The padding keeps the rows from falling on the same cache lines.
        transpose(Mat::new(rows, count, width), turned.sized(width * (count + 8)), count + 8);
        for (row, _) in
            left_out.iter().skip(task * TASK).take(count).enumerate().filter(|(_, out)| **out)
        {
            turned[row..].iter_mut().step_by(count + 8).for_each(|x| *x = 0.0);
        }
        gram(Mat::strided(turned, width, count, count + 8), &mut out);
        out
    };
    runner.quick_fold(rows.chunks(TASK * width).enumerate(), measure, |part| {
        flat_mut(&mut sum).iter_mut().zip(part).for_each(|(sum, x)| *sum += f64::from(x));
    })?;
    Ok(sum / (rows.len() / width - left_out.iter().filter(|&&out| out).count()).max(1) as f64)
}

/// Adds the sum of `row' row` to `out`, without turning the `rows` first.
fn gram_of_columns(rows: &[f32], width: usize, part: &mut Buffer, out: &mut [f32]) {
    for rows in rows.chunks(RUN * width) {
        for first in (0..width).step_by(PANEL) {
            let columns = |count| Mat::strided(&rows[first..], rows.len() / width, count, width);
            let (rest, panel) = (width - first, PANEL.min(width - first));
            multiply(columns(rest).t(), columns(panel), part.sized(rest * panel));
            let lines = out[first * width + first..].chunks_mut(width).zip(part.chunks(panel));
            let mut lines = lines;
            widest!(|wide| for (sums, own) in lines.by_ref() {
                add_wide(wide, &mut sums[..panel], 1.0, own);
            });
        }
    }
    for (i, j) in (0..width).flat_map(|i| (0..i).map(move |j| (i, j))) {
        out[j * width + i] = out[i * width + j];
    }
}

/// Packed rows, each filled from one of `items`.
pub(crate) fn gather<T: Sync>(
    runner: &Runner<'_>,
    items: &[T],
    width: usize,
    fill: impl Fn(&T, &mut [f32]) + Sync,
) -> Result<Vec<f32>> {
    let mut rows = vec![0.0; items.len() * width];
    runner.each(items.chunks(TASK).zip(rows.chunks_mut(TASK * width)), |(items, rows)| {
        items.iter().zip(rows.chunks_exact_mut(width)).for_each(|(item, row)| fill(item, row));
    })?;
    Ok(rows)
}

/// Subtracts the mean row from each of the packed `rows`, and returns it.
pub(crate) fn centre(rows: &mut [f32], width: usize) -> Vec<f32> {
    let mut sums = vec![0.0; width];
    vectorised!(|_| for row in rows.chunks_exact(width) {
        sums.iter_mut().zip(row).for_each(|(sum, &x)| *sum += f64::from(x));
    });
    let mean: Vec<f32> =
        sums.iter().map(|sum| (sum / (rows.len() / width).max(1) as f64) as f32).collect();
    vectorised!(|_| for row in rows.chunks_exact_mut(width) {
        row.iter_mut().zip(&mean).for_each(|(x, mean)| *x -= mean);
    });
    mean
}

/// Up to `count` leading principal directions of the packed `rows`, as rows.
pub(crate) fn directions(
    runner: &Runner<'_>,
    rows: &mut [f32],
    width: usize,
    count: usize,
) -> Result<Array2<f32>> {
    centre(rows, width);
    let (_, vectors) = eigen_f64(&second_moments(runner, rows, width)?);
    Ok(vectors.slice(s![..count.min(width), ..]).mapv(|x| x as f32))
}

/// Multiplies each pixel's spectrum, as a row, by `matrix`.
pub(crate) fn transform(
    runner: &Runner<'_>,
    image: &Array3<f32>,
    matrix: &Array2<f32>,
) -> Result<Array3<f32>> {
    transform_over(runner, image, matrix, Array3::default((0, 0, 0)))
}

/// The same in the memory of a `spare` image.
pub(crate) fn transform_over(
    runner: &Runner<'_>,
    image: &Array3<f32>,
    matrix: &Array2<f32>,
    spare: Array3<f32>,
) -> Result<Array3<f32>> {
    let (rows, columns, bands) = image.dim();
    let count = matrix.ncols();
    let mut out = reused_image(spare, (rows, columns, count));
    let matrix = matrix.as_standard_layout().into_owned();
    let tasks = flat(image).chunks(TASK * bands).zip(flat_mut(&mut out).chunks_mut(TASK * count));
    runner.each(tasks, |(from, to)| {
        if count == 1 {
            // A product would fill one lane of each vector.
            return vectorised!(|simd| for (x, pixel) in to.iter_mut().zip(from.chunks(bands)) {
                *x = dot(simd, pixel, flat(&matrix));
            });
        }
        for (from, to) in from.chunks(48 * bands).zip(to.chunks_mut(48 * count)) {
            multiply(Mat::new(from, from.len() / bands, bands), Mat::of(&matrix), to);
        }
    })?;
    Ok(out)
}

/// Adds `spectrum` to every pixel.
pub(crate) fn shift(
    runner: &Runner<'_>,
    image: &mut Array3<f32>,
    spectrum: &Array1<f32>,
) -> Result<()> {
    let bands = spectrum.len();
    runner.each(flat_mut(image).chunks_mut(4 * TASK * bands), |pixels| {
        for pixel in pixels.chunks_exact_mut(bands) {
            pixel.iter_mut().zip(flat(spectrum)).for_each(|(x, offset)| *x += offset);
        }
    })
}
