//! Cutting an image into blocks.

use ndarray::{Array3, ArrayRef3, ArrayViewMut3, Axis};

use crate::Result;
use crate::exec::{Runner, blank_image};
use crate::linalg::simd::{add_wide, widest};
use crate::linalg::{Buffer, Mat, Tensor, TensorRef, flat, flat_mut, transpose};

/// The row and column of a block's top left pixel.
pub(crate) type Position = [usize; 2];

/// Where blocks start along one axis: every `step`, and once more flush with the edge.
pub(crate) fn starts(length: usize, block: usize, step: usize) -> Vec<usize> {
    let last = length - block;
    (0..last).step_by(step.min(block)).chain([last]).collect()
}

/// The share of a block's pixels that are `holes`, which may be empty, in an image with this many
/// columns.
pub(crate) fn hole_share(
    holes: &[bool],
    columns: usize,
    block: [usize; 2],
    [top, left]: Position,
) -> f32 {
    if holes.is_empty() {
        return 0.0;
    }
    let pixels = (top..top + block[0]).flat_map(|row| &holes[row * columns + left..][..block[1]]);
    pixels.filter(|&&hole| hole).count() as f32 / (block[0] * block[1]) as f32
}

/// Copies a block to `out`, as its pixels row by row with their bands together.
#[inline]
pub(crate) fn cut_block(
    image: &ArrayRef3<f32>,
    block: [usize; 2],
    [top, left]: Position,
    out: &mut [f32],
) {
    let (_, columns, bands) = image.dim();
    let data = flat(image);
    for (row, to) in out.chunks_exact_mut(block[1] * bands).enumerate() {
        to.copy_from_slice(&data[((top + row) * columns + left) * bands..][..to.len()]);
    }
}

/// Copies the blocks at `positions` to the rows of `out`.
pub(crate) fn cut_rows<'o>(
    image: &ArrayRef3<f32>,
    block: [usize; 2],
    positions: &[Position],
    out: &'o mut Buffer,
) -> Mat<'o> {
    let length = block[0] * block[1] * image.dim().2;
    let out = out.sized(positions.len() * length);
    out.chunks_exact_mut(length)
        .zip(positions)
        .for_each(|(to, &at)| cut_block(image, block, at, to));
    Mat::new(out, positions.len(), length)
}

/// Forms the group of the blocks at `positions`: pixels x bands x blocks.
pub(crate) fn cut_group<'o>(
    image: &ArrayRef3<f32>,
    block: [usize; 2],
    positions: &[Position],
    (rows, out): &'o mut (Buffer, Tensor),
) -> TensorRef<'o> {
    let shape = [block[0] * block[1], image.dim().2, positions.len()];
    transpose(cut_rows(image, block, positions, rows), out.reshape(shape), positions.len());
    out.view()
}

/// An image in parts of at most so many rows and columns, each with its corner.
pub(crate) fn parts_mut(
    image: &mut Array3<f32>,
    [height, width]: [usize; 2],
) -> Vec<(Position, ArrayViewMut3<'_, f32>)> {
    let columns = image.dim().1;
    let mut parts = Vec::new();
    for (down, mut strip) in image.axis_chunks_iter_mut(Axis(0), height).enumerate() {
        for left in (0..columns).step_by(width) {
            let part;
            (part, strip) = strip.split_at(Axis(1), width.min(columns - left));
            parts.push(([down * height, left], part));
        }
    }
    parts
}

/// Strips of rows from all over an image that hold about so many `pixels`, or `None` if that is
/// most of it.
pub(crate) fn sample_rows(image: &Array3<f32>, pixels: usize) -> Option<Array3<f32>> {
    /// Chosen: few blocks then straddle two strips.
    const STRIP: usize = 16;
    let (rows, columns, bands) = image.dim();
    let wanted = pixels.div_ceil(columns);
    let (height, strips) = (wanted.min(STRIP), wanted.div_ceil(STRIP));
    if 2 * height * strips > rows || bands == 0 {
        return None;
    }
    let mut sample = blank_image((height * strips, columns, bands));
    for (i, to) in flat_mut(&mut sample).chunks_mut(height * columns * bands).enumerate() {
        let top = (2 * i + 1) * rows / (2 * strips) - height / 2;
        to.copy_from_slice(&flat(image)[top * columns * bands..][..to.len()]);
    }
    Some(sample)
}

/// The means of squares of `side` pixels. What is left over at the far edges joins the last square.
pub(crate) fn bin(runner: &Runner<'_>, image: &Array3<f32>, side: usize) -> Result<Array3<f32>> {
    let (rows, columns, bands) = image.dim();
    let down = (rows / side).max(1);
    let across = (columns / side).max(1);
    let size = |i: usize, count: usize, length: usize| {
        if i + 1 < count { side } else { length - i * side }
    };
    let mut means = blank_image((down, across, bands));
    runner.each(
        flat_mut(&mut means).chunks_exact_mut(across * bands).enumerate(),
        |(r, means)| {
            // Fresh memory is written before it is read: see `Runner::fill`.
            means.fill(0.0);
            widest!(|wide| {
                for line in flat(image)
                    .chunks_exact(columns * bands)
                    .skip(r * side)
                    .take(size(r, down, rows))
                {
                    for (c, mean) in means.chunks_exact_mut(bands).enumerate() {
                        let weight = 1.0 / (size(r, down, rows) * size(c, across, columns)) as f32;
                        for pixel in line[c * side * bands..]
                            .chunks_exact(bands)
                            .take(size(c, across, columns))
                        {
                            add_wide(wide, mean, weight, pixel);
                        }
                    }
                }
            });
        },
    )?;
    Ok(means)
}
