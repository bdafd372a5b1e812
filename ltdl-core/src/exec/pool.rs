//! Threads that belong to the host.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex, PoisonError};

type Call = dyn Fn(usize, &(dyn Fn(usize) + Sync)) + Send + Sync;

/// A host's own parallel loop, which a run uses in place of starting threads.
///
/// ```
/// use ltdl_core::{Denoiser, ParallelFor};
///
/// let mut denoiser = Denoiser::default();
/// denoiser.set_parallel_for(Some(ParallelFor::new(|count, task| (0..count).for_each(task))));
/// ```
#[derive(Clone)]
pub struct ParallelFor(Arc<Call>);

impl ParallelFor {
    /// `call(count, task)` must call `task` once for each index below `count`, on any threads, and
    /// return when all have. Tasks never wait for one another, and `count` is at most the option
    /// `threads`.
    pub fn new(call: impl Fn(usize, &(dyn Fn(usize) + Sync)) + Send + Sync + 'static) -> Self {
        Self(Arc::new(call))
    }

    /// A panic in a task waits until the host's loop has returned.
    pub(super) fn run(&self, count: usize, task: &(dyn Fn() + Sync)) {
        let caught = Mutex::new(None);
        (self.0)(count, &|_| {
            if let Err(panic) = catch_unwind(AssertUnwindSafe(task)) {
                *caught.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
            }
        });
        if let Some(panic) = caught.into_inner().unwrap_or_else(PoisonError::into_inner) {
            resume_unwind(panic);
        }
    }
}

impl fmt::Debug for ParallelFor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ParallelFor")
    }
}
