//! Cutting blocks out of an image, and averaging them back into one.

use ndarray::Array3;

use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Buffer, Mat, Tensor, TensorRef, flat, flat_mut, transpose};

/// The row and column of a block's top left pixel.
pub(crate) type Position = [usize; 2];

/// Where blocks start along one axis: every `step`, and once more flush with the edge.
pub(crate) fn starts(length: usize, block: usize, step: usize) -> Vec<usize> {
    let last = length - block;
    (0..last).step_by(step.min(block)).chain([last]).collect()
}

/// Copies the blocks at `positions` to the rows of `out`, each as its pixels row by row with their bands together.
pub(crate) fn cut_rows<'o>(
    image: &Array3<f32>,
    block: [usize; 2],
    positions: &[Position],
    out: &'o mut Buffer,
) -> Mat<'o> {
    let ((_, columns, bands), data) = (image.dim(), flat(image));
    let line = block[1] * bands;
    let out = out.sized(positions.len() * block[0] * line);
    for (to, [top, left]) in out.chunks_exact_mut(block[0] * line).zip(positions) {
        for (row, to) in to.chunks_exact_mut(line).enumerate() {
            to.copy_from_slice(&data[((top + row) * columns + left) * bands..][..line]);
        }
    }
    Mat::new(out, positions.len(), block[0] * line)
}

/// Forms the group of the blocks at `positions`: pixels x bands x blocks.
pub(crate) fn cut_group<'o>(
    image: &Array3<f32>,
    block: [usize; 2],
    positions: &[Position],
    (rows, out): &'o mut (Buffer, Tensor),
) -> TensorRef<'o> {
    let shape = [block[0] * block[1], image.dim().2, positions.len()];
    transpose(cut_rows(image, block, positions, rows), out.reshape(shape), positions.len());
    out.view()
}

/// A weighted sum of overlapping blocks.
pub(crate) struct Canvas {
    sums: Array3<f32>,
    weights: Vec<f32>,
}

impl Canvas {
    pub fn new(shape: (usize, usize, usize)) -> Self {
        Self { sums: Array3::zeros(shape), weights: vec![0.0; shape.0 * shape.1] }
    }

    /// Adds blocks laid out as [`cut_rows`] gives them.
    pub fn add(&mut self, rows: &[f32], block: [usize; 2], positions: &[Position], weight: f32) {
        let (_, columns, bands) = self.sums.dim();
        let (sums, line) = (flat_mut(&mut self.sums), block[1] * bands);
        vectorised!(|simd| {
            for (from, [top, left]) in rows.chunks_exact(block[0] * line).zip(positions) {
                for (row, from) in from.chunks_exact(line).enumerate() {
                    let pixel = (top + row) * columns + left;
                    add_scaled(simd, &mut sums[pixel * bands..][..line], weight, from);
                    self.weights[pixel..][..block[1]].iter_mut().for_each(|sum| *sum += weight);
                }
            }
        });
    }

    /// Adds a smaller canvas whose top left pixel is at `corner`.
    pub fn absorb(&mut self, part: &Self, [top, left]: Position) {
        let ((_, columns, bands), width) = (self.sums.dim(), part.sums.dim().1);
        vectorised!(|simd| {
            for (row, (sums, weights)) in
                flat(&part.sums).chunks(width * bands).zip(part.weights.chunks(width)).enumerate()
            {
                let pixel = (top + row) * columns + left;
                add_scaled(simd, &mut flat_mut(&mut self.sums)[pixel * bands..][..width * bands], 1.0, sums);
                add_scaled(simd, &mut self.weights[pixel..][..width], 1.0, weights);
            }
        });
    }

    /// The weighted mean; where no block fell, the pixel of `otherwise`.
    pub fn mean(mut self, otherwise: &Array3<f32>) -> Array3<f32> {
        let bands = self.sums.dim().2;
        let pixels = flat_mut(&mut self.sums).chunks_exact_mut(bands).zip(flat(otherwise).chunks_exact(bands));
        for ((pixel, otherwise), weight) in pixels.zip(self.weights) {
            if weight > 0.0 {
                pixel.iter_mut().for_each(|sum| *sum *= weight.recip());
            } else {
                pixel.copy_from_slice(otherwise);
            }
        }
        self.sums
    }
}

/// The means of squares of `side` pixels. What is left over at the far edges joins the last square.
pub(crate) fn bin(image: &Array3<f32>, side: usize) -> Array3<f32> {
    let (rows, columns, bands) = image.dim();
    let (down, across) = ((rows / side).max(1), (columns / side).max(1));
    let size = |i: usize, count: usize, length: usize| if i + 1 < count { side } else { length - i * side };
    let mut means = Array3::zeros((down, across, bands));
    vectorised!(|simd| {
        for (row, line) in flat(image).chunks_exact(columns * bands).enumerate() {
            let r = (row / side).min(down - 1);
            for (c, mean) in
                flat_mut(&mut means)[r * across * bands..][..across * bands].chunks_exact_mut(bands).enumerate()
            {
                let weight = 1.0 / (size(r, down, rows) * size(c, across, columns)) as f32;
                for pixel in line[c * side * bands..].chunks_exact(bands).take(size(c, across, columns)) {
                    add_scaled(simd, mean, weight, pixel);
                }
            }
        }
    });
    means
}
