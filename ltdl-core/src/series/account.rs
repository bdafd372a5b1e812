//! The reports of all frames, as one.

use crate::report::{Filled, Frame, Series};
use crate::{Numbering, Outcome};

/// The most different warnings that are listed. Chosen.
const MOST_WARNINGS: usize = 20;

pub(super) struct Account {
    series: Series,
    /// The outcome of the frame that is shown so far.
    shown: Option<Outcome>,
    /// Each with its frames.
    warnings: Vec<(String, Vec<usize>)>,
    unlisted: usize,
    filled: Option<Filled>,
}

/// Why frames went as they did.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reason {
    Trial,
    Asked,
    Memory,
}

impl Account {
    pub fn new(frames: usize) -> Self {
        let series = Series { frames, each: vec![Frame::default(); frames], ..Series::default() };
        Self { series, shown: None, warnings: Vec::new(), unlisted: 0, filled: None }
    }

    /// Notes the frames that went together, if any did.
    pub fn add_group(&mut self, frames: impl Iterator<Item = usize>) {
        self.series.together.extend(Some(Vec::from_iter(frames)).filter(|own| !own.is_empty()));
    }

    pub fn add(&mut self, frame: usize, outcome: Outcome, weight: f64, own_noise: bool) {
        let report = &outcome.report;
        let notes = report.sentences().into_iter().filter(|own| *own != report.check.verdict);
        let passed = report.check.passed;
        self.series.each[frame] = Frame { weight, own_noise, passed, notes: notes.collect() };
        for warning in &report.warnings {
            let is_full = self.warnings.len() == MOST_WARNINGS;
            match self.warnings.iter_mut().find(|own| own.0 == *warning) {
                Some(own) => own.1.push(frame),
                None if is_full => self.unlisted += 1,
                None => self.warnings.push((warning.clone(), vec![frame])),
            }
        }
        if let Some(filled) = &report.filled {
            self.filled.get_or_insert_default().absorb(filled);
        }
        let rank =
            |own: &Outcome, frame| (!own.report.check.tested, own.report.check.passed, frame);
        let shown = self.shown.as_ref();
        if shown.is_none_or(|shown| rank(&outcome, frame) < rank(shown, self.series.shown)) {
            (self.series.shown, self.shown) = (frame, Some(outcome));
        }
    }

    /// `is_shared` if the frames were offered one noise model.
    pub fn conclude(mut self, reason: Reason, is_shared: bool, numbering: &Numbering) -> Outcome {
        self.series.note = self.note(reason, is_shared);
        let Self { series, shown, warnings, unlisted, mut filled } = self;
        let mut outcome = shown.expect("a series has frames");
        let report = &mut outcome.report;
        report.warnings = warnings
            .iter()
            .map(|(text, frames)| format!("{}: {text}", named(frames, series.frames)))
            .collect();
        if unlisted > 0 {
            report.warnings.push(format!("Other frames have {unlisted} more warnings."));
        }
        filled.iter_mut().for_each(|own| own.put_into_words(numbering));
        (report.series, report.filled) = (Some(series), filled);
        outcome
    }

    fn note(&self, reason: Reason, is_shared: bool) -> String {
        let Series { frames, together, shown, each, .. } = &self.series;
        let those = |is: fn(&Frame) -> bool| -> Vec<usize> {
            (0..*frames).filter(|&frame| is(&each[frame])).collect()
        };
        let subject = |list: &[usize]| {
            format!("{} {}", named(list, *frames), if list.len() == 1 { "was" } else { "were" })
        };
        let (joint, alone) = (those(|own| own.weight > 0.0), those(|own| own.weight == 0.0));
        let mut sentences = Vec::new();
        if !joint.is_empty() {
            let groups = if together.len() > 1 {
                format!(" in {} groups", together.len())
            } else {
                "".into()
            };
            let why = if reason == Reason::Asked { "as asked" } else { "as a trial favoured that" };
            let how = if joint.len() == 1 { "with the help of its neighbours" } else { "together" };
            sentences.push(format!("{} denoised {how}{groups}, {why}.", subject(&joint)));
        }
        if !alone.is_empty() {
            let why = match reason {
                Reason::Trial => "as a trial showed no sure gain together",
                Reason::Asked => "as asked",
                Reason::Memory => "as max-memory has no room for two together",
            };
            sentences.push(format!("{} denoised one by one, {why}.", subject(&alone)));
        }
        let unlike = those(|own| own.own_noise);
        match unlike.len() {
            0 if is_shared => sentences.push("One noise model serves all.".into()),
            0 => {}
            count if count == *frames => sentences.push("Each has its own noise model.".into()),
            _ => sentences.push(format!(
                "{} too unlike the rest in noise to share their model.",
                subject(&unlike)
            )),
        }
        sentences.push(format!("The figures are those of frame {}.", shown + 1));
        sentences.join(" ")
    }
}

/// As in "Frames 1-3, 7".
fn named(frames: &[usize], all: usize) -> String {
    match Numbering::default().named(frames, all).split_once(' ') {
        Some(("band", number)) => format!("Frame {number}"),
        Some(("bands", list)) => format!("Frames {list}"),
        _ => format!("All {all} frames"),
    }
}
