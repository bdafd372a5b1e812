//! Denoising the lines of a push-broom camera as they arrive.
//!
//! Windows of lines are denoised under one model. Each overlaps the one before, and the result
//! fades from one to the next. They lie at fixed lines, so how lines are batched changes nothing.

mod lines;
mod pace;
mod rounding;
mod workshop;

use std::collections::VecDeque;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use crate::pipeline::Patterns;
use crate::{Denoiser, Error, Model, Result, Sink, Source};
use lines::{Filling, Line, Stock, Window};
use pace::Pace;
use rounding::Rounding;
use workshop::Workshop;

type Lines = VecDeque<Line>;

/// The most warnings that are kept. Chosen.
const MOST_WARNINGS: usize = 32;

/// Takes scan lines and gives them back denoised, in memory that does not grow with the scan.
///
/// Without a model it learns one from the first lines, and again whenever what it removes stops
/// fitting that model's noise.
///
/// ```
/// use ltdl_core::{Denoiser, Stream, ndarray::{Array3, s}};
///
/// let mut random = fastrand::Rng::with_seed(1);
/// let scan = Array3::from_shape_simple_fn((300, 24, 6), || random.u16(900..1100));
/// let mut clean = Array3::<f32>::zeros(scan.dim());
///
/// let mut stream = Stream::new(Denoiser::default(), 24, 6)?;
/// let mut done = 0;
/// for lines in scan.axis_chunks_iter(ltdl_core::ndarray::Axis(0), 10) {
///     stream.push(&mut lines.view())?;
///     done += stream.pull(&mut clean.slice_mut(s![done.., .., ..]))?;
/// }
/// stream.flush()?;
/// done += stream.pull(&mut clean.slice_mut(s![done.., .., ..]))?;
/// assert!(done == 300 && clean.std(0.0) < 15.0);
/// # Ok::<(), ltdl_core::Error>(())
/// ```
pub struct Stream {
    workshop: Workshop,
    pace: Pace,
    stock: Stock,
    model: Option<Arc<Model>>,
    columns: usize,
    bands: usize,
    /// The lines whose result is not final, and how many lines came before them.
    input: Lines,
    finished: usize,
    /// The last of those that came before, which make a scan's final window whole.
    earlier: Lines,
    /// The last window's result for the first of those.
    tail: Lines,
    ready: Lines,
    patterns: Patterns,
    rounding: Rounding,
    warnings: Vec<String>,
}

impl Stream {
    /// For lines of `columns` x `bands`. Fails as a run would for that shape.
    pub fn new(denoiser: Denoiser, columns: usize, bands: usize) -> Result<Self> {
        let pace = Pace::of(&denoiser.params()?, columns.max(1));
        denoiser.memory([pace.window, columns, bands])?;
        let workshop = Workshop::new(denoiser)?;
        Ok(Self {
            model: workshop.denoiser.model().cloned(),
            rounding: Rounding::new(&workshop.params.nodata, bands),
            stock: Stock::new([columns, bands], 3 * pace.window),
            workshop,
            pace,
            columns,
            bands,
            input: Lines::new(),
            finished: 0,
            earlier: Lines::new(),
            tail: Lines::new(),
            ready: Lines::new(),
            patterns: Patterns::default(),
            warnings: Vec::new(),
        })
    }

    /// How many more lines must be pushed before more are ready. At first, without a model, these
    /// are the lines that it learns from. Later it is never over 64.
    pub fn needed(&self) -> usize {
        let is_first = self.model.is_none() && self.finished == 0;
        (if is_first { self.pace.first } else { self.pace.window }).saturating_sub(self.input.len())
    }

    /// How many denoised lines wait to be pulled.
    pub fn ready(&self) -> usize {
        self.ready.len()
    }

    /// What the user should know of the lines so far.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Takes lines x columns x bands, and denoises every window that they complete.
    ///
    /// Lines of another size are refused, and nothing changes. If a stage fails, the lines are kept
    /// and the next call tries again.
    pub fn push(&mut self, lines: &mut dyn Source) -> Result<()> {
        let [count, columns, bands] = lines.shape();
        self.check([columns, bands], "pushed")?;
        let mut result = Ok(());
        for row in 0..count {
            self.input.push_back(self.stock.read(lines, row).map_err(Error::Stream)?);
            if result.is_ok() && self.needed() == 0 {
                result = self.denoise();
            }
        }
        result
    }

