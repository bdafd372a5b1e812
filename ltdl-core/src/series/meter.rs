//! The progress and the times of many runs, as those of one.

use std::ops::ControlFlow;

use crate::exec::Callback;
use crate::{Progress, StageTime};

pub(super) struct Meter<'a> {
    callback: Callback<'a>,
    /// The share of the work that is done.
    pub done: f64,
    pub stages: Vec<StageTime>,
}

impl<'a> Meter<'a> {
    pub fn new(callback: Callback<'a>) -> Self {
        Self { callback, done: 0.0, stages: Vec::new() }
    }

    /// The callback of a run that does the next `share` of the work.
    pub fn next(&mut self, share: f64) -> impl FnMut(Progress) -> ControlFlow<()> {
        let (start, end) = (self.done, (self.done + share).min(1.0));
        self.done = end;
        move |Progress { stage, fraction }| {
            let stage = if stage == "done" { "frames" } else { stage };
            (self.callback)(Progress { stage, fraction: end.min(start + share * fraction) })
        }
    }

    pub fn add(&mut self, stages: &[StageTime]) {
        for stage in stages {
            match self.stages.iter_mut().find(|own| own.name == stage.name) {
                Some(own) => own.seconds += stage.seconds,
                None => self.stages.push(stage.clone()),
            }
        }
    }

    pub fn finish(&mut self) -> ControlFlow<()> {
        (self.callback)(Progress { stage: "done", fraction: 1.0 })
    }
}
