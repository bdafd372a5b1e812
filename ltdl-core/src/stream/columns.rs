//! What a stream knows of its detector's fixed pattern, and when it looks again.

use std::ops::Range;
use std::sync::Arc;

use crate::Model;
use crate::pipeline::Detector;
use crate::steps::patterns::LinePattern;

/// The fewest lines that are looked at together. Chosen: the new ones of a long window.
pub(super) const BLOCK: usize = 48;
/// Once the detector is known, one block is looked at in so many lines. Chosen: under a twentieth.
const UPKEEP: usize = 1024;

pub(super) struct Columns {
    /// `None` until it has been judged.
    pub pattern: Option<Arc<LinePattern>>,
    /// `None` if no pattern is sought.
    pub detector: Option<Detector>,
    shape: Option<[usize; 3]>,
    /// Whether it is that of the host's model, which rests on more than a few blocks.
    is_given: bool,
    /// The first line that has not been looked at, and the one up to which all are.
    seen: usize,
    eager: usize,
}

impl Columns {
    /// For lines of this shape, if patterns are sought.
    pub fn new(shape: Option<[usize; 2]>) -> Self {
        let shape = shape.map(|[columns, bands]| [Detector::REMEMBERED, columns, bands]);
        let detector = shape.and_then(Detector::new);
        Self {
            pattern: None,
            detector,
            shape,
            is_given: false,
            seen: 0,
            eager: Detector::REMEMBERED,
        }
    }

    /// Takes the pattern of the host's `model`, if that is of this detector, and keeps it as long
    /// as the model `is_fixed`.
    pub fn give(&mut self, model: &Model, is_fixed: bool) {
        let fits = |columns: usize| self.shape.is_some_and(|shape| shape[1] == columns);
        let Some(pattern) = model.pattern.as_ref().filter(|own| fits(own.columns())) else {
            return;
        };
        self.pattern = Some(LinePattern::of_columns(Some(pattern)).into());
        self.detector = self.shape.filter(|_| !is_fixed).and_then(Detector::new);
        self.is_given = true;
    }

    /// Looks at all lines for a while from this `line` on, since an element's gain shows only once
    /// light falls on it.
    pub fn attend(&mut self, line: usize) {
        self.eager = line + Detector::REMEMBERED;
        self.detector = self.detector.take().or_else(|| self.shape.and_then(Detector::new));
    }

    /// The same, without what earlier lines showed. The pattern stays until these have shown theirs.
    pub fn start_again(&mut self, line: usize) {
        if self.detector.take().is_some() {
            self.seen = line;
            self.attend(line);
        }
    }

    /// The lines to look at before the window of these `lines` is denoised.
    pub fn due(&self, lines: &Range<usize>) -> Option<Range<usize>> {
        // A pattern that is there deserves as long again.
        let has_any = self.pattern.as_ref().is_some_and(|own| own.has_any());
        let more = if has_any { Detector::REMEMBERED } else { 0 };
        let gap = if self.seen < self.eager + more { BLOCK } else { UPKEEP };
        let first =
            self.seen.max(lines.start.saturating_sub(if lines.len() < BLOCK { BLOCK } else { 0 }));
        (self.detector.is_some() && lines.end >= self.seen + gap).then_some(first..lines.end)
    }

    /// Records what the detector has `judged` from the lines before `end`.
    pub fn saw(&mut self, end: usize, judged: Option<LinePattern>) {
        self.seen = end;
        let is_full = self.detector.as_ref().is_some_and(|own| own.lines >= Detector::REMEMBERED);
        if let Some(judged) = judged.filter(|_| is_full || !self.is_given) {
            (self.pattern, self.is_given) = (Some(judged.into()), false);
        }
    }
}
