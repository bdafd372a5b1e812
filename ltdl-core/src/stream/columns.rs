//! What a stream knows of its detector's fixed pattern, and when it looks again.

use std::ops::Range;
use std::sync::Arc;

use super::lines::Window;
use crate::Model;
use crate::calibration::MeanLine;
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
    /// What stands for a pattern that has not been judged.
    unjudged: Option<Arc<LinePattern>>,
    given: Option<Given>,
    /// The first line that has not been looked at, and the one up to which all are.
    seen: usize,
    eager: usize,
}

/// The host's model, while its pattern is in use. That rests on more than a few blocks, but may be
/// of another detector, or of one that has drifted.
struct Given {
    model: Arc<Model>,
    /// What the lines say for it. Each test counts as much as all before it.
    support: f64,
    /// The end of the lines that it was last tested on.
    tested: Option<usize>,
}

impl Columns {
    /// For lines of this shape, if patterns are sought, in windows of so many `rows`.
    pub fn new(shape: Option<[usize; 2]>, rows: usize) -> Self {
        let shape = shape.map(|[columns, bands]| [Detector::REMEMBERED, columns, bands]);
        // A short window is too little evidence to be judged by itself.
        let unjudged =
            (shape.is_some() && rows < BLOCK).then(|| Arc::new(LinePattern::of_columns(None)));
        Self {
            pattern: unjudged.clone(),
            detector: shape.and_then(Detector::new),
            shape,
            unjudged,
            given: None,
            seen: 0,
            eager: Detector::REMEMBERED,
        }
    }

    /// Takes the pattern of the host's `model`, if that has this width. It is kept while the lines
    /// bear it out and the model `is_fixed`.
    pub fn give(&mut self, model: &Arc<Model>, is_fixed: bool) {
        let fits = |columns: usize| self.shape.is_some_and(|shape| shape[1] == columns);
        let Some(pattern) = model.pattern.as_ref().filter(|own| fits(own.columns())) else {
            return;
        };
        self.pattern = Some(LinePattern::of_columns(Some(pattern)).into());
        self.detector = self.shape.filter(|_| !is_fixed).and_then(Detector::new);
        self.given = Some(Given { model: model.clone(), support: 0.0, tested: None });
    }

    /// Whether a given pattern must be tested before it is applied to these `lines`.
    pub fn is_test_due(&self, lines: &Range<usize>) -> bool {
        let is_due = |end: usize| lines.end >= end + if end < self.eager { BLOCK } else { UPKEEP };
        self.given.as_ref().is_some_and(|own| own.tested.is_none_or(is_due))
    }

    /// Gives up a given pattern that the lines of a `window` contradict, and seeks their own.
    pub fn test(&mut self, window: Window<'_>, nodata: &[f64]) {
        let Some(Given { model, support, tested }) = &mut self.given else { return };
        let mut mean = MeanLine::new(window.shape);
        let mut samples = vec![0.0f32; window.shape[0] * window.shape[1]];
        for line in window.lines {
            line.get(0, &mut samples);
            for mark in nodata.iter().map(|&mark| mark as f32) {
                samples.iter_mut().filter(|x| **x == mark).for_each(|x| *x = f32::NAN);
            }
            mean.add(&samples);
        }
        let sigma = |band: usize| model.noise.levels[band].sigma;
        let own = model.pattern.as_ref().map_or(0.0, |own| own.support(&mean.values(), sigma));
        *support = (*support + own) / 2.0;
        *tested = Some(window.first + window.lines.len());
        if *support < 0.0 {
            (self.pattern, self.given) = (self.unjudged.clone(), None);
            self.attend(window.first);
            self.start_again(window.first);
        }
    }

    /// Looks at all lines for a while from this `line` on, since an element's gain shows only once
    /// light falls on it.
    pub fn attend(&mut self, line: usize) {
        self.eager = line + Detector::REMEMBERED;
        self.detector = self.detector.take().or_else(|| self.shape.and_then(Detector::new));
    }

    /// The same, without what earlier lines showed. The pattern stays until these have shown theirs.
    pub fn start_again(&mut self, line: usize) {
        self.given.iter_mut().for_each(|own| own.tested = None);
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
        if let Some(judged) = judged.filter(|_| is_full || self.given.is_none()) {
            (self.pattern, self.given) = (Some(judged.into()), None);
        }
    }
}
