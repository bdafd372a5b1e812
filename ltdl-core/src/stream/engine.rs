//! The work of a stream: from the lines that it holds to those that are final.

use std::collections::VecDeque;
use std::f64::consts::FRAC_PI_2;
use std::ops::Range;
use std::sync::Arc;

use super::columns::{BLOCK, Columns};
use super::follower::{Follower, Lesson, SETTLED};
use super::lines::{Filling, Held, Line, Stock, Window};
use super::pace::Pace;
use super::watch::{Change, Watch};
use super::workshop::{Threads, Workshop};
use crate::steps::patterns::LinePattern;
use crate::{Model, Report, Result, Source};

/// What has happened since the engine was last asked.
#[derive(Default)]
pub(super) struct News {
    pub lines: Vec<Line>,
    /// The lines that each window finished, with its report unless it was passed on as it was.
    pub windows: Vec<(Range<usize>, Option<Report>)>,
    /// How many models have come into use.
    pub models: usize,
}

/// A window's result, with what it showed. There is none if it must be learned from instead.
type Attempt = (Option<(Vec<Line>, Report)>, Option<Change>);

pub(super) struct Engine {
    workshop: Workshop,
    pace: Pace,
    stock: Arc<Stock>,
    pub model: Option<Arc<Model>>,
    /// Whether the host has said that models follow the scene.
    follows: Option<bool>,
    follower: Follower,
    columns: Columns,
    held: Held,
    /// The lines whose result is final, and the last window's result for the next ones.
    finished: usize,
    tail: Vec<Line>,
    pub news: News,
}

impl Engine {
    pub fn new(workshop: Workshop, pace: Pace, stock: Arc<Stock>, follows: Option<bool>) -> Self {
        let columns = Columns::new(workshop.seeks_patterns().then_some(stock.shape), pace.window);
        Self {
            workshop,
            pace,
            stock,
            model: None,
            follows,
            follower: Follower::new(pace.window),
            columns,
            held: Held { lines: VecDeque::new(), first: 0 },
            finished: 0,
            tail: Vec::new(),
            news: News::default(),
        }
    }

    /// That of the detector. In calibrated lines there is only the error of their references.
    pub fn pattern(&self) -> Option<Arc<LinePattern>> {
        self.columns.pattern.clone().filter(|_| !self.workshop.is_calibrated())
    }

    pub fn take(&mut self, line: Line) {
        self.held.lines.push_back(line);
    }

    /// The lines that it lacks for the next window, and for as many as it works on at once.
    pub fn needed(&self) -> [usize; 2] {
        [0, self.pace.at_once - 1]
            .map(|index| self.window(index).end.saturating_sub(self.held.end()))
    }

    /// Denoises later windows under the host's `model`.
    pub fn set_model(&mut self, model: Arc<Model>) -> Result<()> {
        self.workshop.give(Some(model.clone()))?;
        let is_following = self.follows == Some(true);
        if !self.workshop.is_calibrated() {
            self.columns.give(&model, !is_following);
        }
        self.follower = Follower::new(self.pace.window);
        self.follower.since = is_following.then_some(self.finished);
        self.model = Some(model);
        self.news.models += 1;
        Ok(())
    }

    /// Learns everything afresh from the next window on.
    pub fn relearn(&mut self) {
        self.follower.pending = Some(Change::Noise);
        self.columns.attend(self.finished);
        self.columns.start_again(self.finished);
    }

    /// Denoises the next window, which it must have, and more if it can do them at once.
    pub fn advance(&mut self) -> Result<()> {
        let is_plain = |lines: &Range<usize>| {
            lines.end <= self.held.end()
                && self.lesson(lines).is_none()
                && self.columns.due(lines).is_none()
                && !self.columns.is_test_due(lines)
        };
        let windows = (0..self.pace.at_once).map(|index| self.window(index));
        let mut windows: Vec<_> = windows.take_while(is_plain).collect();
        let threads = self.workshop.params().threads;
        if windows.len() > threads {
            windows.truncate(windows.len() / threads * threads);
        }
        if windows.is_empty() { self.single(self.window(0)) } else { self.apply(&windows) }
    }

