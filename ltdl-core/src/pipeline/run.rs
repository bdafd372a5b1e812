//! One run: cutting the image into tiles, and taking each through the steps.

use std::time::Instant;

use super::budget::Task;
use super::finish::{Part, finish};
use super::fit_noise::fit_noise;
use super::frame::Fellows;
use super::learn::{sample, to_model};
use super::mend::{Mended, mend};
use super::patterns::Patterns;
use super::prepare::{Known, level_from, prepare};
use super::whiten::describe;
use crate::exec::recycle;
use crate::image::{Piece, Sink, Source};
use crate::model::Model;
use crate::report::{Dictionaries, Noise, Outcome, Report, Tally};
use crate::stage::RunContext;
use crate::steps::check::Witness;
use crate::steps::gaps::Mask;
use crate::steps::load::Tile;
use crate::steps::noise_model::{NoiseModel, TileNoise};
use crate::steps::store::{self, Finished, Outputs, Purpose};
use crate::{Error, Evidence, Result};

/// The share of a tiled run that goes to finding the patterns of the whole image. Chosen.
const SURVEY: f64 = 0.1;

/// The `patterns` are those that other parts of the image have shown. Also returns what it learned,
/// as a model, unless it was given one.
pub(crate) fn denoise(
    mut run: RunContext<'_>,
    source: &mut dyn Source,
    sink: &mut dyn Sink,
    mut evidence: Evidence<'_>,
    known: Known<'_>,
    (mut patterns, fellows): (Patterns, &Fellows<'_>),
) -> Result<(Outcome, Option<Model>)> {
    let start = Instant::now();
    let shape = source.shape();
    let mut rooms = sink.room().map(|room| ("output", room)).into_iter().chain(evidence.rooms());
    if let Some((name, room)) = rooms.find(|(_, room)| *room != shape) {
        return Err(Error::InvalidImage(format!(
            "the image has shape {shape:?}, but its {name} has {room:?}"
        )));
    }
    drop(rooms);
    run.wanted = evidence.wanted();
    let budget = prepare(&mut run, &[shape], known)?;
    let model = known.model;
    let level = level_from(&run, known, fellows);
    let whole = budget.fits(shape, Task::Learning);
    let pieces = budget.pieces(shape)?;
    let learning = if whole || model.is_some() { 0.0 } else { 0.5 / (1.0 + pieces.len() as f64) };
    let tiles = pieces.len();
    let surveying = if tiles > 1 { SURVEY * (1.0 - learning) } else { 0.0 };
    if surveying > 0.0 {
        run.runner
            .part(surveying, || patterns.survey(&run, source, &budget, known.origin(&run)))?;
    }
    // A pattern that a small window cannot show would otherwise pass for noise there.
    let learned = if learning > 0.0 {
        let known = (known.reference, &patterns);
        run.runner.part(learning, || sample(&run, &mut [&mut *source], &budget, known))?
    } else {
        None
    };
    let model = model.or(learned.as_ref());
    // A model that was just learned already has the reference's noise.
    let known = Known { model, reference: known.reference.filter(|_| learned.is_none()) };

    let sampled = learned.is_some();
    let threads = run.runner.threads();
    let mut report = Report { shape, tiles, sampled, threads, ..Report::default() };
    report.filled = run.params.fill.then(Default::default);
    let mut dictionaries = model.map(Model::dictionaries);
    let share = (1.0 - learning - surveying) / pieces.len() as f64;
    let mut counted = 0;
    let mut tally = Tally::default();
    let mut own = None;
    let mut outputs = Outputs { purpose: Purpose::Result, sink, evidence: &mut evidence };
    for piece in pieces {
        let tile = read(&run, source, &piece)?;
        let witness = Witness::new(&run.params, &tile.cube, &piece.kept());
        let (guide, fills) = (fellows.guide, run.params.fill);
        let missing =
            if fills || guide.is_some() { Mask::of_missing(&tile.cube) } else { Mask::default() };
        let (tile, noise) = measure(&run, tile, &piece, known, &patterns)?;
        let noise = fellows.settle(noise, &tile);
        let mut tile = if tile.active.is_empty() {
            Finished { units: tile.units, noise: tile.noise, ..Finished::default() }
        } else {
            let measured = piece.outer.pixels() - tile.holes.iter().filter(|&&hole| hole).count();
            let part = Part {
                piece: &piece,
                pixels: shape[0] * shape[1],
                witness,
                tally: &mut tally,
                missing,
                guide,
            };
            let (tile, found, features) =
                run.runner.part(share, || finish(&run, tile, &noise, model, part))?;
            if model.is_none() {
                own = Some(to_model(noise, &found, measured));
            }
            report.components = report.components.max(found.basis.nrows());
            report.rare_pixels += report.returned.absorb(features, &tile.active, &piece);
            if let Some((all, own)) = report.filled.as_mut().zip(tile.fill.as_ref()) {
                all.absorb(&own.filled);
            }
            if report.rounds.is_empty() {
                report.rounds = found.rounds;
            }
            dictionaries.get_or_insert(found.dictionaries);
            tile
        };
        run.runner.enter("writing")?;
        let [totals, rounding] = store::write(&run, source, &mut outputs, &piece, &mut tile)?;
        for (i, (&band, total)) in tile.active.iter().zip(totals).enumerate() {
            let own = &tile.noise.bands[band];
            let samples = piece.inner.pixels() - own.missing;
            tally.add_total(
                band,
                [own.mean * samples as f64, total],
                samples,
                *rounding.get(i).unwrap_or(&0.0),
            );
        }
        recycle(tile.cube);
        report.noise.absorb(&mut counted, tile.noise, &piece);
    }
    report.conclude(tally, &source.numbering(), level);
    (report.stages, report.seconds) = (run.runner.finish()?, start.elapsed().as_secs_f64());
    let dictionaries =
        dictionaries.unwrap_or_else(|| Dictionaries::empty(run.params.block(), shape[2]));
    Ok((Outcome { dictionaries, report }, learned.or(own)))
}

/// Sees each tile that has bands to denoise, with its noise.
pub(super) type Visit<'v> =
    &'v mut dyn FnMut(&RunContext<'_>, &mut dyn Source, &Piece, &Mended, &TileNoise) -> Result<()>;

