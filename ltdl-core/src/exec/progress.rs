//! What a run tells of its progress and its time.

use std::ops::ControlFlow;

use serde::Serialize;

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing, for display. The names may change between releases.
    pub stage: &'static str,
    /// The share of the work that is done. It never falls, and ends at 1.
    pub fraction: f64,
}

pub(crate) type Callback<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// The time that one stage took.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StageTime {
    /// The name that [`Progress`](crate::Progress) gives too, for display. It may change between
    /// releases.
    pub name: &'static str,
    /// Wall time.
    pub seconds: f64,
}
