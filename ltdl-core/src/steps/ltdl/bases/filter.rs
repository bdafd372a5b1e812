//! Wiener filtering of every block in its own pair of bases.

use ndarray::{Array2, Array3};

use super::atoms::{Bases, CONTRASTS, direction, strongest_contrast};
use crate::Result;
use crate::exec::Runner;
use crate::image::blocks::{Position, cut_block, starts};
use crate::linalg::simd::{dot, vectorised};
use crate::linalg::{Buffer, Mat, multiply};
use crate::steps::aggregate::{Canvas, Taper};

// These three are tuned on the CAVE crops.
/// The pixels from one block to the next. Every pixel would gain 0.1 dB for four times the work.
const STEP: usize = 2;
/// The variance at which a coefficient is halved, over that of the noise.
const HALVED: f32 = 1.4;
/// The share of what the estimate took from a strong coefficient that goes back. All of it gains
/// 0.15 dB on the crops, and loses 3 dB where the scene repeats itself and its groups were exact.
const RETURNED: f32 = 0.4;
/// The blocks along the side of a task. Tuned for speed.
const TASK: usize = 16;

/// Improves `estimate` of the image `noisy`, whose noise has unit variance. Its weak coefficients
/// lose the share `shrinkage`.
pub(in super::super) fn filter(
    runner: &Runner<'_>,
    bases: &Bases,
    shrinkage: f32,
    noisy: &Array3<f32>,
    estimate: &mut Array3<f32>,
) -> Result<()> {
    let (rows, columns, depth) = noisy.dim();
    let block = bases.block;
    let turn = |class: usize| bases.spectral_basis(class).t().to_array();
    let filter = Filter {
        bases,
        contrasts: bases.contrasts(),
        turns: (0..CONTRASTS).map(turn).collect(),
        taper: Taper::parabolic(block, depth),
        noisy,
        pilot: estimate,
        shrinkage,
    };
    let tops = starts(rows, block[0], STEP);
    let lefts = starts(columns, block[1], STEP);
    let tasks: Vec<_> = tops
        .chunks(TASK)
        .flat_map(|tops| lefts.chunks(TASK).map(move |lefts| (tops, lefts)))
        .collect();
    let mut canvas = Canvas::large(runner, noisy.dim())?;
    runner.fold(
        tasks.into_iter(),
        |scratch, (tops, lefts)| Ok((filter.square(tops, lefts, scratch), [tops[0], lefts[0]])),
        |(part, corner)| canvas.absorb(&part, corner),
    )?;
    canvas.blend_into(runner, estimate, |_| 1.0)
}

struct Filter<'a> {
    bases: &'a Bases,
    contrasts: Array2<f32>,
    /// Components x atoms, for each spectral basis.
    turns: Vec<Array2<f32>>,
    taper: Taper,
    noisy: &'a Array3<f32>,
    pilot: &'a Array3<f32>,
    shrinkage: f32,
}

#[derive(Default)]
struct Scratch {
    /// The pilot's block, and then the noisy one.
    blocks: Buffer,
    turned: Buffer,
    codes: Buffer,
    amounts: Buffer,
    plane: Buffer,
}

impl Filter<'_> {
    fn square(&self, tops: &[usize], lefts: &[usize], scratch: &mut Scratch) -> Canvas {
        let block = self.bases.block;
        let extent = |starts: &[usize], side: usize| starts[starts.len() - 1] - starts[0] + side;
        let mut part =
            Canvas::new((extent(tops, block[0]), extent(lefts, block[1]), self.noisy.dim().2));
        for (&top, &left) in tops.iter().flat_map(|top| lefts.iter().map(move |left| (top, left))) {
            let (filtered, kept) = self.block([top, left], scratch);
            let within = [top - tops[0], left - lefts[0]];
            part.add(filtered, &self.taper, &[within], (1.0 + kept).recip());
        }
        part
    }

    /// Also returns the noise that is left, in coefficients.
    fn block<'s>(&self, at: Position, scratch: &'s mut Scratch) -> (&'s [f32], f32) {
        let Scratch { blocks, turned, codes, amounts, plane } = scratch;
        let pixels = self.bases.pixels();
        let (depth, atoms) = self.turns[0].dim();
        let (pilot, noisy) = blocks.sized(2 * pixels * depth).split_at_mut(pixels * depth);
        cut_block(self.pilot, self.bases.block, at, pilot);
        cut_block(self.noisy, self.bases.block, at, noisy);

        let (amounts, plane) = (amounts.sized(pixels * CONTRASTS), plane.sized(pixels));
        let (contrast, direction) = vectorised!(|_| {
            let pilot = Mat::new(pilot, pixels, depth);
            let contrast = strongest_contrast(pilot, &self.contrasts, amounts, plane);
            (contrast, direction(plane, self.bases.block[1]))
        });
        let spatial = self.bases.spatial_basis(direction);
        let size = pixels * atoms;
        let turned = turned.sized(2 * size);
        multiply(Mat::new(blocks, 2 * pixels, depth), Mat::of(&self.turns[contrast]), turned);
        let (change, measured) = codes.sized(2 * size).split_at_mut(size);
        multiply(spatial, Mat::new(turned, pixels, atoms), change);
        multiply(spatial, Mat::new(&turned[size..], pixels, atoms), measured);

        // The block's mean, which the first atom holds, stays the pilot's.
        change[..atoms].fill(0.0);
        let kept = vectorised!(|simd| {
            for (x, y) in change[atoms..].iter_mut().zip(&mut measured[atoms..]) {
                let gain = *x * *x / (*x * *x + HALVED);
                (*x, *y) = (RETURNED * gain * (*y - *x) - self.shrinkage * (1.0 - gain) * *x, gain);
            }
            dot(simd, &measured[atoms..], &measured[atoms..])
        });
        multiply(spatial.t(), Mat::new(change, pixels, atoms), turned);
        let (pilot, filtered) = blocks.split_at_mut(pixels * depth);
        multiply(Mat::new(turned, pixels, atoms), self.bases.spectral_basis(contrast), filtered);
        vectorised!(|_| filtered.iter_mut().zip(&*pilot).for_each(|(x, old)| *x += old));
        (filtered, kept)
    }
}
