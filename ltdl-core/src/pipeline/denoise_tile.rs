//! The method, on one whitened tile.

use ndarray::Array2;

use crate::Result;
use crate::config::Params;
use crate::exec::recycle;
use crate::model::Model;
use crate::report::{Dictionaries, Round};
use crate::stage::{Demand, Extent, RunContext};
use crate::steps::reconstruct::{Bases, reconstruct};
use crate::steps::refine::{self, Basis, Effort};
use crate::steps::subspace::{self, Subspace};
use crate::steps::whitened::Whitened;
use crate::steps::{check, correlation, gaps, load, ltdl, repair, safeguard};

type Step = fn(&Params, Extent) -> Demand;

/// Every step that needs a margin, memory or time to speak of.
const STEPS: &[Step] = &[
    load::demand,
    gaps::demand,
    repair::demand,
    correlation::demand,
    check::demand,
    subspace::demand,
    ltdl::demand,
    refine::demand,
    safeguard::demand,
];

/// A tile with this many pixels can improve on a model's basis. Tuned on the seam benchmark.
const SELF_SUFFICIENT: usize = 1 << 15;

/// What denoising a tile found, with the spectral axis over all bands.
pub(super) struct Learned {
    /// It has no rows if bands were denoised as they are.
    pub basis: Array2<f32>,
    pub dictionaries: Dictionaries,
    pub rounds: Vec<Round>,
}

/// Denoises the whitened tile in place.
pub(super) fn denoise_tile(
    run: &RunContext<'_>,
    tile: &mut Whitened<'_>,
    model: Option<&Model>,
) -> Result<Learned> {
    let mut subspace = Subspace::find(run, tile, model.map(|model| &model.basis))?;
    let ltdl::Solution { mut components, dictionaries, rounds } = timed(run, ltdl::demand, || {
        ltdl::solve(run, tile, &subspace, model.map(|model| &model.dictionaries))
    })?;
    timed(run, refine::demand, || {
        refine::refine(
            run,
            tile,
            &mut subspace,
            basis_for(run, tile, model),
            Effort::Full,
            &mut components,
        )
    })?;
    reconstruct(run, tile, &subspace, &components.estimate, Bases::Local)?;
    [components.noisy, components.estimate].into_iter().for_each(recycle);
    run.trial.iter().for_each(|trial| subspace.leave_to(trial));

    let basis = if run.params.subspace { subspace.basis } else { Array2::zeros((0, 0)) };
    Ok(Learned { basis: tile.over_all_bands(&basis), dictionaries, rounds })
}

/// The method in short, to measure its errors: under the same dictionaries, with half of the
/// refinement.
pub(super) fn probe(
    run: &RunContext<'_>,
    tile: &mut Whitened<'_>,
    model: Option<&Model>,
    dictionaries: &Dictionaries,
) -> Result<()> {
    let mut subspace = Subspace::find(run, tile, model.map(|model| &model.basis))?;
    let solve = || ltdl::solve(run, tile, &subspace, Some(dictionaries));
    let mut components = timed(run, ltdl::demand, solve)?.components;
    timed(run, refine::demand, || {
        refine::refine(
            run,
            tile,
            &mut subspace,
            basis_for(run, tile, model),
            Effort::Half,
            &mut components,
        )
    })?;
    reconstruct(run, tile, &subspace, &components.estimate, Bases::One)
}

/// What all steps need together.
pub(super) fn demand(params: &Params, extent: Extent) -> Demand {
    STEPS.iter().map(|step| step(params, extent)).sum()
}

/// Runs `work` in its step's share of the progress.
fn timed<T>(run: &RunContext<'_>, step: Step, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let any = Extent::default();
    run.runner.part(step(&run.params, any).work / demand(&run.params, any).work, work)
}

fn basis_for(run: &RunContext<'_>, tile: &Whitened<'_>, model: Option<&Model>) -> Basis {
    let pixels = tile.measured_pixels().max(1);
    match model {
        _ if run.trial.as_ref().is_some_and(|trial| trial.subspace.get().is_some()) => Basis::Keep,
        Some(model) if pixels < SELF_SUFFICIENT && (pixels as u64) < model.pixels => Basis::Keep,
        _ => Basis::Refit,
    }
}
