//! A stream as several threads see it.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use super::desk::{Desk, Item};
use super::engine::Engine;
use super::intake::Intake;
use super::lines::{Line, Stock};
use super::options::{StreamOptions, WhenFull};
use super::pace::Pace;
use super::rounding::Rounding;
use super::status::Status;
use super::workshop::Workshop;
use crate::exec::lock;
use crate::steps::patterns::ColumnPattern;
use crate::{Conversion, Denoiser, Error, Model, Result, Sink, Source};

/// A [`Stream`](crate::Stream) that any threads may call at once, such as one that pushes and one
/// that pulls. With a queue, `push` only copies its lines.
///
/// ```
/// use ltdl_core::{Denoiser, SharedStream, StreamOptions, ndarray::Array3};
///
/// let mut options = StreamOptions::default();
/// options.queue = 256;
/// let stream = SharedStream::new(Denoiser::default(), 24, 6, options)?;
///
/// let mut random = fastrand::Rng::with_seed(1);
/// let scan = Array3::from_shape_simple_fn((100, 24, 6), || random.u16(900..1100));
/// stream.push(&mut scan.view())?;
/// stream.flush()?;
/// assert_eq!(stream.pull(&mut Array3::<f32>::zeros(scan.dim()).view_mut())?, 100);
/// assert!(stream.status().sigma[0] > 50.0);
/// # Ok::<(), ltdl_core::Error>(())
/// ```
pub struct SharedStream {
    desk: Arc<Desk>,
    thread: Option<JoinHandle<()>>,
    options: StreamOptions,
    pace: Pace,
    stock: Arc<Stock>,
    is_raw: bool,
    /// One call at a time adds to the queue, and one takes results.
    pushing: Mutex<Intake>,
    rounding: Mutex<Rounding>,
}

impl SharedStream {
    /// For lines of `columns` x `bands`. Fails as a run would for that shape, or if the queue does
    /// not fit in the memory available.
    pub fn new(
        denoiser: Denoiser,
        columns: usize,
        bands: usize,
        options: StreamOptions,
    ) -> Result<Self> {
        let (is_raw, denoiser) = (denoiser.calibration().is_some(), denoiser.after_calibration()?);
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let workshop = Workshop::new(denoiser.clone(), is_cancelled.clone())?;
        let pace = Pace::of(workshop.params(), columns.max(1));
        denoiser.memory([pace.window, columns, bands])?;
        if options.queue.saturating_mul(columns * bands)
            > crate::available_memory() / size_of::<f32>()
        {
            return Err(Error::OutOfMemory(format!(
                "a queue of {} lines of {columns} x {bands} does not fit in the memory available",
                options.queue
            )));
        }

        let rounding = Rounding::new(&workshop.params().nodata, bands).into();
        let stock = Arc::new(Stock::new([columns, bands], 3 * pace.at_once * pace.window));
        // A pattern that is sought holds the references' noise, and must not have it taken twice.
        let refines = !workshop.seeks_patterns();
        let mut engine = Engine::new(workshop, pace, stock.clone(), options.follow);
        denoiser.model().map_or(Ok(()), |model| engine.set_model(model.clone()))?;
        let passes = options.queue > 0 && options.when_full == WhenFull::Pass;
        let desk = Arc::new(Desk::new(engine, is_cancelled, passes.then_some(options.queue)));
        let conversion = denoiser.conversion().filter(|_| is_raw).cloned();
        for warning in conversion.iter().flat_map(|own| &own.warnings) {
            desk.board().log.warn(warning.clone());
        }
        let intake = Intake::new(conversion, [columns, bands], refines, options.queue > 0);
        let start =
            |desk: Arc<Desk>| Builder::new().name("ltdl-stream".into()).spawn(move || desk.serve());
        let thread =
            (options.queue > 0).then(|| start(desk.clone())).transpose().map_err(|why| {
                Error::OutOfMemory(format!("the stream's thread cannot be started: {why}"))
            })?;
        Ok(Self { desk, thread, options, pace, stock, is_raw, pushing: intake.into(), rounding })
    }

