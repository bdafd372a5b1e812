//! Averaging overlapping blocks back into an image.

use ndarray::{Array3, ArrayRef3};

use crate::Result;
use crate::exec::{Runner, large_image};
use crate::image::blocks::Position;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{flat, flat_mut};

/// The pixels in one task. Tuned for speed.
const TASK: usize = 4096;

/// How much each pixel of a block counts.
pub(crate) struct Taper {
    block: [usize; 2],
    pixels: Vec<f32>,
    /// The same, repeated for each band.
    samples: Vec<f32>,
}

impl Taper {
    /// All pixels alike.
    pub fn even(block: [usize; 2], bands: usize) -> Self {
        Self::new(block, bands, |_| 1.0)
    }

    /// Least at the rim, where a block knows the least about a pixel's surroundings.
    pub fn parabolic(block: [usize; 2], bands: usize) -> Self {
        Self::new(block, bands, |x| 1.0 - x * x)
    }

    /// `profile` runs from -1 to 1 across the block.
    fn new(block: [usize; 2], bands: usize, profile: fn(f32) -> f32) -> Self {
        let along = |i: usize, length: usize| profile((2 * i + 1) as f32 / length as f32 - 1.0);
        let weight =
            |pixel: usize| along(pixel / block[1], block[0]) * along(pixel % block[1], block[1]);
        let pixels: Vec<f32> = (0..block[0] * block[1]).map(weight).collect();
        Self {
            block,
            samples: (0..pixels.len() * bands).map(|sample| pixels[sample / bands]).collect(),
            pixels,
        }
    }
}

/// A weighted sum of overlapping blocks.
pub(crate) struct Canvas {
    sums: Array3<f32>,
    weights: Vec<f32>,
}

impl Canvas {
    pub fn new(shape: (usize, usize, usize)) -> Self {
        Self { sums: large_image(shape), weights: vec![0.0; shape.0 * shape.1] }
    }

    /// The same for a whole image, whose memory is worth touching in parallel.
    pub fn large(runner: &Runner<'_>, shape: (usize, usize, usize)) -> Result<Self> {
        let mut canvas = Self::new(shape);
        runner.fill(flat_mut(&mut canvas.sums), 0.0)?;
        runner.fill(&mut canvas.weights, 0.0)?;
        Ok(canvas)
    }

    /// Adds blocks laid out as [`cut_rows`](crate::image::blocks::cut_rows) gives them.
    pub fn add(&mut self, rows: &[f32], taper: &Taper, positions: &[Position], weight: f32) {
        let (_, columns, bands) = self.sums.dim();
        let [height, width] = taper.block;
        let sums = flat_mut(&mut self.sums);
        let line = width * bands;
        vectorised!(|_| {
            for (block, [top, left]) in rows.chunks_exact(height * line).zip(positions) {
                for row in 0..height {
                    let pixel = (top + row) * columns + left;
                    let samples = block[row * line..][..line]
                        .iter()
                        .zip(&taper.samples[row * line..][..line]);
                    let sums = sums[pixel * bands..][..line].iter_mut().zip(samples);
                    sums.for_each(|(sum, (x, share))| *sum += weight * share * x);
                    let weights =
                        self.weights[pixel..][..width].iter_mut().zip(&taper.pixels[row * width..]);
                    weights.for_each(|(sum, share)| *sum += weight * share);
                }
            }
        });
    }

    /// Adds a smaller canvas whose top left pixel is at `corner`.
    pub fn absorb(&mut self, part: &Self, [top, left]: Position) {
        let (_, columns, bands) = self.sums.dim();
        let width = part.sums.dim().1;
        let lines = flat(&part.sums).chunks(width * bands).zip(part.weights.chunks(width));
        vectorised!(|simd| {
            for (row, (sums, weights)) in lines.enumerate() {
                let pixel = (top + row) * columns + left;
                add_scaled(
                    simd,
                    &mut flat_mut(&mut self.sums)[pixel * bands..][..width * bands],
                    1.0,
                    sums,
                );
                add_scaled(simd, &mut self.weights[pixel..][..width], 1.0, weights);
            }
        });
    }

    /// Moves each pixel of `image` that a block fell on to the weighted mean, by its `share` of the
    /// way.
    pub fn blend_into(
        &self,
        runner: &Runner<'_>,
        image: &mut ArrayRef3<f32>,
        share: impl Fn(usize) -> f32 + Sync,
    ) -> Result<()> {
        let bands = self.sums.dim().2;
        let tasks =
            flat_mut(image).chunks_mut(TASK * bands).zip(flat(&self.sums).chunks(TASK * bands));
        runner.each(tasks.enumerate(), |(task, (image, sums))| {
            let pixels =
                (task * TASK..).zip(image.chunks_exact_mut(bands).zip(sums.chunks_exact(bands)));
            for (pixel, (spectrum, sums)) in pixels.filter(|(pixel, _)| self.weights[*pixel] > 0.0)
            {
                let old = 1.0 - share(pixel);
                let new = share(pixel) / self.weights[pixel];
                spectrum.iter_mut().zip(sums).for_each(|(x, sum)| *x = old * *x + new * sum);
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array4, Axis, s};

    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::{normal, on_every_path};

    #[test]
    fn blending_matches_a_plain_weighted_mean() {
        on_every_path(|random| {
            let blocks = Array4::from_shape_simple_fn((12, 3, 2, 11), || normal(random));
            let positions: Vec<Position> =
                (0..12).map(|_| [random.usize(..4), random.usize(..5)]).collect();
            let mut canvas = Canvas::new((9, 8, 11));
            let mut part = Canvas::new((6, 6, 11));
            part.add(flat(&blocks), &Taper::parabolic([3, 2], 11), &positions, 0.3);
            canvas.absorb(&part, [2, 1]);
            let mut image = Array3::ones((9, 8, 11));
            canvas.blend_into(&test_runner(), &mut image, |_| 0.75).unwrap();

            let taper = Array3::from_shape_fn((3, 2, 11), |(row, _, _)| [5.0, 9.0, 5.0][row]);
            let mut sums = Array3::<f32>::zeros(image.dim());
            let mut weights = Array3::<f32>::zeros(image.dim());
            for (block, [top, left]) in blocks.axis_iter(Axis(0)).zip(positions) {
                let place = s![top + 2..top + 5, left + 1..left + 3, ..];
                sums.slice_mut(place).scaled_add(1.0, &(&block * &taper));
                weights.slice_mut(place).scaled_add(1.0, &taper);
            }
            let expected =
                (sums / weights).mapv(|mean| if mean.is_nan() { 1.0 } else { 0.25 + 0.75 * mean });
            assert!((image - expected).iter().all(|error| error.abs() < 1e-5));
        });
    }
}
