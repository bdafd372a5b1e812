//! One run: checking the image, cutting it into tiles, and taking each through the chain.

use std::time::Instant;

use crate::chain::{self, Learned};
use crate::config::Params;
use crate::noise::{Whitened, whiten};
use crate::runner::{Callback, Runner};
use crate::stages::Stages;
use crate::tile::{Tile, Window};
use crate::tiling::{Budget, Piece, check_shape};
use crate::{
    Config, Dictionaries, Error, Model, Noise, Outcome, Registry, Report, Result, Sink, Source,
    output, sampling,
};

pub(crate) struct Job<'a> {
    pub params: Params,
    pub stages: Stages,
    pub runner: Runner<'a>,
}

impl<'a> Job<'a> {
    pub fn new(config: &Config, registry: &Registry, progress: Callback<'a>) -> Result<Self> {
        crate::linalg::prepare()?;
        let params = Params::new(config)?;
        Ok(Self {
            stages: Stages::new(&params, config, registry)?,
            runner: Runner::new(params.threads, progress),
            params,
        })
    }

    pub fn denoise(
        mut self,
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
        let budget = self.prepare(&[shape], model)?;
        let whole = budget.fits(shape, model.is_none());
        let pieces = budget.pieces(shape)?;
        let learning =
            if whole || model.is_some() { 0.0 } else { 0.5 / (1.0 + pieces.len() as f64) };
        let learned = if learning > 0.0 {
            self.runner.part(learning, || self.sample(&mut [&mut *source], &budget))?
        } else {
            None
        };
        let model = model.or(learned.as_ref());

        let tiles = pieces.len();
        let sampled = learned.is_some();
        let threads = self.runner.threads();
        let mut report = Report { shape, tiles, sampled, threads, ..Report::default() };
        let mut dictionaries = model.map(Model::dictionaries);
        let share = (1.0 - learning) / pieces.len() as f64;
        let mut counted = 0;
        for piece in pieces {
            let mut tile = self.read(source, &piece, model)?;
            if !tile.active.is_empty() {
                let found = self
                    .runner
                    .part(share, || chain::denoise(&self, &mut tile, model, &piece.kept()))?;
                report.components = report.components.max(found.basis.nrows());
                report.rare_pixels += found.rare_pixels;
                if report.rounds.is_empty() {
                    report.rounds = found.rounds;
                }
                dictionaries.get_or_insert(found.dictionaries);
            }
            self.runner.enter("writing")?;
            output::write(&self, source, sink, &piece, &tile, false)?;
            report.noise.absorb(&mut counted, tile.noise, &piece);
        }
        (report.stages, report.seconds) = (self.runner.finish()?, start.elapsed().as_secs_f64());
        let dictionaries =
            dictionaries.unwrap_or_else(|| Dictionaries::empty(self.params.block(), shape[2]));
        Ok(Outcome { dictionaries, report })
    }

    pub fn inspect(mut self, source: &mut dyn Source, model: Option<&Model>) -> Result<Noise> {
        let shape = source.shape();
        let pieces = self.prepare(&[shape], model)?.pieces(shape)?;
        let share = 1.0 / pieces.len() as f64;
        let mut noise = Noise::default();
        let mut counted = 0;
        for piece in pieces {
            noise.absorb(
                &mut counted,
                self.runner.part(share, || self.read(source, &piece, model))?.noise,
                &piece,
            );
        }
        self.runner.finish().map(|_| noise)
    }

    pub fn learn(mut self, sources: &mut [&mut dyn Source]) -> Result<Model> {
        let shapes: Vec<[usize; 3]> = sources.iter().map(|source| source.shape()).collect();
        let budget = self.prepare(&shapes, None)?;
        let model = self.sample(sources, &budget)?;
        self.runner.finish()?;
        model.ok_or_else(|| {
            Error::InvalidImage(
                "there is nothing to learn: every band is constant, missing or skipped".into(),
            )
        })
    }

    /// Checks the options against the images, and lets a model override them.
    fn prepare(&mut self, shapes: &[[usize; 3]], model: Option<&Model>) -> Result<Budget> {
        let &[_, _, bands] = shapes
            .first()
            .ok_or_else(|| Error::InvalidImage("there is no image to learn from".into()))?;
        for (index, &shape) in shapes.iter().enumerate() {
            check_shape(shape)?;
            if shape[2] != bands {
                let message = format!(
                    "image {} has {} bands, but the first has {bands}",
                    index + 1,
                    shape[2]
                );
                return Err(Error::InvalidImage(message));
            }
        }
        let params = &mut self.params;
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
        let budget = Budget::new(
            params,
            shapes.iter().map(|[rows, columns, _]| rows * columns).sum(),
            bands,
        );
        self.runner.limit_threads(budget.threads);
        Ok(budget)
    }

    fn read(
        &self,
        source: &mut dyn Source,
        piece: &Piece,
        model: Option<&Model>,
    ) -> Result<Whitened> {
        self.runner.enter("reading")?;
        let tile = Tile::read(self, source, &piece.outer)?;
        self.runner.enter("noise")?;
        whiten(self, tile, model.map(|model| &model.levels[..]), &piece.kept(), true)
    }

    /// Learns a model from one small image, or else from a mosaic of windows.
    fn sample(&self, sources: &mut [&mut dyn Source], budget: &Budget) -> Result<Option<Model>> {
        self.runner.enter("sampling")?;
        let read = |source: &mut dyn Source, repair: bool| {
            let window = Window::whole(source.shape());
            whiten(self, Tile::read(self, source, &window)?, None, &window, repair)
        };
        let shape = sources[0].shape();
        let mut tile = match sources {
            [source]
                if shape[0] * shape[1] <= sampling::MOST_PIXELS && budget.fits(shape, true) =>
            {
                read(*source, true)?
            }
            _ => read(&mut sampling::mosaic(self, sources, budget)?.view(), false)?,
        };
        if tile.active.is_empty() {
            return Ok(None);
        }
        let whole = Window::whole(tile.cube.dim().into());
        let Learned { basis, dictionaries, .. } = chain::denoise(self, &mut tile, None, &whole)?;
        let pixels = (whole.pixels() - tile.holes.iter().filter(|&&hole| hole).count()) as u64;
        Ok(Some(Model { levels: tile.levels, basis, dictionaries, pixels }))
    }
}
