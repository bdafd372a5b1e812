//! Finding the blocks around one that are most like it.

use ndarray::ArrayRef3;

use crate::Result;
use crate::exec::Runner;
use crate::image::blocks::Position;
use crate::linalg::flat;
use crate::linalg::simd::{LANES, Wide, widest};

/// The components that blocks are compared in. Tuned on the CAVE crops.
const COMPARED: usize = 3;
/// The candidates whose distances are summed at once. Tuned for speed.
const RUN: usize = 4 * LANES;
/// The low bits of a key hold the candidate's index, and the rest its distance.
/// Derived: enough for the widest search.
const INDEX: u32 = (1 << 13) - 1;

/// The leading components of an estimate, one plane each, so that a vector holds neighbouring
/// candidates.
pub(super) struct Guide {
    planes: Vec<f32>,
    shape: [usize; 3],
}

impl Guide {
    pub fn new(runner: &Runner<'_>, estimate: &ArrayRef3<f32>) -> Result<Self> {
        let (rows, columns, depth) = estimate.dim();
        let count = depth.min(COMPARED);
        let mut planes = vec![0.0; count * rows * columns + RUN];
        runner.each(
            planes.chunks_exact_mut(rows * columns).take(count).enumerate(),
            |(index, plane)| {
                plane
                    .iter_mut()
                    .zip(flat(estimate).chunks_exact(depth))
                    .for_each(|(to, pixel)| *to = pixel[index]);
            },
        )?;
        Ok(Self { planes, shape: [count, rows, columns] })
    }

    /// The block at `origin` and those nearest to it within `reach` pixels, `count` in all if there
    /// are as many.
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
        let tops = window(origin[0], rows - block[0]);
        let lefts = window(origin[1], columns - block[1]);
        assert!(tops.len() * lefts.len() <= INDEX as usize);
        let lines = (0..planes)
            .flat_map(|plane| (0..block[0]).map(move |row| (plane * rows + row) * columns));
        let lines: Vec<usize> = lines.collect();
        let own = &self.planes[origin[0] * columns + origin[1]..];
        keys.clear();
        let runs =
            tops.clone().flat_map(|top| lefts.clone().step_by(RUN).map(move |left| [top, left]));
        let runs: Vec<Position> = runs.collect();
        widest!(|wide| {
            for pair in runs.chunks(2) {
                let others = [pair[0], pair[pair.len() - 1]]
                    .map(|[top, left]| &self.planes[top * columns + left..]);
                let distances = distances(wide, own, others, &lines, block[1]);
                for ([_, left], distances) in pair.iter().zip(&distances) {
                    let first = INDEX + 1 + keys.len() as u32;
                    let run = &distances.as_flattened()[..RUN.min(lefts.end - left)];
                    keys.extend(
                        run.iter()
                            .enumerate()
                            .map(|(i, d)| (d.to_bits() & !INDEX) + first + i as u32),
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
        let position =
            |index: usize| [tops.start + index / lefts.len(), lefts.start + index % lefts.len()];
        keys.iter().map(|key| position((key & INDEX) as usize)).collect()
    }
}

/// The squared distances from the block that starts at `own` to those that start at the first
/// floats of each of the `others`. Two runs keep enough sums in flight.
#[inline(always)]
fn distances<const N: usize, W: Wide<N>>(
    wide: W,
    own: &[f32],
    others: [&[f32]; 2],
    lines: &[usize],
    width: usize,
) -> [[[f32; LANES]; RUN / LANES]; 2] {
    let minus = wide.fill(-1.0);
    let mut sums = [[wide.fill(0.0); RUN / LANES]; 2];
    for &line in lines {
        let [first, second] = others.map(|other| other[line..line + width + RUN - 1].windows(RUN));
        for (&x, (first, second)) in own[line..line + width].iter().zip(first.zip(second)) {
            let x = wide.fill(x);
            for (sums, run) in sums.iter_mut().zip([first, second]) {
                for (sum, candidates) in sums.iter_mut().zip(run.as_chunks().0.as_chunks().0) {
                    let difference = wide.fused(minus, wide.read(candidates), x);
                    *sum = wide.fused(difference, difference, *sum);
                }
            }
        }
    }
    let mut all = [[[0.0; LANES]; RUN / LANES]; 2];
    for (all, sums) in all.iter_mut().zip(sums) {
        for (to, sum) in all.as_chunks_mut().0.iter_mut().zip(sums) {
            *to = wide.write(sum);
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::{normal, on_every_path};

    #[test]
    fn the_nearest_blocks_are_those_of_a_plain_search() {
        on_every_path(|random| {
            let image = ndarray::Array3::from_shape_simple_fn((37, 45, 4), || normal(random));
            let guide = Guide::new(&test_runner(), &image).unwrap();
            for origin in [[0, 0], [16, 20], [34, 41]] {
                let cut = |[top, left]: Position| {
                    image.slice(s![top..top + 3, left..left + 4, ..COMPARED])
                };
                let distance = |at: Position| (&cut(at) - &cut(origin)).pow2().sum();
                let mut all: Vec<f32> = (0..35 * 42).map(|i| distance([i / 42, i % 42])).collect();
                all.sort_by(f32::total_cmp);
                let found = guide.nearest(origin, [3, 4], 30, 50, &mut Vec::new());
                assert_eq!((found.len(), found[0]), (50, origin));
                // A key keeps ten bits of its distance.
                assert!(
                    found
                        .iter()
                        .zip(all)
                        .all(|(&at, expected)| (distance(at) - expected).abs() <= 2e-3 * expected)
                );
            }
        });
    }
}
