//! The flags of an output, and the command as the host of a job.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;
use ltdl_core::{Progress, StreamError};
use ltdl_file::{Guard, Host};
use ltdl_io::SampleType;

use crate::progress::Bar;
use crate::{interrupt, terminal};

/// How to write an image.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// The type of the samples, such as uint16 or float32. Integers are rounded and saturated,
    /// never rescaled [default: the input's]
    #[arg(long, value_name = "TYPE")]
    pub dtype: Option<SampleType>,
    /// Allow overwriting an input
    #[arg(short, long)]
    pub force: bool,
}

/// Guards the user's files, and keeps the user informed.
pub struct Console<'a> {
    pub guard: &'a mut Guard,
    pub bar: Bar,
}

impl Host for Console<'_> {
    fn claim(&mut self, files: &[PathBuf]) -> Result<(), StreamError> {
        self.guard.claim(files)?;
        interrupt::defer();
        Ok(())
    }

    fn warn(&mut self, file: &Path, warnings: &[String]) {
        self.bar.aside(|| terminal::warn(file, warnings));
    }

    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self.bar.callback()(progress)
    }

    fn is_cancelled(&self) -> bool {
        interrupt::requested()
    }
}
