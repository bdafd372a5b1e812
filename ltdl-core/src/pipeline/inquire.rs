//! What measuring regions and planting features ask of the pipeline.

use super::budget::{Budget, Task};
use super::prepare::Known;
use super::run::survey;
use crate::image::Piece;
use crate::stage::RunContext;
use crate::steps::load::Units;
use crate::steps::noise_model::TileNoise;
use crate::{Noise, Result, Source};

/// A tile that has bands to denoise.
pub(crate) struct Surveyed<'a> {
    pub piece: &'a Piece,
    /// For all bands.
    pub units: &'a [Units],
    pub active: &'a [usize],
    pub noise: &'a TileNoise,
}

/// Fits the noise of each tile as a run would, and shows it to `visit`.
pub(crate) fn each_noise(
    run: RunContext<'_>,
    source: &mut dyn Source,
    known: Known<'_>,
    mut visit: impl FnMut(&RunContext<'_>, &mut dyn Source, Surveyed<'_>) -> Result<()>,
) -> Result<Noise> {
    survey(run, source, known, &mut |run, source, piece, tile, noise| {
        visit(run, source, Surveyed { piece, units: &tile.units, active: &tile.active, noise })
    })
}

/// The most pixels that a run denoises whole, beside `extra` bytes for each.
pub(crate) fn most_pixels(run: &RunContext<'_>, shape: [usize; 3], extra: usize) -> usize {
    Budget::new(&run.params, run.wanted, shape[0] * shape[1], shape[2])
        .pixels(Task::Learning, extra)
}