    /// Makes all lines ready. Later lines start a new scan, under the same model.
    pub fn flush(&mut self) -> Result<()> {
        if self.input.len() > self.tail.len() {
            self.denoise()?;
        }
        self.finished += self.input.len();
        self.input.clear();
        self.earlier.clear();
        self.patterns = Patterns::default();
        self.ready.append(&mut self.tail);
        Ok(())
    }

    /// Moves the oldest lines that are ready to the first rows of `sink`, as many as it has room
    /// for, and returns their number.
    pub fn pull(&mut self, sink: &mut dyn Sink) -> Result<usize> {
        let [room, columns, bands] = sink.room().unwrap_or([usize::MAX, self.columns, self.bands]);
        self.check([columns, bands], "pulled")?;
        let count = room.min(self.ready.len());
        for row in 0..count {
            let rounded = sink.integers().map(|range| {
                let mut samples = vec![0.0; columns * bands];
                self.ready[0].get(0, &mut samples);
                self.rounding.apply(&mut samples, range);
                Line::Double(samples)
            });
            let line = rounded.as_ref().unwrap_or(&self.ready[0]);
            line.write(sink, row, self.stock.shape).map_err(Error::Stream)?;
            self.stock.give(self.ready.pop_front());
        }
        Ok(count)
    }

    fn check(&self, [columns, bands]: [usize; 2], moved: &str) -> Result<()> {
        if [columns, bands] == [self.columns, self.bands] {
            return Ok(());
        }
        Err(Error::InvalidImage(format!(
            "the stream's lines have {} columns and {} bands, but those {moved} have {columns} \
             and {bands}",
            self.columns, self.bands
        )))
    }

    /// Denoises all lines that wait, and finishes all but the last few.
    fn denoise(&mut self) -> Result<()> {
        let may_learn = self.workshop.denoiser.model().is_none();
        let fits = |model: &&Model| !may_learn || !self.has_woken_band(model);
        let model = self.model.as_deref().filter(fits);
        let context = self.pace.window.saturating_sub(self.input.len()).min(self.earlier.len());
        let lines: Vec<_> =
            self.earlier.range(self.earlier.len() - context..).chain(&self.input).collect();
        let mut source =
            Window { lines: &lines, shape: self.stock.shape, first: self.finished - context };
        let result = self.input.iter().map(|_| self.stock.take(source.holds_single())).collect();
        let mut sink = Filling { lines: result, first: context };
        self.patterns.follow(source.first, self.stock.shape);
        let (outcome, learned) =
            self.workshop.run(model, &mut source, &mut sink, &mut self.patterns)?;
        let mut result = Lines::from(sink.lines);
        let report = outcome.report;
        if model.is_none() || may_learn && report.check.tested && !report.check.passed {
            self.model = learned.map(Arc::new);
        }
        for warning in report.warnings {
            if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }

        let shared = self.tail.len() as f64;
        for (row, (earlier, own)) in self.tail.iter().zip(&mut result).enumerate() {
            let fading = (FRAC_PI_2 * (row as f64 + 0.5) / shared).cos().powi(2);
            own.blend(earlier, fading);
        }
        let finished = result.len().saturating_sub(self.pace.overlap);
        self.stock.give(std::mem::replace(&mut self.tail, result.split_off(finished)));
        self.ready.append(&mut result);
        self.earlier.extend(self.input.drain(..finished));
        self.stock.give(self.earlier.drain(..self.earlier.len().saturating_sub(self.pace.window)));
        self.finished += finished;
        Ok(())
    }

    /// Whether a band varies now that was constant or missing when `model` was learned.
    fn has_woken_band(&self, model: &Model) -> bool {
        let params = &self.workshop.params;
        let is_asleep = |&band: &usize| {
            model.noise.levels[band].sigma == 0.0
                && !params.skip_bands.contains(&(band as f64 + 1.0))
        };
        params.sigma.is_empty()
            && (0..self.bands).filter(is_asleep).any(|band| {
                let sample = |line: &Line, column: usize| {
                    let mut value = [0.0f64];
                    line.get(column * self.bands + band, &mut value);
                    value[0]
                };
                let lines = self.input.iter();
                let samples =
                    lines.flat_map(|line| (0..self.columns).map(move |c| sample(line, c)));
                let mut valid = samples.filter(|x| x.is_finite() && !params.nodata.contains(x));
                valid.next().is_some_and(|first| valid.any(|x| x != first))
            })
    }
}
