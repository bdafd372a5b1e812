//! Whose threads do the tasks of a parallel step.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ltdl_stage::{StageError, Workers};

use super::pool::ParallelFor;
use crate::{Error, Result};

/// How long the host's threads work before progress is reported, on the run's own. Chosen: long
/// beside a task, and short for one who waits to cancel.
const SHIFT: Duration = Duration::from_millis(100);

pub(crate) enum Crew<'a> {
    /// Threads that live for one step, so that none outlasts a run and a forked child can start its
    /// own.
    Own,
    Host(ParallelFor),
    /// Those that a stage was lent.
    Lent(&'a dyn Workers),
}

/// Does tasks for as long as its argument allows. Returns whether none is left.
pub(super) type Worker<'a> = &'a (dyn Fn(&dyn Fn() -> Result<bool>) -> Result<bool> + Sync);

/// A parallel step.
pub(super) struct Step<'a> {
    pub tasks: usize,
    pub threads: usize,
    /// Its share of the progress of a stage's call.
    pub share: f64,
    pub worker: Worker<'a>,
    /// Reports progress on the run's thread, and fails if the run is cancelled.
    pub report: &'a dyn Fn() -> Result<()>,
}

impl Crew<'_> {
    pub(super) fn run(&self, step: &Step<'_>) -> Result<()> {
        match self {
            Self::Own => on_own_threads(step),
            Self::Host(pool) => on_host_threads(step, pool),
            Self::Lent(workers) => {
                let task = |_| {
                    let is_first = Cell::new(true);
                    let done = (step.worker)(&|| Ok(is_first.take()));
                    done.map(drop).map_err(|why| StageError::new(why.to_string()))
                };
                workers
                    .run(step.tasks, step.share, &task)
                    .map_err(|why| Error::Stage(why.to_string()))
            }
        }
    }
}

fn on_own_threads(&Step { tasks, threads, worker, report, .. }: &Step<'_>) -> Result<()> {
    let failed = AtomicBool::new(false);
    let running = || !failed.load(Ordering::Relaxed);
    let watched = |result: Result<bool>| {
        result.map(drop).inspect_err(|_| failed.store(true, Ordering::Relaxed))
    };
    std::thread::scope(|scope| {
        // A thread that the system refuses only makes the step slower.
        let spawn = |_| {
            std::thread::Builder::new()
                .spawn_scoped(scope, || watched(worker(&|| Ok(running()))))
                .ok()
        };
        let helpers: Vec<_> = (1..threads.min(tasks)).map_while(spawn).collect();
        let own = watched(worker(&|| report().map(|()| running())));
        let joined = helpers
            .into_iter()
            .map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        joined.fold(own, Result::and)
    })
}

fn on_host_threads(
    &Step { tasks, threads, worker, report, .. }: &Step<'_>,
    pool: &ParallelFor,
) -> Result<()> {
    if threads.min(tasks) < 2 {
        return worker(&|| report().map(|()| true)).map(drop);
    }
    loop {
        report()?;
        let results = Mutex::new(Vec::new());
        pool.run(threads.min(tasks), &|| {
            let start = Instant::now();
            let is_first = Cell::new(true);
            let result = worker(&|| Ok(is_first.take() || start.elapsed() < SHIFT));
            lock(&results).push(result);
        });
        let results = std::mem::take(&mut *lock(&results));
        if results.is_empty() {
            return Err(Error::InvalidOption("the host's parallel loop called no task".into()));
        }
        if results.into_iter().collect::<Result<Vec<bool>>>()?.contains(&true) {
            return Ok(());
        }
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
