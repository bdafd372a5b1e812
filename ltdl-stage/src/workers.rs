//! What the pipeline lends to a stage that sees a whole tile.

use crate::{LinearAlgebra, StageError};

/// One of the tasks of [`Workers::run`], by its index.
pub type Task<'a> = &'a (dyn Fn(usize) -> Result<(), StageError> + Sync);

/// The threads of a run. They are used from the thread that called the stage, and not from a task.
pub trait Workers {
    /// Calls `task` once for each index below `count`, in any order and on any threads, and returns
    /// when all have. Together they are this `share` of the work of the stage's call, from 0 to 1.
    ///
    /// Fails if a task does or the user cancels; the stage should then return that error.
    fn run(&self, count: usize, share: f64, task: Task<'_>) -> Result<(), StageError>;
}

/// Runs every task on the calling thread, as a test may want.
pub struct InTurn;

impl Workers for InTurn {
    fn run(&self, count: usize, _: f64, task: Task<'_>) -> Result<(), StageError> {
        (0..count).try_for_each(task)
    }
}

/// The circumstances of one call to a stage that sees a whole tile.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct TileContext<'a> {
    /// The only source of randomness a stage may use, so that a run can be repeated bit for bit.
    pub seed: u64,
    /// Matrix products and eigenvectors.
    pub algebra: &'a dyn LinearAlgebra,
    /// The threads. A result must not depend on how many there are.
    pub workers: &'a dyn Workers,
}

impl<'a> TileContext<'a> {
    /// A context for calling a stage directly, as a test or a plugin host does.
    pub fn new(seed: u64, algebra: &'a dyn LinearAlgebra, workers: &'a dyn Workers) -> Self {
        Self { seed, algebra, workers }
    }
}
