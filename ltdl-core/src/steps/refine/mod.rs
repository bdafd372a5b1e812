//! Refinement: the passes of a refiner, between which the spectral basis is fitted again.

mod cosines;
mod matching;
mod passes;
mod stage;
mod sweep;
mod wiener;

use ltdl_stage::{Pass, Plan};

use crate::Result;
use crate::config::{Params, Refinement, Solver};
use crate::linalg::{flat, flat_mut};
use crate::stage::{Demand, Extent, RunContext};
use crate::stats::pca::transform;
use crate::steps::ltdl::Components;
use crate::steps::subspace::Subspace;
use crate::steps::whitened::Whitened;
pub(crate) use stage::stage;

/// The reach of a search that LTDL's margin already covers. Tuned on the seam benchmark: with a
/// narrower margin the error rises along the seams.
const COVERED: usize = 15;
/// The time of a pass, over LTDL's. Measured on the CAVE crops.
const WORK: f64 = 0.8;
/// The passes before which the basis is fitted again. Tuned on the CAVE crops: later passes move
/// the estimate too little to change the fit.
const REFITS: usize = 2;

pub(crate) fn demand(params: &Params, extent: Extent) -> Demand {
    let Plan { passes: passes @ 1.., reach, images, .. } = params.plan else {
        return Demand::default();
    };
    Demand {
        reach: reach.saturating_sub(COVERED),
        // Beside the refiner's own, the noisy components and the estimate.
        scratch: extent.images(images + 2),
        work: WORK * passes as f64,
        ..Demand::default()
    }
}

/// Whether the refinement may improve the spectral basis.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    Refit,
    Keep,
}

/// How many of its passes the refinement makes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    Full,
    /// Every other one, so that both large and small blocks take part.
    Half,
}

/// Improves the estimate of a tile's components, pass by pass.
pub(crate) fn refine(
    run: &RunContext<'_>,
    tile: &Whitened<'_>,
    subspace: &mut Subspace,
    basis: Basis,
    effort: Effort,
    Components { noisy, estimate }: &mut Components,
) -> Result<()> {
    let runner = &run.runner;
    let passes = (0..run.params.plan.passes).step_by(if effort == Effort::Half { 2 } else { 1 });
    let share = 1.0 / passes.len() as f64;
    let mut state = None;
    for (index, number) in passes.enumerate() {
        runner.enter("refinement")?;
        let refits = basis == Basis::Refit && index < REFITS;
        if refits {
            let change = subspace.refit(runner, &tile.cube, tile.holes, estimate)?;
            *estimate = transform(runner, estimate, &change)?;
        }
        let repeats = tile.repeats.count() > 0;
        if repeats || refits {
            *noisy = subspace.project(runner, &tile.cube)?;
        }
        let gain = if repeats { tile.repeats.count_once(noisy, estimate) } else { 1.0 };
        // A hole's mirrored noise would otherwise count twice.
        let depth = subspace.basis.nrows();
        for pixel in (0..tile.holes.len()).filter(|&pixel| tile.holes[pixel]) {
            let spectrum = pixel * depth..(pixel + 1) * depth;
            flat_mut(noisy)[spectrum.clone()].copy_from_slice(&flat(estimate)[spectrum]);
        }
        let mut pass =
            Pass::new(number, run.params.refinement == Refinement::Best, noisy.view(), tile.holes);
        pass.is_rough = run.params.solver == Solver::Admm;
        runner.part(share, || run.stages.refine(runner, &pass, estimate, &mut state))?;
        if repeats {
            *estimate /= gain;
        }
    }
    Ok(())
}
