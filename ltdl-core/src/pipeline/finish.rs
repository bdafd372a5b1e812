//! From a mended tile to its result, with the evidence for it.

use ndarray::Array3;

use super::denoise_tile::{Learned, denoise_tile, probe};
use super::fit_noise::MOSTLY_GUESSED;
use super::mend::Mended;
use super::whiten::{describe, whiten};
use crate::Result;
use crate::exec::recycle;
use crate::image::Piece;
use crate::model::Model;
use crate::report::{Feature, Tally};
use crate::stage::RunContext;
use crate::steps::borrow::{Guide, Place};
use crate::steps::check::Witness;
use crate::steps::fill::Fill;
use crate::steps::gaps::Mask;
use crate::steps::keep::Keeper;
use crate::steps::noise_model::NoiseModel;
use crate::steps::safeguard::{Removed, keep_spikes, keep_totals, safeguard};
use crate::steps::store::Finished;
use crate::steps::uncertainty;

/// A tile's place in a run.
pub(super) struct Part<'a> {
    pub piece: &'a Piece,
    /// The pixels of the whole image.
    pub pixels: usize,
    /// Blocks of the tile as it was read.
    pub witness: Witness,
    pub tally: &'a mut Tally,
    /// The samples that were missing then, if a guide or the option `fill` needs them.
    pub missing: Mask,
    pub guide: Option<&'a Guide>,
}

/// Also returns what was learned, and what the safeguard gave back in the tile's active bands.
pub(super) fn finish(
    run: &RunContext<'_>,
    mut tile: Mended,
    noise_model: &NoiseModel,
    model: Option<&Model>,
    part: Part<'_>,
) -> Result<(Finished, Learned, Vec<Feature>)> {
    let runner = &run.runner;
    let (mut whitened, mut noise) = whiten(run, &tile, None, noise_model)?;
    let share = if run.wanted.uncertainty { 0.6 } else { 1.0 };
    let learned = runner.part(share, || denoise_tile(run, &mut whitened, model))?;

    let mut errors = Array3::default((0, 0, 0));
    let mut result = std::mem::take(&mut whitened.cube);
    if run.wanted.uncertainty {
        errors = runner.part(1.0 - share, || {
            uncertainty::bootstrap(run, whitened, (&result, &tile.cube), &noise, |noisy| {
                probe(run, noisy, model, &learned.dictionaries)
            })
        })?;
        noise.recolour(runner, &mut errors)?;
        tile.repeats.average(&mut errors);
    }
    noise.recolour(runner, &mut result)?;
    tile.repeats.average(&mut result);
    if run.wanted.uncertainty {
        uncertainty::standard_errors(runner, &result, &mut errors)?;
        if noise.is_grainy() || !noise_model.doubtful.is_empty() {
            uncertainty::allow_for_leftovers(runner, &result, &mut errors)?;
        }
    }
    noise.restore(runner, &mut result)?;

    let Mended { cube, active, holes, lacking, units, repeats, .. } = &tile;
    // With so few bands in each pixel, the guesses of the others are worse than the noise.
    if noise_model.doubtful.len() == active.len() && lacking.share(holes) > MOSTLY_GUESSED {
        result.assign(cube);
    }
    let place = Place { window: &part.piece.outer, units, active, missing: &part.missing };
    if let Some(guide) = part.guide {
        let mut removed = Removed { measured: cube, result: &mut result, noise: &noise, lacking };
        guide.lend(runner, &mut removed, place, &mut errors)?;
    }
    let smooth = run.wanted.uncertainty.then(|| result.clone());
    let mut features = Vec::new();
    if run.params.rare_spectra {
        let pixels = run.trial.as_ref().map_or(part.pixels, |trial| trial.pixels);
        features = noise.while_louder(repeats.loudness(part.piece.outer.pixels()), |noise| {
            let mut removed = Removed { measured: cube, result: &mut result, noise, lacking };
            let features = safeguard(run, &mut removed, holes, pixels);
            keep_spikes(&mut removed, &tile.noise.findings, active);
            features
        })?;
        repeats.average(&mut result);
    }
    let mut removed = Removed { measured: cube, result: &mut result, noise: &noise, lacking };
    if let Some(smooth) = smooth {
        uncertainty::allow_for_features(runner, &removed, smooth, &mut errors)?;
    }
    if noise.stabiliser.depends_on_signal() {
        let least = |&band: &usize| units[band].stored(units[band].valid.0) as f32;
        keep_totals(runner, &mut removed, &active.iter().map(least).collect::<Vec<_>>())?;
    }
    part.witness.compare(runner, &removed, (active, holes), part.piece, part.tally)?;
    let keeper = run.signatures.as_deref();
    let keeper =
        keeper.map(|own| Keeper::new(run, own, &removed, (units, active, holes))).transpose()?;
    if run.wanted.uncertainty {
        let kept = keeper.as_ref().map_or_else(|| vec![0.0; active.len()], Keeper::leverages);
        uncertainty::in_units(run, &removed, &kept, &mut errors)?;
    }
    let kept = part.piece.kept();
    let fill =
        || Fill::new(run, (&mut result, &mut errors), (cube, &noise), (place, &kept), part.guide);
    let fill = run.params.fill.then(fill).transpose()?;

    tile.wild.put_back(&mut result);
    tile.settle_limits(&noise);
    describe(&mut tile, noise_model, &noise, part.piece);
    let Mended { cube, active, units, limits, repairs, noise: report, .. } = tile;
    recycle(cube);
    let clips = Finished::clips(&limits, &noise, (&units, &active));
    let finished = Finished {
        cube: result,
        active,
        units,
        clips,
        keeper,
        fill,
        errors,
        repairs,
        noise: report,
    };
    Ok((finished, learned, features))
}
