//! When a stream learns a new model, and from which lines.
//!
//! A change is followed in two steps: at once from the window that shows it, and again when enough
//! lines have come that are all from after it.

use std::collections::VecDeque;
use std::ops::Range;

use super::lines::{Line, Window};
use super::watch::{Change, Watch};

/// The lines after a change that the second model is learned from. Chosen: it is then in use
/// within 64 lines.
pub(super) const SETTLED: usize = 48;
/// The lines that are kept from each end of those learned, and the most in all. They keep a model
/// from forgetting a belt's earlier materials, which it would then learn again and again. Chosen.
const KEPT: usize = 8;
const MOST_KEPT: usize = 48;
/// The lines in a row that must show a new scene, or fail the check. Chosen: more than one short
/// window, which a cosmic ray or chance can upset.
const NOVEL_LINES: usize = 12;
const FAILED_LINES: usize = 32;
/// A model must serve so many lines for each that it costs beyond its window, and it costs at least
/// so many. Up to this many lines may be owed. Chosen: a scene that never rests takes at most a
/// third more lines' work.
const SERVED: usize = 3;
const LEAST_COST: usize = 16;
const CREDIT: usize = 768;

/// Why a window is learned from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lesson {
    /// It has all the lines that a first model wants.
    First,
    Changed(Change),
    /// The lines from this one on have come since a change.
    Settled(usize),
}

#[derive(Default)]
pub(super) struct Follower {
    /// There is none between the two steps, except after the very first.
    watch: Option<Watch>,
    /// The change that the next window must be learned for.
    pub pending: Option<Change>,
    /// The first line after the last change, until its second step.
    pub since: Option<usize>,
    kept: VecDeque<Line>,
    /// The line at which the models so far will have paid for themselves.
    paid: usize,
    /// The lines in a row that have shown a new scene, and that have failed the check.
    novel: usize,
    failed: usize,
    /// Whether the check passed on the lines that were learned. If not, learning cannot help it.
    trusts_check: bool,
    /// A long window finds its own spectra, and is learned from at little more than its own cost.
    has_short_windows: bool,
}

impl Follower {
    /// For windows of so many `rows`.
    pub fn new(rows: usize) -> Self {
        Self { has_short_windows: rows < SETTLED, ..Self::default() }
    }

    /// What the window of these `lines` must be learned for, before it is looked at.
    pub fn lesson(&self, lines: &Range<usize>) -> Option<Lesson> {
        let settled = self.since.filter(|since| lines.end >= since + SETTLED);
        self.pending.map(Lesson::Changed).or(settled.map(Lesson::Settled))
    }

    /// The second step after a change, for the last `lines` of a scan that ends before it is due.
    /// Short scans would otherwise never reach it.
    pub fn last_lesson(&self, lines: &Range<usize>) -> Option<Lesson> {
        let since = self.since.filter(|since| lines.end >= since + KEPT && !lines.is_empty());
        since.filter(|_| self.lesson(lines).is_none()).map(Lesson::Settled)
    }

    /// The change that a `window` shows, if there is time to follow it.
    pub fn change(&self, window: Window<'_>) -> Option<Change> {
        let owed = self.paid.saturating_sub(window.first);
        // The wrong noise does more harm than a missing spectrum, which the safeguard gives back.
        let change = self.watch.as_ref().filter(|_| owed <= 2 * CREDIT)?.change(window);
        change.filter(|&change| change == Change::Noise || owed <= CREDIT)
    }

    /// Whether a window that shows a `change` is learned from at once.
    pub fn is_urgent(&self, change: Change) -> bool {
        change == Change::Noise || !self.has_short_windows
    }

    /// Hears of a window of these `lines` that was denoised under the model, of which so many are
    /// `new`. Returns whether that changes what is done with the next ones.
    pub fn hear(&mut self, lines: Range<usize>, new: usize, is_novel: bool, fails: bool) -> bool {
        self.novel = if is_novel { self.novel + new } else { 0 };
        self.failed = if fails && self.trusts_check { self.failed + new } else { 0 };
        let has_changed = self.watch.is_some()
            && (self.novel >= NOVEL_LINES || self.failed >= FAILED_LINES)
            && self.paid <= lines.start + CREDIT;
        if has_changed {
            (self.watch, self.since) = (None, Some(lines.start));
            if self.failed >= FAILED_LINES {
                // The lines that were kept may be what no longer fits.
                self.kept.clear();
            }
        }
        has_changed
    }

    /// The earlier lines that a `lesson` also learns from.
    pub fn kept(&self, lesson: Lesson) -> impl Iterator<Item = &Line> {
        self.kept.iter().filter(move |_| lesson != Lesson::Changed(Change::Noise))
    }

    /// Records a `lesson` from the window of these `lines`, and so many `more`. Its own were `fresh`.
    pub fn learned(
        &mut self,
        lesson: Lesson,
        (lines, more): (Range<usize>, usize),
        fresh: &[&Line],
        watch: Option<Watch>,
        passed: bool,
    ) {
        self.paid = self.paid.max(lines.start) + SERVED * (LEAST_COST + more);
        (self.pending, self.novel, self.failed, self.trusts_check) = (None, 0, 0, passed);
        self.since = match lesson {
            Lesson::Changed(_) => Some(lines.end),
            // A long window that began before the change was learned from a mixture.
            Lesson::Settled(since) if lines.start < since => Some(since),
            _ => None,
        };
        if lesson == Lesson::Changed(Change::Noise) {
            self.kept.clear();
        } else if watch.is_some() && self.has_short_windows {
            let ends = fresh.iter().take(KEPT).chain(&fresh[fresh.len().saturating_sub(KEPT)..]);
            self.kept.extend(ends.map(|&line| line.clone()));
            self.kept.drain(..self.kept.len().saturating_sub(MOST_KEPT));
        }
        self.watch = watch;
    }
}