    /// How many more lines must be pushed before more are denoised. At first, without a model,
    /// these are the lines that it learns from. Later it is never over 64, or 8 under `live`.
    pub fn needed(&self) -> usize {
        let board = self.desk.board();
        board.needed.saturating_sub(board.log.status.waiting)
    }

    /// How many denoised lines wait to be pulled.
    pub fn ready(&self) -> usize {
        self.desk.board().ready.len()
    }

    /// The same, as soon as there are any, the work has failed or been cancelled, or `timeout` has
    /// passed.
    pub fn wait(&self, timeout: Duration) -> usize {
        let board = self.desk.board();
        let cancelled = board.cancelled;
        let waited = self.desk.changed.wait_timeout_while(board, timeout, |board| {
            board.ready.is_empty() && board.failure.is_none() && board.cancelled == cancelled
        });
        waited.unwrap_or_else(PoisonError::into_inner).0.ready.len()
    }

    /// Its counts of lines, the noise, the verdict and the warnings.
    pub fn status(&self) -> Status {
        self.desk.board().log.status()
    }

    /// The [`revision`](Status::revision) of its status, which is quicker to ask for.
    pub fn revision(&self) -> u64 {
        self.desk.board().log.status.revision
    }

    /// The model in use, with the detector's fixed pattern as far as it is known.
    pub fn model(&self) -> Option<Model> {
        let board = self.desk.board();
        let (model, pattern) = (board.model.clone()?, board.pattern.clone());
        drop(board);
        let mut model = Model::clone(&model);
        if let Some(pattern) = pattern.filter(|_| model.noise.correlation.is_some()) {
            model.pattern = ColumnPattern::of(&pattern, self.stock.shape);
        }
        Some(model)
    }

    /// Denoises under this `model` from the first window that later lines complete.
    pub fn set_model(&self, model: Arc<Model>) -> Result<()> {
        model.check(self.stock.shape[1])?;
        self.order(Item::Model(model))
    }

    /// Learns the model and the fixed pattern afresh from later lines, as after a change of lens.
    pub fn relearn(&self) -> Result<()> {
        self.order(Item::Relearn)
    }

    /// Takes lines x columns x bands. Without a queue, it denoises every window that they complete.
    ///
    /// Lines of another size are refused, and nothing changes. If a stage fails, this call or the
    /// next returns that, the lines are kept, and the work is tried again. With a queue that is
    /// full by then, the call's remaining lines are lost and counted as dropped.
    pub fn push(&self, lines: &mut dyn Source) -> Result<()> {
        let [count, columns, bands] = lines.shape();
        self.check([columns, bands], "pushed")?;
        let mut intake = lock(&self.pushing);
        if self.stock.numbering.get().is_none() {
            let numbering = self.stock.numbering.get_or_init(|| lines.numbering());
            self.desk.board().log.first = numbering.pixel([0, 0])[0];
        }
        let cancelled = self.desk.board().cancelled;
        let mut result = Ok(());
        for row in 0..count {
            let line = intake.read(&self.stock, lines, row)?;
            self.enqueue(line, cancelled)?;
            let is_due =
                row + 1 == count || (row + 1) % (self.pace.at_once * self.pace.window) == 0;
            if is_due && result.is_ok() && self.thread.is_none() {
                result = self.desk.work();
            }
            if let Err(Error::Cancelled) = result {
                break;
            }
        }
        result.and_then(|()| self.take_failure())
    }

    /// Waits until all lines are ready. Later lines start a new scan, under the same model.
    pub fn flush(&self) -> Result<()> {
        let _turn = lock(&self.pushing);
        let mut board = self.desk.board();
        let before = (board.flushed, board.cancelled);
        board.log.end_dropping();
        board.waiting.push_back(Item::Flush);
        board.is_called = true;
        drop(board);
        self.desk.changed.notify_all();
        let result = if self.thread.is_none() { self.desk.work() } else { Ok(()) };
        let mut board = self.desk.wait_until(|own| {
            result.is_err() || own.failure.is_some() || (own.flushed, own.cancelled) != before
        });
        board.waiting.retain(|item| !matches!(item, Item::Flush));
        let is_cancelled = board.flushed == before.0 && board.cancelled != before.1;
        drop(board);
        if is_cancelled { Err(Error::Cancelled) } else { result.and_then(|()| self.take_failure()) }
    }

