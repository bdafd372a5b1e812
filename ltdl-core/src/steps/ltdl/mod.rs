//! Low-rank tensor dictionary learning, which makes the first estimate.

mod grouping;
mod rounds;
mod solver;
mod stages;
mod start;

use ndarray::{Array1, Array3};

use crate::Result;
use crate::config::Params;
use crate::report::{Dictionaries, Round};
use crate::stage::{Demand, Extent, RunContext};
use crate::stats::pca::shift;
use crate::steps::gaps::smooth_holes;
use crate::steps::subspace::Subspace;
use crate::steps::whitened::Whitened;
use rounds::Problem;
pub(crate) use stages::stages;

/// The margin that it needs beyond a block. Tuned on the seam benchmark.
const MARGIN: usize = 11;

pub(crate) fn demand(params: &Params, extent: Extent) -> Demand {
    let block = params.block();
    let step = params.steps();
    let pixels = (block[0] * block[1]) as f64;
    let depth = extent.depth as f64;
    // A block and its target, and two sets of codes.
    let redundancy = params.spatial_redundancy * params.spectral_redundancy;
    let per_block = 4.0 * pixels * depth * (2.0 + 2.0 * redundancy);
    let blocks_per_pixel = 1.0 / (step[0].min(block[0]) * step[1].min(block[1])) as f64;
    // Blocks flush with the edges add to the count, most in a small image.
    let blocks = extent.pixels as f64 * (4.0 * blocks_per_pixel).min(1.0);
    let atoms = [pixels * params.spatial_redundancy, depth * params.spectral_redundancy];
    let moments = 32.0 * (atoms[0].powi(2) + atoms[1].powi(2));
    let group = per_block * blocks.min(grouping::largest_group(params) as f64);
    Demand {
        reach: block[0].max(block[1]) + MARGIN,
        scratch: extent.images(4),
        learning: if params.training_blocks == 0 { per_block * blocks_per_pixel } else { 0.0 },
        fixed: 2.0 * moments + per_block * blocks.min(params.training_blocks as f64),
        per_thread: 2.0 * group + moments,
        work: 1.0,
        ..Demand::default()
    }
}

/// A tile in the subspace, as it came and as it is estimated.
pub(crate) struct Components {
    pub noisy: Array3<f32>,
    pub estimate: Array3<f32>,
}

pub(crate) struct Solution {
    pub components: Components,
    pub dictionaries: Dictionaries,
    pub rounds: Vec<Round>,
}

/// Denoises the tile's components, under the dictionaries `known` from a model if they fit.
pub(crate) fn solve(
    run: &RunContext<'_>,
    tile: &Whitened,
    subspace: &Subspace,
    known: Option<&Dictionaries>,
) -> Result<Solution> {
    let RunContext { params, runner, .. } = run;
    let (rows, columns, _) = tile.cube.dim();
    let block = [params.block()[0].min(rows), params.block()[1].min(columns)];
    let known = known.filter(|known| known.block == block);
    let mut atoms = start::first_atoms(params, block, &subspace.basis, known, &tile.active);

    let mut noisy = subspace.project(runner, &tile.cube)?;
    let (floor, range) = start::floor_and_range(runner, tile)?;
    let floor = subspace.basis.dot(&Array1::from(floor));
    shift(runner, &mut noisy, &-&floor)?;
    let learning = params.learn_dictionaries && known.is_none();
    let problem = Problem { noisy: &noisy, holes: &tile.holes, block, range, learning };
    let (mut estimate, rounds) = rounds::ltdl(run, &problem, &mut atoms)?;
    shift(runner, &mut estimate, &floor)?;
    shift(runner, &mut noisy, &floor)?;
    smooth_holes(&mut estimate, &tile.holes);

    let spectral = tile.over_all_bands(&atoms.spectral.t().dot(&subspace.basis));
    let spectral = spectral.t().as_standard_layout().into_owned();
    let dictionaries = Dictionaries { spatial: atoms.spatial, spectral, block };
    Ok(Solution { components: Components { noisy, estimate }, dictionaries, rounds })
}