pub(crate) fn inspect(
    run: RunContext<'_>,
    source: &mut dyn Source,
    known: Known<'_>,
) -> Result<Noise> {
    survey(run, source, known, &mut |_, _, _, _, _| Ok(()))
}

pub(super) fn survey(
    mut run: RunContext<'_>,
    source: &mut dyn Source,
    known: Known<'_>,
    visit: Visit<'_>,
) -> Result<Noise> {
    let shape = source.shape();
    let budget = prepare(&mut run, &[shape], known)?;
    let pieces = budget.pieces(shape)?;
    let surveying = if pieces.len() > 1 { 0.5 } else { 0.0 };
    let patterns = &mut Patterns::default();
    if surveying > 0.0 {
        run.runner
            .part(surveying, || patterns.survey(&run, source, &budget, known.origin(&run)))?;
    }
    let share = (1.0 - surveying) / pieces.len() as f64;
    let mut noise = Noise::default();
    let mut counted = 0;
    for piece in pieces {
        let (mut tile, model) = run
            .runner
            .part(share, || measure(&run, read(&run, source, &piece)?, &piece, known, patterns))?;
        if !tile.active.is_empty() {
            let place = (&tile.units[..], &tile.active[..], &tile.holes[..]);
            let own = model.stabilise(&run.runner, &mut tile.cube, place)?;
            tile.settle_limits(&own);
            describe(&mut tile, &model, &own, &piece);
            visit(&run, source, &piece, &tile, &own)?;
        }
        noise.absorb(&mut counted, tile.noise, &piece);
    }
    noise.notes = noise.sentences(&source.numbering());
    run.runner.finish().map(|_| noise)
}

/// The patterns of an image whose parts are denoised elsewhere.
pub(crate) fn judge_patterns(
    mut run: RunContext<'_>,
    source: &mut dyn Source,
    known: Known<'_>,
) -> Result<Patterns> {
    let budget = prepare(&mut run, &[source.shape()], known)?;
    let mut patterns = Patterns::default();
    patterns.survey(&run, source, &budget, known.origin(&run))?;
    run.runner.finish().map(|_| patterns)
}

/// The most memory that denoising an image of this shape takes.
pub(crate) fn memory(
    mut run: RunContext<'_>,
    shape: [usize; 3],
    known: Known<'_>,
) -> Result<usize> {
    let budget = prepare(&mut run, &[shape], known)?;
    budget.pieces(shape).map(|_| budget.peak(shape, run.runner.threads()))
}

fn read(run: &RunContext<'_>, source: &mut dyn Source, piece: &Piece) -> Result<Tile> {
    run.runner.enter("reading")?;
    Tile::read(run, source, &piece.outer)
}

/// The tile once it is mended, and its noise.
fn measure(
    run: &RunContext<'_>,
    tile: Tile,
    piece: &Piece,
    known: Known<'_>,
    patterns: &Patterns,
) -> Result<(Mended, NoiseModel)> {
    run.runner.enter("noise")?;
    let origin = known.origin(run);
    let mut tile = mend(run, tile, origin, &piece.kept(), patterns.defects(piece))?;
    patterns.remove(run, &mut tile, piece)?;
    patterns.report(&mut tile.noise.findings);
    let noise = fit_noise(run, &tile, origin)?;
    Ok((tile, noise))
}
