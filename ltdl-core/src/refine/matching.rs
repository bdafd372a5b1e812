//! Finding the blocks around one that are most like it.

use ndarray::Array3;

use crate::blocks::Position;
use crate::linalg::flat;
use crate::linalg::simd::{LANES, Simd, vectorised};

/// The components that blocks are compared in.
const COMPARED: usize = 3;
/// The candidates whose distances are summed at once.
const RUN: usize = 3 * LANES;
/// The low bits of a key hold the candidate's index, and the rest its distance.
const INDEX: u32 = (1 << 13) - 1;

/// The leading components of an estimate, one plane each, so that a vector holds neighbouring candidates.
pub(super) struct Guide {
    planes: Vec<f32>,
    shape: [usize; 3],
}

impl Guide {
    pub fn new(estimate: &Array3<f32>) -> Self {
        let (rows, columns, depth) = estimate.dim();
        let count = depth.min(COMPARED);
        let mut planes = Vec::with_capacity(count * rows * columns + RUN);
        (0..count).for_each(|plane| planes.extend(flat(estimate).chunks_exact(depth).map(|pixel| pixel[plane])));
        planes.extend([0.0; RUN]);
        Self { planes, shape: [count, rows, columns] }
    }

    /// The block at `origin` and those nearest to it within `reach` pixels, `count` in all if there are as many.
    pub fn nearest(
        &self,
        origin: Position,
        block: [usize; 2],
        reach: usize,
        count: usize,
        keys: &mut Vec<u32>,
    ) -> Vec<Position> {
        let [planes, rows, columns] = self.shape;
        // At an edge the window slides inwards, and keeps its size.
        let window = |at: usize, last: usize| {
            let first = at.saturating_sub(reach).min(last.saturating_sub(2 * reach));
            first..(first + 2 * reach).min(last) + 1
        };
        let (tops, lefts) = (window(origin[0], rows - block[0]), window(origin[1], columns - block[1]));
        assert!(tops.len() * lefts.len() <= INDEX as usize);
        let lines = (0..planes).flat_map(|plane| (0..block[0]).map(move |row| (plane * rows + row) * columns));
        let lines: Vec<usize> = lines.collect();
        let own = &self.planes[origin[0] * columns + origin[1]..];
        keys.clear();
        vectorised!(|simd| {
            for top in tops.clone() {
                for left in lefts.clone().step_by(RUN) {
                    let distances = distances(simd, own, &self.planes[top * columns + left..], &lines, block[1]);
                    let first = keys.len() as u32;
                    let run = &distances.as_flattened()[..RUN.min(lefts.end - left)];
                    keys.extend(
                        run.iter().enumerate().map(|(i, d)| (d.to_bits() & !INDEX) + INDEX + 1 + first + i as u32),
                    );
                }
            }
        });
        let index = (origin[0] - tops.start) * lefts.len() + origin[1] - lefts.start;
        keys[index] = index as u32;
        if count < keys.len() {
            keys.select_nth_unstable(count);
            keys.truncate(count);
        }
        keys.sort_unstable();
        let position = |index: usize| [tops.start + index / lefts.len(), lefts.start + index % lefts.len()];
        keys.iter().map(|key| position((key & INDEX) as usize)).collect()
    }
}

/// The squared distances from the block that starts at `own` to those that start at the first floats of `others`.
#[inline(always)]
fn distances<S: Simd>(
    simd: S,
    own: &[f32],
    others: &[f32],
    lines: &[usize],
    width: usize,
) -> [[f32; LANES]; RUN / LANES] {
    let mut sums = [simd.splat(0.0); RUN / LANES];
    for &line in lines {
        for (&x, run) in own[line..line + width].iter().zip(others[line..line + width + RUN - 1].windows(RUN)) {
            for (sum, candidates) in sums.iter_mut().zip(run.as_chunks().0) {
                let difference = simd.sub(simd.splat(x), simd.load(candidates));
                *sum = simd.mul_add(difference, difference, *sum);
            }
        }
    }
    [simd.store(sums[0]), simd.store(sums[1]), simd.store(sums[2])]
}
