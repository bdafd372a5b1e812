//! The core's stream.

use std::sync::{Mutex, PoisonError};

use ltdl_core::ndarray::ArrayView3;
use ltdl_core::{Sink, StreamError};
use pyo3::prelude::*;

use crate::error::exception;
use crate::host::{Reader, Writer};

#[pyclass(frozen, module = "ltdl._native")]
pub struct Stream(Mutex<ltdl_core::Stream>);

impl From<ltdl_core::Stream> for Stream {
    fn from(stream: ltdl_core::Stream) -> Self {
        Self(stream.into())
    }
}

impl Stream {
    /// The GIL is let go first, since the lock's holder takes it to read and write lines.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut ltdl_core::Stream) -> T + Send,
    ) -> T {
        py.detach(|| call(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

/// A writer with room for this shape.
struct Bounded(Writer, [usize; 3]);

impl Sink for Bounded {
    fn room(&self) -> Option<[usize; 3]> {
        Some(self.1)
    }

    fn integers(&self) -> Option<[f64; 2]> {
        self.0.integers()
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.0.write(origin, window)
    }
}

#[pymethods]
impl Stream {
    fn needed(&self, py: Python<'_>) -> usize {
        self.with(py, |stream| stream.needed())
    }

    fn ready(&self, py: Python<'_>) -> usize {
        self.with(py, |stream| stream.ready())
    }

    fn warnings(&self, py: Python<'_>) -> Vec<String> {
        self.with(py, |stream| stream.warnings().to_vec())
    }

    fn push(&self, py: Python<'_>, mut lines: Reader) -> PyResult<()> {
        self.with(py, |stream| stream.push(&mut lines)).map_err(exception)
    }

    fn pull(&self, py: Python<'_>, lines: Writer, shape: [usize; 3]) -> PyResult<usize> {
        self.with(py, |stream| stream.pull(&mut Bounded(lines, shape))).map_err(exception)
    }

    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, ltdl_core::Stream::flush).map_err(exception)
    }
}
