//! The flags of an output, and starting and finishing one.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use ltdl_file::{Input, Output};
use ltdl_io::{Metadata, SampleType};

use crate::overwrite::Guard;
use crate::{interrupt, terminal};

/// How to write an image.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// The type of the samples, such as uint16 or float32. Integers are rounded and saturated,
    /// never rescaled [default: the input's]
    #[arg(long, value_name = "TYPE")]
    dtype: Option<SampleType>,
    /// Allow overwriting an input
    #[arg(short, long)]
    pub force: bool,
}

impl OutputArgs {
    /// Starts a file of the input's shape, which appears when it is finished.
    pub fn create(
        &self,
        path: &Path,
        input: &Input,
        metadata: &Metadata,
        guard: &mut Guard,
    ) -> Result<Output> {
        let from = input.reader.sample_type();
        let to = self.dtype.unwrap_or(from);
        let output = create(path, input, to, metadata, guard)?;
        if from.is_float() && !to.is_float() {
            terminal::warn(
                path,
                &[format!("{from} values are rounded to whole numbers, not rescaled")],
            );
        }
        Ok(output)
    }
}

/// Starts a file of the input's shape, if `guard` allows it.
pub fn create(
    path: &Path,
    input: &Input,
    to: SampleType,
    metadata: &Metadata,
    guard: &mut Guard,
) -> Result<Output> {
    guard.add_inputs(input.files());
    let mut files = ltdl_io::replaced_files(path, input.reader.shape(), to, metadata)?;
    files.push(path.to_owned());
    guard.claim(&files)?;

    interrupt::defer();
    let output = Output::create(path, input, to, metadata)?;
    terminal::warn(path, output.writer.warnings());
    Ok(output)
}

/// Makes the file appear, unless the user has asked to stop.
pub fn finish(output: Output) -> Result<()> {
    interrupt::check()?;
    let path = output.path.clone();
    terminal::warn(&path, &output.finish(interrupt::requested)?);
    Ok(())
}
