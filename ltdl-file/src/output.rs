//! An image file as the pipeline's sink.

use std::path::{Path, PathBuf};

use ltdl_core::ndarray::{Array3, ArrayView3, ArrayViewMut3};
use ltdl_core::{Denoiser, Error, Result, Sink, Source, StreamError};
use ltdl_io::{ErrorKind, Metadata, Reader, SampleType, Writer};

use crate::error::of_file;
use crate::host::Host;
use crate::input::Input;
use crate::memory;
use crate::series::Framed;

/// An unfinished file. Dropping it leaves no trace.
pub struct Output {
    /// As it was named.
    pub path: PathBuf,
    /// It has the warnings on what the format cannot hold.
    pub writer: Writer,
    /// Where the values of masked samples, which arrive as NaN, are taken from.
    stored: Option<Reader>,
    /// Whether the bits of samples that do not change are taken from there too.
    is_long: bool,
}

impl Output {
    /// Starts a file of the input's shape, if `host` allows it.
    pub fn create(
        path: &Path,
        input: &Input,
        to: SampleType,
        metadata: &Metadata,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let shape = input.reader.shape();
        let mut files = ltdl_io::replaced_files(path, shape, to, metadata).map_err(of_file)?;
        files.push(path.to_owned());
        host.claim(&files).map_err(Error::Stream)?;
        let writer = ltdl_io::create(path, shape, to, metadata).map_err(of_file)?;
        host.warn(path, writer.warnings());
        Ok(Self { path: path.to_owned(), writer, stored: None, is_long: false })
    }

    /// The same for the input's values, in its own type unless the user has asked for another.
    pub fn converted(
        path: &Path,
        input: &Input,
        to: Option<SampleType>,
        metadata: &Metadata,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let from = input.stated().1;
        let output = Self::create(path, input, to.unwrap_or(from), metadata, host)?;
        if from.is_float() && to.is_some_and(|to| !to.is_float()) {
            host.warn(path, &[format!("{from} values are rounded to whole numbers, not rescaled")]);
        }
        Ok(output)
    }

    /// Makes it the sink of the result of `denoiser` on `input`, unless that allows too little
    /// memory.
    pub(crate) fn take_result(&mut self, input: &Input, denoiser: &Denoiser) -> Result<()> {
        if let Some(limit) = memory::limit(denoiser) {
            memory::check(self.writer.memory(), limit, &self.path, "write this format")?;
        }
        (self.stored, self.is_long) = (input.stored()?, input.is_long());
        Ok(())
    }

    /// How many it has: 1, unless it is a series.
    pub fn frames(&self) -> usize {
        self.writer.frames()
    }

    /// Makes later writes and reads act on this frame, counted from 0.
    pub fn select_frame(&mut self, frame: usize) -> Result<()> {
        self.stored.iter_mut().try_for_each(|own| own.select_frame(frame)).map_err(of_file)?;
        self.writer.select_frame(frame).map_err(of_file)
    }

    /// Makes the file appear, unless the user has asked to stop.
    pub fn finish(self, host: &mut dyn Host) -> Result<()> {
        drop(self.stored);
        let warnings = self.writer.finish_unless(|| host.is_cancelled()).map_err(|cause| {
            if cause.kind() == ErrorKind::Cancelled { Error::Cancelled } else { of_file(cause) }
        })?;
        host.warn(&self.path, &warnings);
        Ok(())
    }
}

/// What has been written, as it is stored.
impl Source for Output {
    fn shape(&self) -> [usize; 3] {
        self.writer.shape()
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        Ok(self.writer.read(origin, window)?)
    }
}

impl Framed for Output {
    fn select(&mut self, frame: usize) -> Result<()> {
        self.select_frame(frame)
    }
}

impl Sink for Output {
    fn keeps_single(&self) -> bool {
        self.stored.is_none() && self.writer.sample_type() == SampleType::F32
    }

    fn write_single(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f32>,
    ) -> Result<(), StreamError> {
        match self.stored {
            None => Ok(self.writer.write_single(origin, window)?),
            Some(_) => self.write(origin, window.mapv(f64::from).view()),
        }
    }

    fn integers(&self) -> Option<[f64; 2]> {
        let stored = self.writer.sample_type();
        (!stored.is_float()).then(|| stored.range().into())
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        let Some(reader) = &mut self.stored else {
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
        Ok(self.writer.write_over(origin, values.view(), self.is_long.then_some(reader))?)
    }
}
