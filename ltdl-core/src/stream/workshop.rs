//! What the runs on a stream's windows share, so that a run on a few lines costs only its work.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::lines::{Filling, Window};
use crate::config::Params;
use crate::exec::{Helpers, ParallelFor, Spares, available_memory, lock};
use crate::pipeline::{Detector, Patterns};
use crate::stage::RunContext;
use crate::steps::patterns::LinePattern;
use crate::{Denoiser, Model, Report, Result};

/// A denoiser with its options read.
struct Setup(Denoiser, Params);

impl Setup {
    fn new(denoiser: Denoiser) -> Result<Self> {
        let mut params = denoiser.params()?;
        if params.threads == 0 {
            params.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        Ok(Self(denoiser, params))
    }
}

/// The threads of one run.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Threads {
    All,
    One,
}

pub(super) struct Workshop {
    /// Without a model, and with the host's while that is in use.
    own: Setup,
    given: Option<Setup>,
    spares: Arc<Spares>,
    is_cancelled: Arc<AtomicBool>,
}

impl Workshop {
    pub fn new(mut denoiser: Denoiser, is_cancelled: Arc<AtomicBool>) -> Result<Self> {
        denoiser.set_model(None);
        if !denoiser.has_parallel_for() {
            denoiser.set_parallel_for(Some(lasting_threads()));
        }
        Ok(Self {
            own: Setup::new(denoiser)?,
            given: None,
            spares: Spares::new(available_memory()),
            is_cancelled,
        })
    }

    pub fn params(&self) -> &Params {
        &self.own.1
    }

    pub fn is_calibrated(&self) -> bool {
        self.own.0.conversion().is_some()
    }

    pub fn seeks_patterns(&self) -> bool {
        self.params().stripes && self.params().patterns
    }

    /// Says that later runs are under a `model` of the host's, or under none.
    pub fn give(&mut self, model: Option<Arc<Model>>) -> Result<()> {
        let with = |model| {
            let mut denoiser = self.own.0.clone();
            denoiser.set_model(Some(model));
            Setup::new(denoiser)
        };
        self.given = model.map(with).transpose()?;
        Ok(())
    }

    /// A run under `model`. Without one, it also returns what it learned.
    pub fn run(
        &self,
        model: Option<&Model>,
        pattern: Option<&Arc<LinePattern>>,
        (mut source, sink): (Window<'_>, &mut Filling),
        threads: Threads,
    ) -> Result<(Report, Option<Model>)> {
        let patterns = &mut pattern.cloned().map(Patterns::of_detector).unwrap_or_default();
        let (outcome, learned) = self.with(model, threads, |denoiser, run| {
            // The images of a run that learns have sizes that will not come again.
            let spares =
                if model.is_some() { self.spares.clone() } else { Spares::new(available_memory()) };
            spares.lend(|| denoiser.run_in(run, model, &mut source, sink, patterns))
        })?;
        Ok((outcome.report, learned))
    }

    /// Shows more `lines` to a `detector`, and returns its verdict.
    pub fn observe(
        &self,
        model: Option<&Model>,
        detector: &mut Detector,
        mut lines: Window<'_>,
    ) -> Result<Option<LinePattern>> {
        self.with(model, Threads::All, |denoiser, run| {
            detector.observe(run, &mut lines, denoiser.known_under(model))
        })
    }

    /// The results of `work` for each index below `count`, each on one thread.
    pub fn side_by_side<T: Send>(
        &self,
        count: usize,
        work: impl Fn(usize, Threads) -> T + Sync,
    ) -> Result<Vec<T>> {
        if count == 1 {
            return Ok(vec![work(0, Threads::All)]);
        }
        let each = |index| work(index, Threads::One);
        self.with(None, Threads::All, |_, run| run.runner.map(0..count, each))
    }

    fn with<T>(
        &self,
        model: Option<&Model>,
        threads: Threads,
        work: impl FnOnce(&Denoiser, RunContext<'_>) -> Result<T>,
    ) -> Result<T> {
        let Setup(denoiser, params) = model.and(self.given.as_ref()).unwrap_or(&self.own);
        let mut params = params.clone();
        if threads == Threads::One {
            params.threads = 1;
        }
        let listen = &mut |_| match self.is_cancelled.load(Relaxed) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        work(denoiser, denoiser.context_with(params, listen)?)
    }
}

/// A parallel loop whose threads wait for its next call.
fn lasting_threads() -> ParallelFor {
    let helpers = Mutex::new(Helpers::default());
    ParallelFor::new(move |count, task| {
        let next = AtomicUsize::new(0);
        let indices = || std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let job = || indices().take_while(|&index| index < count).for_each(task);
        lock(&helpers).beside(count.saturating_sub(1), &job, job);
    })
}