    /// Gives out the next window as it is.
    pub fn pass(&mut self) {
        let lines = self.window(0);
        let result = self.held.range(lines.clone()).map(|line| self.stock.copy(line)).collect();
        self.commit(lines, result, None);
    }

    /// Finishes all lines. Later ones start a new scan.
    pub fn flush(&mut self) -> Result<()> {
        let lines = self.finished..self.held.end();
        if let Some(lesson) = self.follower.last_lesson(&lines).filter(|_| self.model.is_some()) {
            self.test_pattern(&lines);
            self.learn(lines, lesson)?;
        } else if lines.len() > self.tail.len() {
            self.single(lines)?;
        }
        self.finished += self.tail.len();
        self.news.lines.append(&mut self.tail);
        self.abandon();
        Ok(())
    }

    /// Forgets the lines that are not final. Later ones start a new scan.
    pub fn abandon(&mut self) {
        self.stock.give(self.held.lines.drain(..).chain(self.tail.drain(..)));
        self.held.first = self.finished;
        self.follower.since = self.follower.since.map(|_| self.finished);
        self.columns.start_again(self.finished);
    }

    fn is_first(&self) -> bool {
        self.model.is_none() && self.finished == 0
    }

    /// The lines of the window that so many others precede.
    fn window(&self, index: usize) -> Range<usize> {
        let start = self.finished + index * (self.pace.window - self.pace.overlap);
        start..start + if self.is_first() { self.pace.first } else { self.pace.window }
    }

    fn lesson(&self, lines: &Range<usize>) -> Option<Lesson> {
        match self.model {
            None if self.is_first() && lines.len() >= SETTLED => Some(Lesson::First),
            None => Some(Lesson::Changed(Change::Noise)),
            Some(_) => self.follower.lesson(lines),
        }
    }

    /// Denoises one window, with all that may be due before it.
    fn single(&mut self, lines: Range<usize>) -> Result<()> {
        self.test_pattern(&lines);
        // A new scene may show that the pattern was the old one's.
        if self.lesson(&lines).is_some() {
            self.columns.attend(lines.start);
        }
        if let Some((due, detector)) = self.columns.due(&lines).zip(self.columns.detector.as_mut())
        {
            let own: Vec<&Line> = self.held.range(due.clone()).collect();
            let window = self.stock.window(&own, due.start);
            let judged = self.workshop.observe(self.model.as_deref(), detector, window)?;
            self.columns.saw(due.end, judged);
        }
        match self.lesson(&lines) {
            Some(lesson) => self.learn(lines, lesson),
            None => self.apply(&[lines]),
        }
    }

    fn test_pattern(&mut self, lines: &Range<usize>) {
        if self.columns.is_test_due(lines) {
            let own: Vec<&Line> = self.held.range(lines.clone()).collect();
            let window = self.stock.window(&own, lines.start);
            self.columns.test(window, &self.workshop.params().nodata);
        }
    }

    /// Denoises these `windows` at once under the model. Those after one that changes the plan are
    /// done again, so the result is as if each had waited for the one before.
    fn apply(&mut self, windows: &[Range<usize>]) -> Result<()> {
        let attempt = |index: usize, threads| self.attempt(&windows[index], threads);
        let attempts = self.workshop.side_by_side(windows.len(), attempt)?;
        for (lines, attempt) in windows.iter().cloned().zip(attempts) {
            let (done, change) = attempt?;
            let Some((result, report)) = done else {
                self.follower.pending = change;
                return self.single(lines);
            };
            let fails = report.check.tested && !report.check.passed;
            let new = lines.len() - self.tail.len();
            let has_changed = self.follower.hear(lines.clone(), new, change.is_some(), fails);
            self.commit(lines, result, Some(report));
            if has_changed {
                break;
            }
        }
        Ok(())
    }

