//! The built-in refiner: it regroups on the estimate, and Wiener-filters the noisy blocks as that
//! suggests.

use ltdl_stage::{GroupState, Pass, Plan, Refiner, Stage, StageError, TileContext};
use ndarray::ArrayViewMut3;

use super::cosines;
use super::passes::passes;
use super::sweep::sweep;
use crate::config::REFINER;
use crate::exec::Runner;

/// The images that a pass holds at once. Measured.
const IMAGES: usize = 4;

struct NonLocal;

pub(crate) fn stage() -> Stage {
    Stage::refiner(REFINER, "Wiener filtering of similar blocks, guided by the estimate", |_| {
        Ok(NonLocal)
    })
}

impl Refiner for NonLocal {
    fn plan(&self, is_thorough: bool) -> Result<Plan, StageError> {
        // A rough estimate needs the most passes. A good one is searched further, but needs no
        // wider margin, since the search slides inwards at the edge of a tile.
        let passes = passes(is_thorough, true, 0);
        let reach = passes.iter().map(|pass| pass.reach).max().unwrap_or(0);
        Ok(Plan::new(passes.len(), reach, IMAGES))
    }

    fn refine(
        &self,
        pass: &Pass<'_>,
        mut estimate: ArrayViewMut3<'_, f32>,
        state: &mut GroupState,
        context: &TileContext<'_>,
    ) -> Result<(), StageError> {
        let detail = state.get_or_insert_with(|| Box::new(Vec::<f32>::new())).downcast_mut();
        let is_planned = pass.index < self.plan(pass.is_thorough)?.passes;
        let Some(detail) = detail.filter(|_| is_planned) else {
            return Err(StageError::new("it was given a pass or a state that is not its own"));
        };
        // A good estimate needs fewer than those planned, and ends with the cosines.
        let passes = passes(pass.is_thorough, pass.is_rough, estimate.dim().2);
        Runner::on(context.workers, |runner| match passes.get(pass.index) {
            Some(own) => sweep(runner, own, &pass.noisy, pass.holes, &mut estimate, detail),
            None if pass.index == passes.len() => {
                cosines::filter(runner, &pass.noisy, &mut estimate)
            }
            None => Ok(()),
        })
    }
}
