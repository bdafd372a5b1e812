//! From an image to groups of similar blocks.

use ltdl_stage::{Blocks, Context};
use ndarray::{Array2, Array3};

use crate::Result;
use crate::config::{Params, Solver};
use crate::exec::Runner;
use crate::image::blocks::{Position, cut_block, cut_rows, hole_share, starts};
use crate::linalg::{Buffer, Mat, flat, flat_mut, multiply};
use crate::stage::Stages;
use crate::stats::pca::{centre, directions, gather, transform};
use crate::stats::spread;

/// The floats of a block that its features are drawn from: its pixels in as many spectral
/// components as fit. Tuned on the CAVE crops, like the next two.
const DESCRIBED: usize = 200;
const FEATURES: usize = 32;
/// The pixels or blocks from which principal directions are taken.
const SAMPLE: usize = 4096;

/// Where the blocks lie.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    pub block: [usize; 2],
    /// The pixels by which all but those at the edges are moved along both axes.
    pub shift: usize,
}

impl Grid {
    fn starts(self, axis: usize, length: usize, step: usize) -> Vec<usize> {
        let side = self.block[axis];
        let first = (self.shift % step.min(side)).min(length - side);
        let moved = starts(length - first, side, step).into_iter().map(|start| start + first);
        (first > 0).then_some(0).into_iter().chain(moved).collect()
    }
}

/// Larger groups are cut up, as the cost of their ranks is cubic.
pub(crate) fn largest_group(params: &Params) -> usize {
    match params.solver {
        Solver::Admm => (4 * params.group_size).max(256),
        Solver::Bases => (2 * params.group_size).max(64),
    }
}

/// Groups the blocks of `image` that are not wholly in `holes`. The grouper sees one region at a
/// time, which keeps the time linear in the pixels.
pub(crate) fn group_blocks(
    runner: &Runner<'_>,
    stages: &Stages,
    params: &Params,
    image: &Array3<f32>,
    holes: &[bool],
    grid: Grid,
    context: Context<'_>,
) -> Result<Vec<Vec<Position>>> {
    let block = grid.block;
    let mut regions = regions(image, grid, params);
    if holes.contains(&false) {
        regions.iter_mut().for_each(|region| {
            region.retain(|&at| hole_share(holes, image.dim().1, block, at) < 1.0)
        });
        regions.retain(|region| !region.is_empty());
    }
    let (components, features) = describe(runner, image, block, &regions.concat())?;
    let group_region = |rows: &mut Buffer, (index, positions): (usize, &Vec<Position>)| {
        let mut described = Array2::zeros((positions.len(), features.ncols()));
        for (positions, to) in
            positions.chunks(96).zip(flat_mut(&mut described).chunks_mut(96 * features.ncols()))
        {
            multiply(cut_rows(&components, block, positions, rows), Mat::of(&features), to);
        }
        centre(flat_mut(&mut described), features.ncols());
        let context =
            Context::new(context.sigma, context.seed.wrapping_add(index as u64), context.algebra);
        let groups =
            stages.group(&Blocks::new(described.view(), positions, params.group_size), &context)?;
        let pieces = groups.iter().flat_map(|group| even_parts(group, largest_group(params)));
        Ok(pieces
            .map(|piece| piece.iter().map(|&block| positions[block]).collect())
            .collect::<Vec<_>>())
    };
    let mut groups = Vec::new();
    runner.fold(regions.iter().enumerate(), group_region, |found| groups.extend(found))?;
    Ok(groups)
}

fn even_parts<T>(items: &[T], largest: usize) -> std::slice::Chunks<'_, T> {
    items.chunks(items.len().div_ceil(items.len().div_ceil(largest)))
}

fn regions(image: &Array3<f32>, grid: Grid, params: &Params) -> Vec<Vec<Position>> {
    let (rows, columns, _) = image.dim();
    let [down, across] = params.steps();
    let tops = grid.starts(0, rows, down);
    let lefts = grid.starts(1, columns, across);
    let side = params.region_size;
    let cell = |tops: &[usize], lefts: &[usize]| {
        tops.iter().flat_map(|&t| lefts.iter().map(move |&l| [t, l])).collect()
    };
    // The nearest whole number of regions, so that a tile is grouped much as the whole image would
    // be.
    let longest =
        |starts: &[usize]| starts.len().div_ceil(((starts.len() + side / 2) / side).max(1));
    let height = longest(&tops);
    let width = longest(&lefts);
    tops.chunks(height)
        .flat_map(|tops| lefts.chunks(width).map(move |lefts| cell(tops, lefts)))
        .collect()
}

/// The image's leading spectral components, and the matrix that takes a block of them to its
/// features.
fn describe(
    runner: &Runner<'_>,
    image: &Array3<f32>,
    block: [usize; 2],
    positions: &[Position],
) -> Result<(Array3<f32>, Array2<f32>)> {
    let (rows, columns, bands) = image.dim();
    let pixels = block[0] * block[1];
    let spectra =
        spread(rows * columns, SAMPLE).flat_map(|pixel| &flat(image)[pixel * bands..][..bands]);
    let spectral = directions(
        runner,
        &mut spectra.copied().collect::<Vec<_>>(),
        bands,
        (DESCRIBED / pixels).clamp(1, 4),
    )?;
    let components = transform(runner, image, &spectral.reversed_axes())?;

    let sample: Vec<Position> = spread(positions.len(), SAMPLE).map(|i| positions[i]).collect();
    let width = pixels * components.dim().2;
    let mut blocks =
        gather(runner, &sample, width, |&at, row| cut_block(&components, block, at, row))?;
    let features = directions(runner, &mut blocks, width, FEATURES)?;
    Ok((components, features.t().as_standard_layout().into_owned()))
}