    fn attempt(&self, lines: &Range<usize>, threads: Threads) -> Result<Attempt> {
        let own: Vec<&Line> = self.held.range(self.made_whole(lines)).collect();
        let window = self.as_window(&own, lines.end);
        let change = self.follower.change(window);
        if change.is_some_and(|change| self.follower.is_urgent(change)) {
            return Ok((None, change));
        }
        let (result, report, _) = self.run(self.model.as_deref(), window, lines.len(), threads)?;
        Ok((Some((result, report)), change))
    }

    /// Denoises a window without a model, and takes the one that this learns.
    fn learn(&mut self, lines: Range<usize>, lesson: Lesson) -> Result<()> {
        let mut fresh = self.made_whole(&lines);
        if let Lesson::Settled(since) = lesson {
            fresh.start = fresh.start.min(since);
        }
        let fresh: Vec<&Line> = self.held.range(fresh).collect();
        let all: Vec<&Line> = self.follower.kept(lesson).chain(fresh.iter().copied()).collect();
        let window = self.as_window(&all, lines.end);
        let (result, report, model) = self.run(None, window, lines.len(), Threads::All)?;

        let is_mixed = matches!(lesson, Lesson::Changed(_)) && !self.is_first();
        let is_watched = self.follows != Some(false) && !is_mixed;
        let watch = |model| Watch::new(model, self.workshop.params(), window, self.pace.window);
        let watch = model.as_ref().filter(|_| is_watched).map(watch);
        let more = all.len() - lines.len();
        self.follower.learned(lesson, (lines.clone(), more), &fresh, watch, report.check.passed);
        self.workshop.give(None)?;
        self.news.models += usize::from(model.is_some());
        self.model = model.map(Arc::new);
        self.commit(lines, result, Some(report));
        Ok(())
    }

    /// The last window of a scan takes earlier lines to have its full length.
    fn made_whole(&self, lines: &Range<usize>) -> Range<usize> {
        lines.start.min(lines.end.saturating_sub(self.pace.window))..lines.end
    }

    fn as_window<'a>(&'a self, lines: &'a [&'a Line], end: usize) -> Window<'a> {
        self.stock.window(lines, end.saturating_sub(lines.len()))
    }

    /// The result for the last `count` lines of a `window`.
    fn run(
        &self,
        model: Option<&Model>,
        window: Window<'_>,
        count: usize,
        threads: Threads,
    ) -> Result<(Vec<Line>, Report, Option<Model>)> {
        let lines = (0..count).map(|_| self.stock.take(window.holds_single())).collect();
        let mut sink = Filling { lines, first: window.lines.len() - count };
        let pattern = self.columns.pattern.as_ref();
        let (report, learned) = self.workshop.run(model, pattern, (window, &mut sink), threads)?;
        Ok((sink.lines, report, learned))
    }

    /// Fades from the last window to the `result` of these `lines`, and finishes all but its end.
    fn commit(&mut self, lines: Range<usize>, mut result: Vec<Line>, report: Option<Report>) {
        let shared = self.tail.len() as f64;
        for (row, (earlier, own)) in self.tail.iter().zip(&mut result).enumerate() {
            own.blend(earlier, (FRAC_PI_2 * (row as f64 + 0.5) / shared).cos().powi(2));
        }
        let done = result.len().saturating_sub(self.pace.overlap);
        self.stock.give(std::mem::replace(&mut self.tail, result.split_off(done)));
        self.news.lines.append(&mut result);
        self.finished += done;
        self.news.windows.push((lines.start..self.finished, report));

        // Few lines are held in a steady scene, so that they stay in the processor's cache.
        let is_studying = self.follower.since.is_some() || self.columns.detector.is_some();
        let remembered = if is_studying { SETTLED.max(BLOCK) } else { 0 };
        let first = self.finished.saturating_sub(remembered.max(self.pace.window));
        self.stock.give(self.held.forget_before(first));
    }
}
