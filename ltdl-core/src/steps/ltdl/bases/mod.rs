//! Dictionaries that are unions of orthonormal bases.
//!
//! Each block takes the spatial and the spectral basis in which its estimate is sparsest. Its code
//! is then a plain transform, and the estimate says how far each noisy coefficient is shrunk.

mod atoms;
mod filter;
mod learn;

use ndarray::Array3;

use crate::Result;
use crate::config::Params;
use crate::image::blocks::{Position, hole_share, starts};
use crate::stage::{Demand, Extent, RunContext};
use crate::stats::spread;
pub(super) use atoms::Bases;
pub(super) use filter::filter;

/// More blocks than this teach nothing more. Chosen.
const MOST_LEARNED: usize = 1 << 14;

pub(super) fn demand(params: &Params, extent: Extent) -> Demand {
    let [height, width] = params.block();
    let blocks = learned_from(params).min(extent.pixels);
    let fixed = (blocks * height * width) as f64 * (extent.images(2) + 8.0);
    Demand { fixed, ..Demand::default() }
}

fn learned_from(params: &Params) -> usize {
    if params.training_blocks == 0 {
        MOST_LEARNED
    } else {
        params.training_blocks.min(MOST_LEARNED)
    }
}

/// Bases learned from a spread of the blocks of `estimate`, or else cosines and the subspace's own
/// components.
pub(super) fn find(
    run: &RunContext<'_>,
    estimate: &Array3<f32>,
    holes: &[bool],
    block: [usize; 2],
) -> Result<Bases> {
    let (rows, columns, _) = estimate.dim();
    let tops = starts(rows, block[0], 1);
    let lefts = starts(columns, block[1], 1);
    let wanted = if run.params.learn_dictionaries { learned_from(&run.params) } else { 0 };
    let sample: Vec<Position> = spread(tops.len() * lefts.len(), wanted)
        .map(|i| [tops[i / lefts.len()], lefts[i % lefts.len()]])
        .filter(|&at| hole_share(holes, columns, block, at) == 0.0)
        .collect();
    learn::learn(&run.runner, estimate, block, &sample)
}
