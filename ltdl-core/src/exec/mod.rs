//! Running on a machine: threads, progress and memory.

mod memory;
mod progress;
mod threads;

pub use memory::available_memory;
pub(crate) use progress::Callback;
pub use progress::{Progress, StageTime};
pub(crate) use threads::Runner;
#[cfg(test)]
pub(crate) use threads::test_runner;
