//! An image file as the pipeline's sink.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use ltdl_core::ndarray::{Array3, ArrayView3};
use ltdl_core::{Sink, StreamError};
use ltdl_io::{Metadata, Reader, SampleType, Writer};

use crate::input::Input;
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
        let output = Output::create(path, input, to, metadata, guard)?;
        if from.is_float() && !to.is_float() {
            terminal::warn(
                path,
                &[format!("{from} values are rounded to whole numbers, not rescaled")],
            );
        }
        Ok(output)
    }
}

/// An unfinished file. Dropping it leaves no trace.
pub struct Output {
    path: PathBuf,
    pub writer: Writer,
    /// Where the values of masked pixels, which arrive as NaN, are taken from.
    pub unmasked: Option<Reader>,
}

impl Output {
    /// Starts a file of the input's shape.
    pub fn create(
        path: &Path,
        input: &Input,
        to: SampleType,
        metadata: &Metadata,
        guard: &mut Guard,
    ) -> Result<Self> {
        let shape = input.reader.shape();
        guard.add_inputs(input.files());
        let mut files = ltdl_io::replaced_files(path, shape, to, metadata)?;
        files.push(path.to_owned());
        guard.claim(&files)?;

        interrupt::defer();
        let writer = ltdl_io::create(path, shape, to, metadata)?;
        terminal::warn(path, writer.warnings());
        Ok(Self { path: path.to_owned(), writer, unmasked: None })
    }

    /// Makes the file appear, unless the user has asked to stop.
    pub fn finish(self) -> Result<()> {
        drop(self.unmasked);
        interrupt::check()?;
        terminal::warn(&self.path, &self.writer.finish_unless(interrupt::requested)?);
        Ok(())
    }
}

impl Sink for Output {
    fn integers(&self) -> Option<[f64; 2]> {
        let stored = self.writer.sample_type();
        (!stored.is_float()).then(|| stored.range().into())
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        interrupt::check()?;
        let Some(reader) = &mut self.unmasked else {
            return Ok(self.writer.write(origin, window)?);
        };
        let mut values = Array3::zeros(window.dim());
        if window.iter().any(|result| result.is_nan()) {
            reader.read(origin, values.view_mut())?;
        }
        // A measurement must not turn into a missing one.
        let metadata = reader.metadata();
        let [least, most] = metadata.valid_range().unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        values.zip_mut_with(&window, |own, &result| {
            if Some(result) == metadata.no_data {
                *own = result;
            } else if !result.is_nan() {
                *own = result.clamp(least, most);
            }
        });
        Ok(self.writer.write(origin, values.view())?)
    }
}
