//! The progress bar. It shows only on a terminal.

use std::ops::ControlFlow;
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use ltdl_core::Progress;

use crate::interrupt;

/// The positions of the bar. Chosen: finer than a terminal shows.
const STEPS: u64 = 10_000;

/// A bar that is wiped when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(subject: &Path, quiet: bool) -> Self {
        if quiet {
            return Self(ProgressBar::hidden());
        }
        let name = subject.file_name().unwrap_or_default().to_string_lossy();
        let label: String = name.chars().filter(|c| !c.is_control()).take(24).collect();
        let style = ProgressStyle::with_template("{prefix} [{wide_bar}] {percent:>3}% {msg:32!}")
            .expect("the template is well formed")
            .progress_chars("=> ");
        Self(
            ProgressBar::new(STEPS)
                .with_style(style)
                .with_prefix(label)
                .with_finish(ProgressFinish::AndClear),
        )
    }

    pub fn show(&self, stage: &str, fraction: f64) {
        if self.0.is_hidden() {
            return;
        }
        self.0.update(|state| state.set_pos((fraction * STEPS as f64) as u64));
        // Stages advance in bursts, so the mean rate so far predicts better than the latest.
        let elapsed = self.0.elapsed().as_secs_f64();
        self.0.set_message(if fraction > 0.0 && (fraction > 0.02 || elapsed > 5.0) {
            format!("{} left, {stage}", duration(elapsed * (1.0 - fraction) / fraction))
        } else {
            stage.to_owned()
        });
    }

    /// Lets `print` write to the terminal without tearing the bar.
    pub fn aside(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }

    /// The callback for a run, which also cancels it on Ctrl-C.
    pub fn callback(&self) -> impl FnMut(Progress) -> ControlFlow<()> {
        |progress| {
            self.show(progress.stage, progress.fraction);
            if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }
}

fn duration(seconds: f64) -> String {
    match seconds.ceil() as u64 {
        whole @ ..60 => format!("{whole} s"),
        whole @ ..3600 => format!("{} min {:02} s", whole / 60, whole % 60),
        whole => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}
