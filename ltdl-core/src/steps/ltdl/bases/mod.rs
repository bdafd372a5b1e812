//! Dictionaries that are unions of orthonormal bases.
//!
//! Each block takes the spectral basis of its strongest contrast, and the spatial one of its edges.
//! Its code is then a plain transform, and the estimate says how far each coefficient is shrunk.

mod atoms;
mod filter;
mod learn;

use ndarray::Array3;

use crate::Result;
use crate::config::Params;
use crate::image::blocks::{Position, hole_share};
use crate::stage::{Extent, RunContext};
use crate::stats::spread;
pub(super) use atoms::Bases;
pub(super) use filter::filter;

/// More blocks than this teach nothing more. Chosen.
const MOST_LEARNED: usize = 1 << 14;

/// The bytes that the blocks which are learned from take.
pub(super) fn sample_bytes(params: &Params, extent: Extent) -> f64 {
    let [height, width] = params.block();
    let blocks = learned_from(params).min(extent.pixels);
    (blocks * height * width) as f64 * (extent.images(2) + 8.0)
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
    let [down, across] = [rows - block[0] + 1, columns - block[1] + 1];
    let wanted = if run.params.learn_dictionaries { learned_from(&run.params) } else { 0 };
    let sample: Vec<Position> = spread(down * across, wanted)
        .map(|i| [i / across, i % across])
        .filter(|&at| hole_share(holes, columns, block, at) == 0.0)
        .collect();
    learn::learn(&run.runner, estimate, block, &sample)
}
