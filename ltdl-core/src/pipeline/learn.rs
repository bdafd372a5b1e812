//! Learning a model from images, or from a sample of them.

use super::budget::{Budget, Task};
use super::denoise_tile::{Learned, denoise_tile};
use super::fit_noise::fit_noise;
use super::mend::{Defects, mend};
use super::mosaic::{MOST_PIXELS, mosaic};
use super::origin::Origin;
use super::patterns::Patterns;
use super::prepare::{Known, prepare};
use super::whiten::whiten;
use crate::image::{Piece, Source, Window};
use crate::model::Model;
use crate::stage::RunContext;
use crate::steps::load::Tile;
use crate::steps::noise_model::NoiseModel;
use crate::{Error, Reference, Result};

pub(crate) fn learn(
    mut run: RunContext<'_>,
    sources: &mut [&mut dyn Source],
    reference: Option<&Reference>,
) -> Result<Model> {
    let shapes: Vec<[usize; 3]> = sources.iter().map(|source| source.shape()).collect();
    let budget = prepare(&mut run, &shapes, Known { model: None, reference })?;
    let model = sample(&run, sources, &budget, (reference, &Patterns::default()))?;
    run.runner.finish()?;
    model.ok_or_else(|| {
        Error::InvalidImage(
            "there is nothing to learn: every band is constant, missing or skipped".into(),
        )
    })
}

/// Learns a model from one small image, or else from a mosaic of windows without the `patterns`
/// that are known.
pub(super) fn sample(
    run: &RunContext<'_>,
    sources: &mut [&mut dyn Source],
    budget: &Budget,
    (reference, patterns): (Option<&Reference>, &Patterns),
) -> Result<Option<Model>> {
    run.runner.enter("sampling")?;
    let origin = Origin::new(&run.params, None, reference);
    let read = |source: &mut dyn Source, defects: Defects<'_>| {
        let window = Window::whole(source.shape());
        mend(run, Tile::read(run, source, &window)?, origin, &window, defects)
    };
    let shape = sources[0].shape();
    let mut tile = match sources {
        [source] if shape[0] * shape[1] <= MOST_PIXELS && budget.fits(shape, Task::Learning) => {
            let mut tile = read(*source, Defects::unforeseen())?;
            Patterns::default().remove(run, &mut tile, &Piece::whole(shape))?;
            tile
        }
        _ => read(&mut mosaic(run, sources, budget, patterns)?.view(), Defects::Repaired)?,
    };
    if tile.active.is_empty() {
        return Ok(None);
    }

    let noise = fit_noise(run, &tile, origin)?;
    let cube = std::mem::take(&mut tile.cube);
    let (mut whitened, _) = whiten(run, &tile, Some(cube), &noise)?;
    let learned = denoise_tile(run, &mut whitened, None)?;
    Ok(Some(to_model(noise, &learned, whitened.measured_pixels())))
}

pub(super) fn to_model(noise: NoiseModel, learned: &Learned, pixels: usize) -> Model {
    let (basis, dictionaries) = (learned.basis.clone(), learned.dictionaries.clone());
    Model { noise, basis, dictionaries, pixels: pixels as u64, pattern: None }
}
