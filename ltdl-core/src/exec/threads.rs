//! Sharing work among threads, while reporting its progress and time.
//!
//! Results are merged in the order of their tasks, so the thread count changes no bit.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use ltdl_stage::{StageError, Task, Workers};

use super::crew::{Crew, Step};
use super::helpers::{Helpers, lock};
use super::progress::{Callback, Progress, StageTime};
use crate::{Error, Result};

/// The least time between two reports from one stage. Chosen: about one frame of a display.
const INTERVAL: Duration = Duration::from_millis(20);

pub(crate) struct Runner<'a> {
    threads: usize,
    pub crew: Crew<'a>,
    /// `None` within a stage, whose workers report for it.
    callback: Option<RefCell<Callback<'a>>>,
    /// Where the current part's unspent share of the progress starts, and the length of the whole
    /// part.
    span: Cell<(f64, f64)>,
    shown: Cell<Progress>,
    shown_at: Cell<Instant>,
    stage_since: Cell<Instant>,
    times: RefCell<Vec<StageTime>>,
}

impl<'a> Runner<'a> {
    pub fn new(threads: usize, callback: Callback<'a>) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if threads == 0 { cores() } else { threads };
        Self::with(threads, Crew::Own(Helpers::default()), Some(callback))
    }

    /// Runs the body of a built-in stage on the `workers` that it was lent.
    pub fn on<T>(
        workers: &dyn Workers,
        body: impl FnOnce(&Runner<'_>) -> Result<T>,
    ) -> Result<T, StageError> {
        body(&Runner::with(1, Crew::Lent(workers), None))
            .map_err(|why| StageError::new(why.to_string()))
    }

    /// Lends its threads to `call`. If the run is cancelled meanwhile, that is the error, whatever
    /// the stage makes of it.
    pub fn lend<T>(&self, call: impl FnOnce(&dyn Workers) -> Result<T>) -> Result<T> {
        let lent = Lending { runner: self, is_cancelled: Cell::new(false), left: Cell::new(1.0) };
        let result = call(&lent);
        if lent.is_cancelled.get() { Err(Error::Cancelled) } else { result }
    }

    fn with(threads: usize, crew: Crew<'a>, callback: Option<Callback<'a>>) -> Self {
        Self {
            threads,
            crew,
            callback: callback.map(RefCell::new),
            span: Cell::new((0.0, 1.0)),
            shown: Cell::new(Progress { stage: "", fraction: 0.0 }),
            shown_at: Cell::new(Instant::now()),
            stage_since: Cell::new(Instant::now()),
            times: RefCell::default(),
        }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn limit_threads(&mut self, most: usize) {
        self.threads = self.threads.min(most);
    }

    /// Ends the current stage and starts the one named.
    pub fn enter(&self, stage: &'static str) -> Result<()> {
        let ended = self.shown.get();
        let now = Instant::now();
        let seconds = (now - self.stage_since.replace(now)).as_secs_f64();
        let mut times = self.times.borrow_mut();
        match times.iter_mut().find(|time| time.name == ended.stage) {
            Some(time) => time.seconds += seconds,
            None if ended.stage.is_empty() => {}
            None => times.push(StageTime { name: ended.stage, seconds }),
        }
        self.show(Progress { stage, fraction: ended.fraction.max(self.span.get().0).min(1.0) })
    }

    /// Reports the end of the run, and returns the time of each stage.
    pub fn finish(&self) -> Result<Vec<StageTime>> {
        self.span.set((1.0, 0.0));
        self.enter("done")?;
        Ok(self.times.take())
    }

    /// Runs `work` as the next `share` of the current part's progress.
    pub fn part<T>(&self, share: f64, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (start, length) = self.span.get();
        self.span.set((start, length * share));
        let result = work();
        self.span.set((start + length * share, length));
        result
    }

    /// Reports that `done` of the current part is finished, and lets the caller cancel.
    pub fn advance(&self, done: f64) -> Result<()> {
        if self.shown_at.get().elapsed() < INTERVAL {
            return Ok(());
        }
        let (start, length) = self.span.get();
        let shown = self.shown.get();
        self.show(Progress {
            fraction: shown.fraction.max(start + length * done).min(1.0),
            ..shown
        })
    }

    fn show(&self, progress: Progress) -> Result<()> {
        self.shown.set(progress);
        let tell = |callback: &RefCell<Callback<'a>>| (callback.borrow_mut())(progress);
        let flow = self.callback.as_ref().map_or(ControlFlow::Continue(()), tell);
        self.shown_at.set(Instant::now());
        if flow.is_break() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Runs `work` on each task in parallel, with one scratch value a thread, and passes the
    /// results to `merge` in the order of the tasks. The tasks fill the current part's progress.
    pub fn fold<I, S: Default + Send, T: Send>(
        &self,
        tasks: I,
        work: impl Fn(&mut S, I::Item) -> Result<T> + Sync,
        merge: impl FnMut(T) + Send,
    ) -> Result<()>
    where
        I: ExactSizeIterator + Send,
    {
        self.share_out(tasks, work, merge, 1.0)
    }

    /// [`fold`](Self::fold) for quick tasks that cannot fail and do not move the progress.
    pub fn quick_fold<I, S: Default + Send, T: Send>(
        &self,
        tasks: I,
        work: impl Fn(&mut S, I::Item) -> T + Sync,
        merge: impl FnMut(T) + Send,
    ) -> Result<()>
    where
        I: ExactSizeIterator + Send,
    {
        self.share_out(tasks, |scratch, task| Ok(work(scratch, task)), merge, 0.0)
    }

    /// [`quick_fold`](Self::quick_fold) for tasks without a result.
    pub fn each<I: ExactSizeIterator + Send>(
        &self,
        tasks: I,
        work: impl Fn(I::Item) + Sync,
    ) -> Result<()> {
        self.quick_fold(tasks, |(), task| work(task), |()| {})
    }

    /// [`quick_fold`](Self::quick_fold) into a list.
    pub fn map<I, T: Send>(&self, tasks: I, work: impl Fn(I::Item) -> T + Sync) -> Result<Vec<T>>
    where
        I: ExactSizeIterator + Send,
    {
        let mut results = Vec::with_capacity(tasks.len());
        self.quick_fold(tasks, |(), task| work(task), |result| results.push(result))
            .map(|()| results)
    }

    /// [`map`](Self::map) for brief tasks that are mostly serial. Each gets a runner of one thread,
    /// unless it is the only one.
    pub fn side_by_side<I, T: Send>(
        &self,
        tasks: I,
        work: impl Fn(&Runner<'_>, I::Item) -> Result<T> + Sync,
    ) -> Result<Vec<T>>
    where
        I: ExactSizeIterator + Send,
    {
        if tasks.len() == 1 {
            return tasks.map(|task| work(self, task)).collect();
        }
        let alone = || Runner::with(1, Crew::Own(Helpers::default()), None);
        self.map(tasks, |task| work(&alone(), task))?.into_iter().collect()
    }

    /// Fills fresh memory on all threads. Its first touch is slow, and a read before the first
    /// write costs a second fault that interrupts every other thread.
    pub fn fill(&self, samples: &mut [f32], value: f32) -> Result<()> {
        self.each(samples.chunks_mut(1 << 16), |part| part.fill(value))
    }

    fn share_out<I, S: Default + Send, T: Send>(
        &self,
        tasks: I,
        work: impl Fn(&mut S, I::Item) -> Result<T> + Sync,
        merge: impl FnMut(T) + Send,
        progress: f64,
    ) -> Result<()>
    where
        I: ExactSizeIterator + Send,
    {
        let count = tasks.len();
        let tasks = Mutex::new(tasks.enumerate());
        let merging = Mutex::new((0, BTreeMap::new(), merge));
        let spare = Mutex::new(Vec::new());
        let worker = |may_go_on: &dyn Fn() -> Result<bool>| {
            let mut scratch: S = lock(&spare).pop().unwrap_or_default();
            while may_go_on()? {
                let Some((index, task)) = lock(&tasks).next() else { return Ok(true) };
                let result = work(&mut scratch, task)?;
                let (next, waiting, merge) = &mut *lock(&merging);
                waiting.insert(index, result);
                while let Some(result) = waiting.remove(next) {
                    merge(result);
                    *next += 1;
                }
            }
            lock(&spare).push(scratch);
            Ok(false)
        };
        let begun = || (count - lock(&tasks).len()) as f64 / count.max(1) as f64;
        self.crew.run(&Step {
            tasks: count,
            threads: self.threads,
            share: progress * self.span.get().1,
            worker: &worker,
            report: &|| self.advance(progress * begun()),
        })
    }
}

/// A runner's threads, as a stage sees them.
struct Lending<'r, 'a> {
    runner: &'r Runner<'a>,
    is_cancelled: Cell<bool>,
    /// The share of the progress that the stage has not spent.
    left: Cell<f64>,
}

impl Workers for Lending<'_, '_> {
    fn run(&self, count: usize, share: f64, task: Task<'_>) -> Result<(), StageError> {
        let share = share.max(0.0).min(self.left.get());
        self.left.set(self.left.get() - share);
        let work = |(): &mut (), index| task(index).map_err(|why| Error::Stage(why.to_string()));
        self.runner.part(share, || self.runner.fold(0..count, work, |()| {})).map_err(|why| {
            self.is_cancelled.set(self.is_cancelled.get() || matches!(why, Error::Cancelled));
            StageError::new(why.to_string())
        })
    }
}

#[cfg(test)]
pub(crate) fn test_runner() -> Runner<'static> {
    Runner::new(1, Box::leak(Box::new(|_| ControlFlow::Continue(()))))
}
