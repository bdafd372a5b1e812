//! One pass of the refinement over an image.

use ndarray::ArrayRef3;

use super::matching::Guide;
use super::passes::{Pass, Subject};
use super::wiener::{Pair, Wiener};
use crate::Result;
use crate::exec::Runner;
use crate::image::blocks::{Position, cut_group, hole_share};
use crate::linalg::{Buffer, Mat, Tensor, transpose};
use crate::steps::aggregate::{Canvas, Taper};

/// A task filters a square of reference blocks, small enough that there are this many tasks to
/// share out evenly. Tuned for speed.
const TASKS: usize = 256;

/// Improves `estimate` of the image `noisy`, whose noise has unit variance outside `holes`.
/// `detail` carries from pass to pass how many coefficients each pixel needed.
pub(super) fn sweep(
    runner: &Runner<'_>,
    pass: &Pass,
    noisy: &ArrayRef3<f32>,
    holes: &[bool],
    estimate: &mut ArrayRef3<f32>,
    detail: &mut Vec<f32>,
) -> Result<()> {
    let (rows, columns, depth) = noisy.dim();
    let trust: Vec<f32> = match pass.gate {
        Some([low, high]) => {
            detail.iter().map(|d| pass.trust * ((d - low) / (high - low)).clamp(0.0, 1.0)).collect()
        }
        None => vec![pass.trust; rows * columns],
    };
    if !trust.iter().any(|&trust| trust > 0.0) {
        return Ok(());
    }
    let block = [pass.block.min(rows), pass.block.min(columns)];
    let guide = Guide::new(runner, estimate)?;
    let taper = Taper::parabolic(block, depth);
    let sweep = Sweep { pass, block, noisy, holes, pilot: estimate, guide, taper, trust: &trust };
    // References may lie further apart than they are wide: their groups cover the rest.
    let cell = block.map(|side| side.max(pass.step));
    let [tops, lefts] = [rows - block[0], columns - block[1]]
        .map(|last| (0..last).step_by(pass.step).chain([last]).collect::<Vec<_>>());
    let side = (tops.len() * lefts.len() / TASKS).isqrt().clamp(2, 6);
    let tasks: Vec<_> = tops
        .chunks(side)
        .flat_map(|tops| lefts.chunks(side).map(move |lefts| (tops, lefts)))
        .collect();
    let mut canvas = Canvas::large(runner, noisy.dim())?;
    let mut found = vec![0.0; rows * columns];
    runner.fold(
        tasks.into_iter(),
        |scratch, (tops, lefts)| Ok(sweep.square(tops, lefts, scratch)),
        |square| {
            let Some(Square { part, corner, details }) = square else { return };
            canvas.absorb(&part, corner);
            for ([top, left], detail) in details {
                let across = left..columns.min(left + cell[1]);
                (top..rows.min(top + cell[0]))
                    .for_each(|row| found[row * columns..][across.clone()].fill(detail));
            }
        },
    )?;
    canvas.blend_into(runner, estimate, |pixel| trust[pixel])?;
    if pass.gate.is_none() {
        *detail = found;
    }
    Ok(())
}

struct Sweep<'a> {
    pass: &'a Pass,
    block: [usize; 2],
    noisy: &'a ArrayRef3<f32>,
    holes: &'a [bool],
    pilot: &'a ArrayRef3<f32>,
    guide: Guide,
    taper: Taper,
    trust: &'a [f32],
}

/// The filtered groups of a square of reference blocks.
struct Square {
    part: Canvas,
    corner: Position,
    /// Each reference, with the coefficients a pixel that its group kept.
    details: Vec<(Position, f32)>,
}

#[derive(Default)]
struct Scratch {
    keys: Vec<u32>,
    noisy: (Buffer, Tensor),
    pilot: (Buffer, Tensor),
    wiener: Wiener,
}

impl Sweep<'_> {
    fn square(&self, tops: &[usize], lefts: &[usize], scratch: &mut Scratch) -> Option<Square> {
        let &Self { pass, block, .. } = self;
        let (_, columns, depth) = self.noisy.dim();
        let made_up = |at: &Position| hole_share(self.holes, columns, block, *at);
        let references = tops.iter().flat_map(|&top| lefts.iter().map(move |&left| [top, left]));
        let groups: Vec<Vec<Position>> = references
            .filter(|[top, left]| {
                self.trust[(top + block[0] / 2) * columns + left + block[1] / 2] > 0.0
            })
            .filter(|at| made_up(at) < 1.0)
            .map(|at| self.guide.nearest(at, block, pass.reach, pass.blocks, &mut scratch.keys))
            .collect();
        let along = |axis: usize| groups.iter().flatten().map(move |at| at[axis]);
        let top = along(0).min()?;
        let left = along(1).min()?;
        let mut part = Canvas::new((
            along(0).max()? - top + block[0],
            along(1).max()? - left + block[1],
            depth,
        ));
        let pixels = block[0] * block[1];
        let mut details = Vec::new();
        for mut positions in groups {
            let pilot = cut_group(self.pilot, block, &positions, &mut scratch.pilot);
            match pass.subject {
                Subject::Noisy => _ = cut_group(self.noisy, block, &positions, &mut scratch.noisy),
                Subject::Estimate => scratch.noisy.1.assign(pilot),
            }
            let kept = scratch
                .wiener
                .apply(pass, Pair { noisy: &mut scratch.noisy.1, pilot: &mut scratch.pilot.1 });
            details.push((positions[0], kept / (positions.len() * pixels) as f32));

            let blocks = &mut scratch.pilot.0;
            let group = &scratch.noisy.1;
            transpose(
                Mat::new(group.data(), pixels * depth, positions.len()),
                blocks,
                pixels * depth,
            );
            let measured =
                1.0 - positions.iter().map(made_up).sum::<f32>() / positions.len() as f32;
            positions.iter_mut().for_each(|at| *at = [at[0] - top, at[1] - left]);
            part.add(
                blocks,
                &self.taper,
                &positions,
                measured * measured * (kept + depth as f32).powf(-0.4),
            );
        }
        Some(Square { part, corner: [top, left], details })
    }
}
