//! Sharing work among threads, while reporting its progress and time.
//!
//! Threads live for one parallel step, so none outlasts a run and a forked child can start its own.
//! Results are merged in the order of their tasks, so the thread count changes no bit.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::progress::{Callback, Progress, StageTime};
use crate::{Error, Result};

/// The least time between two reports from one stage. Chosen: about one frame of a display.
const INTERVAL: Duration = Duration::from_millis(20);

pub(crate) struct Runner<'a> {
    threads: usize,
    callback: RefCell<Callback<'a>>,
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
        Self {
            threads: if threads == 0 { cores() } else { threads },
            callback: RefCell::new(callback),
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
        let flow = (self.callback.borrow_mut())(progress);
        self.shown_at.set(Instant::now());
        if flow.is_break() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Runs `work` on each task in parallel, with one scratch value a thread, and passes the
    /// results to `merge` in the order of the tasks. The tasks fill the current part's progress.
    pub fn fold<I, S: Default, T: Send>(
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
    pub fn quick_fold<I, S: Default, T: Send>(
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

    /// Fills fresh memory on all threads. Its first touch is slow, and a read before the first
    /// write costs a second fault that interrupts every other thread.
    pub fn fill(&self, samples: &mut [f32], value: f32) -> Result<()> {
        self.each(samples.chunks_mut(1 << 16), |part| part.fill(value))
    }

    fn share_out<I, S: Default, T: Send>(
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
        self.on_threads(count, &|next_task| {
            let mut scratch = S::default();
            loop {
                let Some((index, task)) = lock(&tasks).next() else { return Ok(()) };
                if !next_task(progress * index as f64 / count as f64)? {
                    return Ok(());
                }
                let result = work(&mut scratch, task)?;
                let (next, waiting, merge) = &mut *lock(&merging);
                waiting.insert(index, result);
                while let Some(result) = waiting.remove(next) {
                    merge(result);
                    *next += 1;
                }
            }
        })
    }

    /// Runs `worker` on this thread and others. It asks its argument before each task whether to go
    /// on.
    fn on_threads(&self, tasks: usize, worker: &Worker<'_>) -> Result<()> {
        let failed = AtomicBool::new(false);
        let running = || !failed.load(Ordering::Relaxed);
        let watched =
            |result: Result<()>| result.inspect_err(|_| failed.store(true, Ordering::Relaxed));
        std::thread::scope(|scope| {
            // A thread that the system refuses only makes the step slower.
            let spawn = |_| {
                std::thread::Builder::new()
                    .spawn_scoped(scope, || watched(worker(&|_| Ok(running()))))
                    .ok()
            };
            let helpers: Vec<_> = (1..self.threads.min(tasks)).map_while(spawn).collect();
            let own = watched(worker(&|done| self.advance(done).map(|()| running())));
            let joined = helpers.into_iter().map(|helper| {
                helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            joined.fold(own, Result::and)
        })
    }
}

type Worker<'a> = dyn Fn(&dyn Fn(f64) -> Result<bool>) -> Result<()> + Sync + 'a;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
pub(crate) fn test_runner() -> Runner<'static> {
    Runner::new(1, Box::leak(Box::new(|_| std::ops::ControlFlow::Continue(()))))
}
