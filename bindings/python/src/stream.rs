//! The core's stream. Calls that wait let go of the GIL, which others need to read and write lines.

use std::time::Duration;

use ltdl_core::ndarray::{Array3, ArrayView3, ArrayViewMut3, s};
use ltdl_core::{Numbering, Sample, SharedStream, Sink, Source, StreamError, StreamOptions};
use numpy::{Element, IntoPyArray, PyArray3, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::error::exception;
use crate::host::{Reader, Writer, from_zero};
use crate::{Denoiser, Model, json};

#[pyclass(frozen, module = "ltdl._native")]
pub struct Stream {
    /// It is `None` only while it is dropped.
    shared: Option<SharedStream>,
    line: [usize; 2],
}

impl Stream {
    fn shared(&self) -> &SharedStream {
        self.shared.as_ref().expect("it has not been dropped")
    }

    fn push_from(&self, py: Python<'_>, mut lines: impl Source + Send) -> PyResult<()> {
        py.detach(|| self.shared().push(&mut lines)).map_err(exception)
    }
}

/// Its thread may be in a stage that is written in Python.
impl Drop for Stream {
    fn drop(&mut self) {
        let shared = self.shared.take();
        Python::attach(|py| py.detach(|| drop(shared)));
    }
}

/// An array of a camera's usual type, which is read in place while the GIL is held.
struct Plain<T>(Py<PyArray3<T>>, [usize; 3]);

impl<T: Element + Sample> Plain<T> {
    fn of(lines: &Bound<'_, PyAny>) -> Option<Self> {
        let array = lines.extract::<Bound<'_, PyArray3<T>>>().ok()?;
        let shape = array.shape().try_into().ok()?;
        Some(Self(array.unbind(), shape))
    }

    fn with(
        &self,
        read: impl FnOnce(&mut dyn Source) -> Result<(), StreamError>,
    ) -> Result<(), StreamError> {
        Python::attach(|py| {
            let array = self.0.bind(py).try_readonly()?;
            if array.shape() != self.1 {
                return Err("the lines changed their shape while they were read".into());
            }
            read(&mut array.as_array())
        })
    }
}

impl<T: Element + Sample> Source for Plain<T> {
    fn shape(&self) -> [usize; 3] {
        self.1
    }

    fn read(&mut self, at: [usize; 2], to: ArrayViewMut3<'_, f64>) -> Result<(), StreamError> {
        self.with(|lines| lines.read(at, to))
    }

    fn numbering(&self) -> Numbering {
        from_zero(self.1[2])
    }

    fn holds_single(&self) -> bool {
        true
    }

    fn read_single(
        &mut self,
        at: [usize; 2],
        to: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        self.with(|lines| lines.read_single(at, to))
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

    fn write(&mut self, at: [usize; 2], window: ArrayView3<'_, f64>) -> Result<(), StreamError> {
        self.0.write(at, window)
    }
}

#[pymethods]
impl Stream {
    #[new]
    fn new(
        denoiser: &Denoiser,
        line: [usize; 2],
        queue: usize,
        when_full: &str,
        follow: Option<bool>,
    ) -> PyResult<Self> {
        let mut options = StreamOptions::default();
        (options.queue, options.follow) = (queue, follow);
        options.when_full = when_full.parse().map_err(exception)?;
        let shared = SharedStream::new(denoiser.0.clone(), line[0], line[1], options);
        Ok(Self { shared: Some(shared.map_err(exception)?), line })
    }

    #[staticmethod]
    fn tune_allocator() {
        ltdl_core::tune_allocator();
    }

    fn needed(&self) -> usize {
        self.shared().needed()
    }

    fn ready(&self) -> usize {
        self.shared().ready()
    }

    fn revision(&self) -> u64 {
        self.shared().revision()
    }

    fn status(&self) -> PyResult<String> {
        json(&self.shared().status())
    }

    fn model(&self) -> Option<Model> {
        self.shared().model().map(|model| Model(model.into()))
    }

    fn set_model(&self, py: Python<'_>, model: &Model) -> PyResult<()> {
        py.detach(|| self.shared().set_model(model.0.clone())).map_err(exception)
    }

    fn relearn(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.shared().relearn()).map_err(exception)
    }

    fn wait(&self, py: Python<'_>, milliseconds: u64) -> usize {
        py.detach(|| self.shared().wait(Duration::from_millis(milliseconds)))
    }

    fn push(&self, py: Python<'_>, lines: &Bound<'_, PyAny>) -> PyResult<()> {
        if let Some(counts) = Plain::<u16>::of(lines) {
            self.push_from(py, counts)
        } else if let Some(floats) = Plain::<f32>::of(lines) {
            self.push_from(py, floats)
        } else {
            self.push_from(py, lines.extract::<Reader>()?)
        }
    }

    fn pull(&self, py: Python<'_>, lines: Writer, shape: [usize; 3]) -> PyResult<usize> {
        py.detach(|| self.shared().pull(&mut Bounded(lines, shape))).map_err(exception)
    }

    /// At most so many lines, without a copy through Python.
    fn pull_floats<'py>(
        &self,
        py: Python<'py>,
        most: usize,
    ) -> PyResult<Bound<'py, PyArray3<f32>>> {
        let mut lines = Array3::zeros((most, self.line[0], self.line[1]));
        let count = py.detach(|| self.shared().pull(&mut lines.view_mut())).map_err(exception)?;
        Ok(lines.slice_move(s![..count, .., ..]).into_pyarray(py))
    }

    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.shared().flush()).map_err(exception)
    }

    fn cancel(&self, py: Python<'_>) {
        py.detach(|| self.shared().cancel());
    }
}