    /// Stops the work, and forgets all lines that are not ready. A `push` or `flush` that waits
    /// on another thread returns [`Error::Cancelled`]. Later lines start a new scan.
    pub fn cancel(&self) {
        self.desk.cancel();
    }

    /// Moves the oldest lines that are ready to the first rows of `sink`, as many as it has room
    /// for, and returns their number.
    pub fn pull(&self, sink: &mut dyn Sink) -> Result<usize> {
        let shape @ [columns, bands] = self.stock.shape;
        let room = sink.room().unwrap_or([usize::MAX, columns, bands]);
        self.check([room[1], room[2]], "pulled")?;
        if self.is_raw {
            Conversion::check_sink(sink)?;
        }
        let mut rounding = lock(&self.rounding);
        let count = room[0].min(self.ready());
        for row in 0..count {
            let line = self.desk.board().ready.pop_front().expect("only this call takes lines");
            let rounded = sink.integers().map(|range| {
                let mut samples = vec![0.0; columns * bands];
                line.get(0, &mut samples);
                rounding.apply(&mut samples, range);
                Line::Double(samples)
            });
            if let Err(why) = rounded.as_ref().unwrap_or(&line).write(sink, row, shape) {
                self.desk.board().ready.push_front(line);
                return Err(Error::Stream(why));
            }
            self.stock.give([line]);
        }
        Ok(count)
    }

    /// Adds a line to the queue, unless the stream has been cancelled more than so many times.
    fn enqueue(&self, line: Line, cancelled: u64) -> Result<()> {
        let StreamOptions { queue, when_full, .. } = self.options;
        let is_full = |waiting: usize| queue > 0 && waiting >= queue;
        let mut board = self.desk.wait_until(|own| {
            let waits = when_full == WhenFull::Wait && is_full(own.log.status.waiting);
            !waits || own.failure.is_some()
        });
        if board.cancelled != cancelled {
            return Err(Error::Cancelled);
        }
        let overflows = when_full == WhenFull::Pass && board.failure.is_none();
        if is_full(board.log.status.waiting) && !overflows {
            board.log.drop_line();
            self.stock.give([line]);
        } else {
            board.log.end_dropping();
            board.waiting.push_back(Item::Line(line));
            board.log.status.waiting += 1;
        }
        board.log.status.pushed += 1;
        // The stream's thread sleeps until it has a window to work on, or must make room.
        if board.log.status.waiting >= board.needed.min(queue.div_ceil(2)) {
            board.is_called = true;
            self.desk.changed.notify_all();
        }
        Ok(())
    }

    fn order(&self, item: Item) -> Result<()> {
        let mut board = self.desk.board();
        board.waiting.push_back(item);
        board.is_called = true;
        drop(board);
        self.desk.changed.notify_all();
        if self.thread.is_none() { self.desk.work() } else { Ok(()) }
    }

    /// Returns why the stream's thread has stopped, and lets it try again.
    fn take_failure(&self) -> Result<()> {
        let mut board = self.desk.board();
        let Some(failure) = board.failure.take() else { return Ok(()) };
        board.is_called = true;
        self.desk.changed.notify_all();
        Err(failure)
    }

    fn check(&self, [columns, bands]: [usize; 2], moved: &str) -> Result<()> {
        let [own_columns, own_bands] = self.stock.shape;
        if [columns, bands] == self.stock.shape {
            return Ok(());
        }
        Err(Error::InvalidImage(format!(
            "the stream's lines have {own_columns} columns and {own_bands} bands, but those \
             {moved} have {columns} and {bands}"
        )))
    }
}

impl Drop for SharedStream {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.desk.board().is_closed = true;
            self.desk.cancel();
            _ = thread.join();
        }
    }
}
