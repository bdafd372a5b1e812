//! Running on a machine: threads, progress and memory.

mod crew;
mod helpers;
mod memory;
mod pool;
mod progress;
mod threads;

pub(crate) use crew::Crew;
pub(crate) use helpers::{Helpers, lock};
pub(crate) use memory::{
    Spares, blank_image, keep_freed, large_image, recycle, recycle_scratch, reused_image, scratch,
};
pub use memory::{available_memory, tune_allocator};
pub use pool::ParallelFor;
pub(crate) use progress::Callback;
pub use progress::{Progress, StageTime};
pub(crate) use threads::Runner;
#[cfg(test)]
pub(crate) use threads::test_runner;
