//! One run: checking the image, cutting it into tiles, and taking each through the steps.

use std::time::Instant;

use super::budget::{Budget, Task};
use super::denoise_tile::{Learned, denoise_tile};
use super::mosaic::{MOST_PIXELS, mosaic};
use super::whiten::{Defects, whiten};
use crate::image::{Piece, Sink, Source, Window, check_shape};
use crate::model::Model;
use crate::report::{Dictionaries, Noise, Outcome, Report};
use crate::stage::RunContext;
use crate::steps::load::Tile;
use crate::steps::noise::Whitened;
use crate::steps::store::{self, Gaps};
use crate::{Error, Result};

pub(crate) fn denoise(
    mut run: RunContext<'_>,
    source: &mut dyn Source,
    sink: &mut dyn Sink,
    model: Option<&Model>,
) -> Result<Outcome> {
    let start = Instant::now();
    let shape = source.shape();
    if let Some(room) = sink.room().filter(|&room| room != shape) {
        return Err(Error::InvalidImage(format!(
            "the image has shape {shape:?}, but its output has {room:?}"
        )));
    }
    let budget = prepare(&mut run, &[shape], model)?;
    let whole = budget.fits(shape, Task::Learning);
    let pieces = budget.pieces(shape)?;
    let learning = if whole || model.is_some() { 0.0 } else { 0.5 / (1.0 + pieces.len() as f64) };
    let learned = if learning > 0.0 {
        run.runner.part(learning, || sample(&run, &mut [&mut *source], &budget))?
    } else {
        None
    };
    let model = model.or(learned.as_ref());

    let tiles = pieces.len();
    let sampled = learned.is_some();
    let threads = run.runner.threads();
    let mut report = Report { shape, tiles, sampled, threads, ..Report::default() };
    let mut dictionaries = model.map(Model::dictionaries);
    let share = (1.0 - learning) / pieces.len() as f64;
    let mut counted = 0;
    for piece in pieces {
        let mut tile = read(&run, source, &piece, model)?;
        if !tile.active.is_empty() {
            let found = run.runner.part(share, || denoise_tile(&run, &mut tile, model))?;
            report.components = report.components.max(found.basis.nrows());
            let kept = piece.kept();
            let is_kept = |pixel: &&usize| kept.contains(**pixel, piece.outer.columns.len());
            report.rare_pixels += found.rare_pixels.iter().filter(is_kept).count();
            if report.rounds.is_empty() {
                report.rounds = found.rounds;
            }
            dictionaries.get_or_insert(found.dictionaries);
        }
        run.runner.enter("writing")?;
        store::write(&run, source, sink, &piece, &tile, Gaps::Copied)?;
        report.noise.absorb(&mut counted, tile.noise, &piece);
    }
    (report.stages, report.seconds) = (run.runner.finish()?, start.elapsed().as_secs_f64());
    let dictionaries =
        dictionaries.unwrap_or_else(|| Dictionaries::empty(run.params.block(), shape[2]));
    Ok(Outcome { dictionaries, report })
}

pub(crate) fn inspect(
    mut run: RunContext<'_>,
    source: &mut dyn Source,
    model: Option<&Model>,
) -> Result<Noise> {
    let shape = source.shape();
    let pieces = prepare(&mut run, &[shape], model)?.pieces(shape)?;
    let share = 1.0 / pieces.len() as f64;
    let mut noise = Noise::default();
    let mut counted = 0;
    for piece in pieces {
        noise.absorb(
            &mut counted,
            run.runner.part(share, || read(&run, source, &piece, model))?.noise,
            &piece,
        );
    }
    run.runner.finish().map(|_| noise)
}

pub(crate) fn learn(mut run: RunContext<'_>, sources: &mut [&mut dyn Source]) -> Result<Model> {
    let shapes: Vec<[usize; 3]> = sources.iter().map(|source| source.shape()).collect();
    let budget = prepare(&mut run, &shapes, None)?;
    let model = sample(&run, sources, &budget)?;
    run.runner.finish()?;
    model.ok_or_else(|| {
        Error::InvalidImage(
            "there is nothing to learn: every band is constant, missing or skipped".into(),
        )
    })
}

/// Checks the options against the images, and lets a model override them.
fn prepare(
    run: &mut RunContext<'_>,
    shapes: &[[usize; 3]],
    model: Option<&Model>,
) -> Result<Budget> {
    let &[_, _, bands] = shapes
        .first()
        .ok_or_else(|| Error::InvalidImage("there is no image to learn from".into()))?;
    for (index, &shape) in shapes.iter().enumerate() {
        check_shape(shape)?;
        if shape[2] != bands {
            let message =
                format!("image {} has {} bands, but the first has {bands}", index + 1, shape[2]);
            return Err(Error::InvalidImage(message));
        }
    }
    let params = &mut run.params;
    if params.sigma.len() > 1 && params.sigma.len() != bands {
        let count = params.sigma.len();
        return Err(Error::InvalidOption(format!(
            "option 'sigma': {count} values for {bands} bands; give one, or one a band"
        )));
    }
    if let Some(band) =
        params.skip_bands.iter().find(|band| band.fract() != 0.0 || **band > bands as f64)
    {
        return Err(Error::InvalidOption(format!(
            "option 'skip-bands': there is no band {band} among 1 to {bands}"
        )));
    }
    if let Some(model) = model {
        if model.bands() != bands {
            return Err(Error::Model(format!(
                "the model is for {} bands, but the image has {bands}",
                model.bands()
            )));
        }
        model.impose(params);
    }
    let budget =
        Budget::new(params, shapes.iter().map(|[rows, columns, _]| rows * columns).sum(), bands);
    run.runner.limit_threads(budget.threads);
    Ok(budget)
}

fn read(
    run: &RunContext<'_>,
    source: &mut dyn Source,
    piece: &Piece,
    model: Option<&Model>,
) -> Result<Whitened> {
    run.runner.enter("reading")?;
    let tile = Tile::read(run, source, &piece.outer)?;
    run.runner.enter("noise")?;
    whiten(run, tile, model.map(|model| &model.levels[..]), &piece.kept(), Defects::Repair)
}

/// Learns a model from one small image, or else from a mosaic of windows.
fn sample(
    run: &RunContext<'_>,
    sources: &mut [&mut dyn Source],
    budget: &Budget,
) -> Result<Option<Model>> {
    run.runner.enter("sampling")?;
    let read = |source: &mut dyn Source, defects: Defects| {
        let window = Window::whole(source.shape());
        whiten(run, Tile::read(run, source, &window)?, None, &window, defects)
    };
    let shape = sources[0].shape();
    let mut tile = match sources {
        [source] if shape[0] * shape[1] <= MOST_PIXELS && budget.fits(shape, Task::Learning) => {
            read(*source, Defects::Repair)?
        }
        _ => read(&mut mosaic(run, sources, budget)?.view(), Defects::Repaired)?,
    };
    if tile.active.is_empty() {
        return Ok(None);
    }

    let Learned { basis, dictionaries, .. } = denoise_tile(run, &mut tile, None)?;
    let pixels = tile.measured_pixels() as u64;
    Ok(Some(Model { levels: tile.levels, basis, dictionaries, pixels }))
}
