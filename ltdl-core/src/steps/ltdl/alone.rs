//! The estimate without groups: each block loses its weak coefficients in fixed cosines.
//!
//! Cited: Yu and Sapiro (2011). It needs only the few lines that a block spans.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayViewMut3};

use crate::Result;
use crate::exec::{Runner, blank_image};
use crate::image::blocks::{parts_mut, starts};
use crate::linalg::simd::{map_wide, widest};
use crate::linalg::{Buffer, Mat, cosines, flat, multiply};

// These are tuned on the airborne cubes.
/// The side of a block, and the pixels from one to the next.
const SIDE: usize = 8;
const STEP: usize = 3;
/// The deviations of a coefficient that is halved. Stronger ones soon keep all, and weaker nothing.
const THRESHOLD: f32 = 2.6;
/// The rows and columns of a task. Tuned for speed.
const TASK: [usize; 2] = [48, 96];

/// The blocks along one axis.
struct Line {
    starts: Vec<usize>,
    side: usize,
    cosines: Array2<f32>,
}

impl Line {
    fn new(length: usize) -> Self {
        let side = SIDE.min(length);
        Self { starts: starts(length, side, STEP), side, cosines: cosines(side).mapv(|x| x as f32) }
    }

    /// Those that reach into a `span`, and all that they cover.
    fn over(&self, span: &Range<usize>) -> (&[usize], Range<usize>) {
        let first = self.starts.partition_point(|start| start + self.side <= span.start);
        let own = &self.starts[first..self.starts.partition_point(|&start| start < span.end)];
        (own, own[0]..own[own.len() - 1] + self.side)
    }
}

/// Denoises an image whose noise has unit variance.
pub(super) fn filter(runner: &Runner<'_>, noisy: &Array3<f32>) -> Result<Array3<f32>> {
    runner.enter("coding")?;
    let (rows, columns, _) = noisy.dim();
    let lines = [rows, columns].map(Line::new);
    let mut estimate = blank_image(noisy.dim());
    let work = |scratch: &mut _, (corner, part)| {
        fill(&lines, noisy, corner, part, scratch);
        Ok(())
    };
    runner.fold(parts_mut(&mut estimate, TASK).into_iter(), work, |()| {})?;
    Ok(estimate)
}

/// Writes the `part` of the estimate that starts at a `corner`.
fn fill(
    [down, across]: &[Line; 2],
    noisy: &Array3<f32>,
    [top, left]: [usize; 2],
    mut part: ArrayViewMut3<'_, f32>,
    [sums, weights, strip, upright, kept, own_weights, block, back]: &mut [Buffer; 8],
) {
    let (height, width, depth) = part.dim();
    let (tops, rows) = down.over(&(top..top + height));
    let (lefts, columns) = across.over(&(left..left + width));
    let (line, pile) = (columns.len() * depth, down.side * depth);
    let (sums, weights) = (sums.zeroed(rows.len() * line), weights.zeroed(rows.len() * line));
    let (strip, upright) = (strip.sized(down.side * line), upright.sized(down.side * line));
    let (block, back) = (block.sized(across.side * pile), back.sized(across.side * pile));
    let stride = noisy.dim().1 * depth;
    let (mut counts, mut shares) = (vec![0.0; pile], vec![0.0; pile]);
    for &row in tops {
        // The cosines down are shared by all blocks of a row. `upright` has them column by column.
        let samples = &flat(noisy)[row * stride + columns.start * depth..];
        multiply(Mat::of(&down.cosines), Mat::strided(samples, down.side, line, stride), strip);
        swap_axes(strip, [down.side, columns.len(), depth], upright);
        let (kept, own_weights) = (kept.zeroed(down.side * line), own_weights.zeroed(line));
        for at in lefts.iter().map(|left| left - columns.start) {
            let samples = Mat::new(&upright[at * pile..], across.side, pile);
            multiply(Mat::of(&across.cosines), samples, block);
            shrink(block, depth, &mut counts, &mut shares);
            multiply(Mat::of(&across.cosines).t(), Mat::new(block, across.side, pile), back);
            widest!(|_| {
                for (sums, own) in kept[at * pile..].chunks_mut(pile).zip(back.chunks(pile)) {
                    let own = own.iter().zip(&shares);
                    sums.iter_mut().zip(own).for_each(|(sum, (x, share))| *sum += x * share);
                }
                let covered = own_weights[at * depth..][..across.side * depth].chunks_mut(pile);
                for sums in covered {
                    sums.iter_mut().zip(&shares).for_each(|(sum, share)| *sum += share);
                }
            });
        }
        swap_axes(kept, [columns.len(), down.side, depth], strip);
        multiply(Mat::of(&down.cosines).t(), Mat::new(strip, down.side, line), upright);
        let first = (row - rows.start) * line;
        widest!(|_| {
            sums[first..].iter_mut().zip(&*upright).for_each(|(sum, x)| *sum += x);
            for sums in weights[first..].chunks_mut(line).take(down.side) {
                sums.iter_mut().zip(&*own_weights).for_each(|(sum, x)| *sum += x);
            }
        });
    }
    for (row, mut pixels) in (top - rows.start..).zip(part.outer_iter_mut()) {
        let first = row * line + (left - columns.start) * depth;
        let means = sums[first..].iter().zip(&weights[first..]);
        let pixels = pixels.as_slice_mut().expect("a row is packed");
        widest!(|_| pixels.iter_mut().zip(means.clone()).for_each(|(x, (a, b))| *x = a / b));
    }
}

