//! What a job asks of the program that runs it.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use ltdl_core::{Progress, StreamError};

/// The command, or a caller of the C library.
pub trait Host {
    /// Fails unless these files, of one output that is about to be started, may be replaced.
    fn claim(&mut self, files: &[PathBuf]) -> Result<(), StreamError>;

    /// Passes on what the user should know about a file.
    fn warn(&mut self, file: &Path, warnings: &[String]);

    /// Hears how far the run has come, and may stop it.
    fn progress(&self, progress: Progress) -> ControlFlow<()>;

    /// Whether to stop, asked outside the run.
    fn is_cancelled(&self) -> bool;
}
