//! What a stream tells its host.

use std::collections::VecDeque;
use std::ops::Range;

use serde::Serialize;

use crate::{Check, Report};

/// The warnings that are kept. Chosen: more than come between two looks.
const MOST_WARNINGS: usize = 256;
/// The same warning is not given again within so many lines. Chosen: about ten seconds of a camera.
const QUIET_LINES: usize = 4096;

/// The state of a stream. Lines are counted from its start, over all scans.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// It grows whenever the model or the verdict changes, or a warning is given.
    pub revision: u64,
    /// The lines that have been pushed, with any that were dropped.
    pub pushed: usize,
    /// Those that wait in the queue.
    pub waiting: usize,
    /// Those whose result is final, whether or not it has been pulled.
    pub finished: usize,
    /// Those of them that were passed on without denoising, because the queue was full.
    pub passed: usize,
    /// Those that were lost for that reason.
    pub dropped: usize,
    /// How many models it has learned or been given.
    pub models: usize,
    /// The noise's standard deviation in each band of the last window, in the result's units.
    pub sigma: Vec<f64>,
    /// The test of that window.
    pub check: Check,
    /// How many warnings have been given.
    pub warning_count: usize,
    /// The last 256 of them, oldest first.
    pub warnings: Vec<String>,
}

/// Keeps a [`Status`] up to date.
#[derive(Default)]
pub(super) struct Log {
    /// Without its warnings.
    pub status: Status,
    /// The number that the host gives the first line.
    pub first: usize,
    /// Each with the line at which it was given.
    warnings: VecDeque<(usize, String)>,
    /// The lines of the result in a spell of passing, and those lost in a spell of dropping.
    passing: Option<Range<usize>>,
    dropping: usize,
}

impl Log {
    pub fn status(&self) -> Status {
        let warnings = self.warnings.iter().map(|own| own.1.clone()).collect();
        Status { warnings, ..self.status.clone() }
    }

    pub fn warn(&mut self, warning: String) {
        self.warn_unless(warning, |a, b| a == b);
    }

    /// Gives no `warning` that `is_like` a recent one.
    fn warn_unless(&mut self, warning: String, is_like: fn(&str, &str) -> bool) {
        let line = self.status.finished;
        let mut recent = self.warnings.iter().rev().take_while(|own| own.0 + QUIET_LINES > line);
        if recent.all(|own| !is_like(&own.1, &warning)) {
            self.warnings.drain(..self.warnings.len().saturating_sub(MOST_WARNINGS - 1));
            self.warnings.push_back((line, warning));
            self.status.warning_count += 1;
            self.status.revision += 1;
        }
    }

    /// Records a window that finished these `lines`. Without a `report` they were passed on.
    pub fn window(&mut self, lines: Range<usize>, report: Option<Report>) {
        let Some(Report { noise, check, warnings, .. }) = report else {
            self.warn("The queue is full, so lines are being passed on without denoising.".into());
            self.status.passed += lines.len();
            self.passing.get_or_insert(lines.clone()).end = lines.end;
            return;
        };
        self.end_passing();
        self.status.revision += u64::from(check.verdict != self.status.check.verdict);
        self.status.sigma = noise.bands.iter().map(|band| band.sigma).collect();
        self.status.check = check;
        for warning in warnings {
            self.warn_unless(warning, |a, b| kind(a).eq(kind(b)));
        }
    }

    pub fn end_passing(&mut self) {
        if let Some(Range { start, end }) = self.passing.take() {
            let [first, last] = [start, end - 1].map(|line| self.first + line);
            self.warn(format!("The queue was full, so lines {first}-{last} were not denoised."));
        }
    }

    pub fn drop_line(&mut self) {
        if self.dropping == 0 {
            self.warn("The queue is full, so lines are being lost.".into());
        }
        self.status.dropped += 1;
        self.dropping += 1;
    }

    /// Ends a spell of dropping, before another line is counted as pushed.
    pub fn end_dropping(&mut self) {
        if self.dropping > 0 {
            let end = self.first + self.status.pushed;
            let (first, last) = (end - std::mem::take(&mut self.dropping), end - 1);
            self.warn(format!("The queue was full, so the pushed lines {first}-{last} were lost."));
        }
    }
}

/// The words of a warning, without its figures and the bands that it starts with, as in "In bands
/// 1-3, 7, noise has stayed in."
fn kind(warning: &str) -> impl Iterator<Item = &str> {
    let mut rests = warning.match_indices(", ").map(|(at, comma)| &warning[at + comma.len()..]);
    let rest = rests.find(|rest| rest.starts_with(char::is_alphabetic));
    let text = rest.filter(|_| warning.starts_with("In ")).unwrap_or(warning);
    let words = text.split(' ').filter(|word| word.starts_with(char::is_alphabetic));
    // A figure may make a word plural.
    words.map(|word| word.trim_end_matches('s'))
}
