//! Low-rank tensor dictionary learning, which makes the first estimate.

mod alone;
mod bases;
mod grouping;
mod pass;
mod rounds;
mod solver;
mod stages;
mod start;

use ndarray::{Array1, Array3};

use crate::Result;
use crate::config::{Params, Solver};
use crate::linalg::Mat;
use crate::report::{Dictionaries, Round};
use crate::stage::{Demand, Extent, RunContext};
use crate::stats::pca::shift;
use crate::steps::gaps::smooth_holes;
use crate::steps::subspace::Subspace;
use crate::steps::whitened::Whitened;
use bases::Bases;
use pass::Problem;
use solver::Atoms;
pub(crate) use stages::stages;

/// How far the bases shrink weak coefficients if the refinement follows, which needs the faint
/// texture in them. Tuned on the CAVE crops.
const BEFORE_REFINEMENT: f32 = 0.4;
/// The margin that it needs beyond a block. Tuned on the seam benchmark.
const MARGIN: usize = 11;
/// Memory for up to so many blocks to learn from is set aside whatever the tile. Chosen.
const FEW_BLOCKS: usize = 10_000;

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
    let (learning, fixed) = match params.solver {
        Solver::Bases => (0.0, bases::sample_bytes(params, extent)),
        // Many blocks count by the pixel, so that a run that is short of memory can learn from fewer.
        Solver::Admm if !(1..=FEW_BLOCKS).contains(&params.training_blocks) => {
            (per_block * blocks_per_pixel, 0.0)
        }
        Solver::Admm => (0.0, per_block * blocks.min(params.training_blocks as f64)),
    };
    Demand {
        reach: block[0].max(block[1]) + MARGIN,
        scratch: extent.images(4),
        learning,
        fixed: 2.0 * moments + fixed,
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
    tile: &Whitened<'_>,
    subspace: &Subspace,
    known: Option<&Dictionaries>,
) -> Result<Solution> {
    let RunContext { params, runner, .. } = run;
    let (rows, columns, _) = tile.cube.dim();
    let block = [params.block()[0].min(rows), params.block()[1].min(columns)];
    let mut noisy = subspace.project(runner, &tile.cube)?;
    if !params.grouping {
        let mut estimate = alone::filter(runner, &noisy)?;
        smooth_holes(&mut estimate, tile.holes);
        // A model that is learned so must serve the other presets too.
        let learn = || bases::find(run, &estimate, tile.holes, block);
        let dictionaries = match known {
            Some(known) => known.clone(),
            None => over_bands(learn()?.into(), block, tile, subspace),
        };
        let components = Components { noisy, estimate };
        return Ok(Solution { components, dictionaries, rounds: Vec::new() });
    }
    let known = known.filter(|known| known.block == block);
    let (floor, range) = start::floor_and_range(runner, tile)?;
    let floor = subspace.basis.dot(&Array1::from(floor));
    shift(runner, &mut noisy, &-&floor)?;
    let learning = params.learn_dictionaries && known.is_none();
    let problem = Problem { noisy: &noisy, holes: tile.holes, block, range, learning };
    let (mut estimate, rounds, atoms) = match params.solver {
        Solver::Admm => {
            let mut atoms = start::first_atoms(params, block, &subspace.basis, known, tile.active);
            let (estimate, rounds) = rounds::ltdl(run, &problem, Some(&mut atoms))?;
            (estimate, rounds, atoms)
        }
        Solver::Bases => {
            let known = known.map(|known| Bases::known(known, &subspace.basis, tile.active));
            with_bases(run, &problem, known)?
        }
    };
    shift(runner, &mut estimate, &floor)?;
    shift(runner, &mut noisy, &floor)?;
    smooth_holes(&mut estimate, tile.holes);

    let dictionaries = over_bands(atoms, block, tile, subspace);
    Ok(Solution { components: Components { noisy, estimate }, dictionaries, rounds })
}

/// The dictionaries of these `atoms`, with the spectral one over all bands.
fn over_bands(
    atoms: Atoms,
    block: [usize; 2],
    tile: &Whitened<'_>,
    subspace: &Subspace,
) -> Dictionaries {
    let spectral = tile.over_all_bands(&atoms.spectral.t().dot(&subspace.basis));
    let spectral = spectral.t().as_standard_layout().into_owned();
    Dictionaries { spatial: atoms.spatial, spectral, block }
}

impl From<Bases> for Atoms {
    fn from(bases: Bases) -> Self {
        let [spatial, spectral] =
            [bases.spatial, bases.spectral].map(|rows| Mat::of(&rows).t().to_array());
        Self { spatial, spectral }
    }
}

/// The groups' low-rank estimate, and then the blocks filtered in bases learned from it.
fn with_bases(
    run: &RunContext<'_>,
    problem: &Problem<'_>,
    known: Option<Bases>,
) -> Result<(Array3<f32>, Vec<Round>, Atoms)> {
    let RunContext { params, runner, .. } = run;
    let (mut estimate, rounds) = runner.part(0.75, || rounds::ltdl(run, problem, None))?;
    runner.enter("learning")?;
    let learn = || bases::find(run, &estimate, problem.holes, problem.block);
    let bases = known.map_or_else(learn, Ok)?;
    runner.enter("aggregation")?;
    let shrinkage = if params.plan.passes > 0 { BEFORE_REFINEMENT } else { 1.0 };
    runner.part(0.25, || bases::filter(runner, &bases, shrinkage, problem.noisy, &mut estimate))?;
    Ok((estimate, rounds, bases.into()))
}
