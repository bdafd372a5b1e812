//! What the runs on a stream's windows share, so that a run on a few lines costs only its work.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::config::Params;
use crate::exec::{Helpers, ParallelFor, Spares, lock};
use crate::pipeline::Patterns;
use crate::{Denoiser, Model, Outcome, Result, Sink, Source};

pub(super) struct Workshop {
    pub denoiser: Denoiser,
    pub params: Params,
    spares: Arc<Spares>,
}

impl Workshop {
    pub fn new(mut denoiser: Denoiser) -> Result<Self> {
        let mut params = denoiser.params()?;
        if params.threads == 0 {
            params.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        if !denoiser.has_parallel_for() {
            denoiser.set_parallel_for(Some(lasting_threads()));
        }
        Ok(Self { denoiser, params, spares: Spares::new() })
    }

    /// A run under `model`. Without one, it also returns what it learned.
    pub fn run(
        &self,
        model: Option<&Model>,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
        patterns: &mut Patterns,
    ) -> Result<(Outcome, Option<Model>)> {
        let go_on = &mut |_| ControlFlow::Continue(());
        let run = self.denoiser.context_with(self.params.clone(), go_on)?;
        self.spares.lend(|| self.denoiser.run_in(run, model, source, sink, patterns))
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
