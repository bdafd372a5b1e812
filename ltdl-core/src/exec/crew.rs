//! Whose threads do the tasks of a parallel step.

use std::cell::Cell;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use ltdl_stage::{StageError, Workers};

use super::helpers::{Helpers, lock};
use super::pool::ParallelFor;
use crate::{Error, Result};

/// How long the host's threads work before progress is reported, on the run's own. Chosen: long
/// beside a task, and short for one who waits to cancel.
const SHIFT: Duration = Duration::from_millis(100);

pub(crate) enum Crew<'a> {
    Own(Helpers),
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
            Self::Own(helpers) => on_own_threads(step, helpers),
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

fn on_own_threads(
    &Step { tasks, threads, worker, report, .. }: &Step<'_>,
    helpers: &Helpers,
) -> Result<()> {
    let failure = OnceLock::new();
    let running = || failure.get().is_none();
    let watched = |result: Result<bool>| {
        if let Err(why) = result {
            failure.get_or_init(|| why);
        }
    };
    let help = || watched(worker(&|| Ok(running())));
    let own = || watched(worker(&|| report().map(|()| running())));
    helpers.beside(threads.min(tasks).saturating_sub(1), &help, own);
    failure.into_inner().map_or(Ok(()), Err)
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