/// Shrinks the coefficients of a `block` with `depth` components, but not its mean. Each of the
/// `shares` becomes the weight of its component, which is higher the less noise that has kept.
fn shrink(block: &mut [f32], depth: usize, counts: &mut [f32], shares: &mut [f32]) {
    shares[..depth].copy_from_slice(&block[..depth]);
    widest!(|_| {
        counts.fill(0.0);
        for pile in block.chunks_mut(counts.len()) {
            for (x, count) in pile.iter_mut().zip(&mut *counts) {
                // From far above the threshold, the power would overflow.
                let energy = *x * *x * THRESHOLD.powi(-2);
                let energy = if energy < 1e4 { energy } else { 1e4 };
                let power = energy * energy * energy;
                let gain = power / (power + 1.0);
                (*x, *count) = (*x * gain, *count + gain * gain);
            }
        }
        block[..depth].copy_from_slice(&shares[..depth]);
        let (all, others) = counts.split_at_mut(depth);
        for own in others.chunks(depth) {
            all.iter_mut().zip(own).for_each(|(all, own)| *all += own);
        }
        all.iter_mut().for_each(|count| *count = (*count + 1.0).recip());
        shares.chunks_mut(depth).for_each(|own| own.copy_from_slice(all));
    });
}

/// Copies an array of this `shape` with its first two axes swapped.
fn swap_axes(from: &[f32], [first, second, depth]: [usize; 3], to: &mut [f32]) {
    widest!(|wide| for (i, from) in from.chunks_exact(second * depth).enumerate() {
        for (j, from) in from.chunks_exact(depth).enumerate() {
            map_wide(wide, &mut to[(j * first + i) * depth..][..depth], [from], |_, [x]| x);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::{normal, on_every_path};

    #[test]
    fn most_noise_goes_from_an_image_of_any_shape_and_its_edges_stay() {
        on_every_path(|random| {
            for shape in [(61, 107, 3), (8, 200, 20), (150, 5, 1), (1, 90, 17)] {
                let clean = Array3::from_shape_fn(shape, |(y, x, own)| {
                    (100 * own) as f32 + if y + x > 47 { 20.0 } else { 0.0 }
                });
                let noisy = clean.mapv(|x| x + normal(random));
                let error = (filter(&test_runner(), &noisy).unwrap() - clean).pow2().mean();
                assert!(error.unwrap() < 0.3, "{shape:?}: {error:?}");
            }
        });
    }
}
