//! The calls that a run makes back into Python. Each holds the GIL only while it lasts.
//!
//! Windows are copied through Python, so any array that can be sliced will do, and no memory that
//! Python can change is ever read without the GIL.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use ltdl_core::ndarray::{ArrayView3, ArrayViewMut3};
use ltdl_core::{Numbering, Progress, SeriesSource, Sink, Source, StreamError};
use numpy::{Element, PyReadonlyArray3, ToPyArray};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

/// Hears how far a run has come, and may stop it.
type Listener<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// An object with a `shape`, and a `read(top, left, rows, columns, dtype)` that gives an array.
#[derive(FromPyObject)]
pub struct Reader {
    shape: [usize; 3],
    read: Py<PyAny>,
    holds_single: bool,
}

impl Reader {
    fn fill<T: Element + Copy>(
        &self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<'_, T>,
    ) -> Result<(), StreamError> {
        Python::attach(|py| {
            let (rows, columns, _) = window.dim();
            let array = self.read.bind(py).call1((top, left, rows, columns, T::get_dtype(py)))?;
            let array = array.extract::<PyReadonlyArray3<'_, T>>()?;
            if array.as_array().dim() != window.dim() {
                return Err("the image changed its shape while it was read".into());
            }
            window.assign(&array.as_array());
            Ok(())
        })
    }
}

/// How Python counts, in an image of so many `bands`.
pub fn from_zero(bands: usize) -> Numbering {
    Numbering::new([0, 0], (0..bands).collect())
}

impl Source for Reader {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn numbering(&self) -> Numbering {
        from_zero(self.shape[2])
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.fill(origin, window)
    }

    fn holds_single(&self) -> bool {
        self.holds_single
    }

    fn read_single(
        &mut self,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        self.fill(origin, window)
    }
}

/// An object with a reader for each of its `frames`, and the lengths of the `axes` that they lie on.
#[derive(FromPyObject)]
pub struct Frames {
    pub frames: Vec<Reader>,
    pub axes: Vec<usize>,
}

impl SeriesSource for Frames {
    fn shape(&self) -> [usize; 4] {
        self.frames.shape()
    }

    fn inner_frames(&self) -> usize {
        self.axes.get(1).copied().unwrap_or(1)
    }

    fn numbering(&self) -> Numbering {
        self.frames.numbering()
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.frames.read(frame, origin, window)
    }
}

/// An object with a `write(top, left, window)`, and the range of its `integers` if it stores them.
#[derive(FromPyObject)]
pub struct Writer {
    write: Py<PyAny>,
    integers: Option<[f64; 2]>,
    keeps_single: bool,
}

impl Writer {
    fn give<T: Element>(
        &self,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, T>,
    ) -> Result<(), StreamError> {
        Ok(Python::attach(|py| self.write.call1(py, (top, left, window.to_pyarray(py))).map(drop))?)
    }
}

impl Sink for Writer {
    fn integers(&self) -> Option<[f64; 2]> {
        self.integers
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.give(origin, window)
    }

    fn keeps_single(&self) -> bool {
        self.keeps_single
    }

    fn write_single(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f32>,
    ) -> Result<(), StreamError> {
        self.give(origin, window)
    }
}

/// Passes on progress, and stops the run when the callback or a signal handler raises.
pub struct Watcher {
    callback: Option<Py<PyAny>>,
    last: Option<Instant>,
    raised: Option<PyErr>,
}

impl Watcher {
    /// Taking the GIL from a busy thread costs milliseconds, so it is not done at every step.
    const INTERVAL: Duration = Duration::from_millis(50);

    /// Does `work` without the GIL.
    pub fn run<T: Send>(
        py: Python<'_>,
        callback: Option<Py<PyAny>>,
        work: impl FnOnce(Listener<'_>) -> ltdl_core::Result<T> + Send,
    ) -> PyResult<T> {
        if callback.as_ref().is_some_and(|callback| !callback.bind(py).is_callable()) {
            return Err(PyTypeError::new_err("progress must be a function of (stage, fraction)"));
        }
        let mut watcher = Self { callback, last: None, raised: None };
        let result = py.detach(|| work(&mut |progress| watcher.step(progress)));
        watcher.raised.map_or_else(|| result.map_err(crate::error::exception), Err)
    }

    fn step(&mut self, progress: Progress) -> ControlFlow<()> {
        let is_due = progress.fraction >= 1.0
            || self.last.is_none_or(|last| last.elapsed() >= Self::INTERVAL);
        if is_due && self.raised.is_none() {
            let tell = |py: Python<'_>| {
                py.check_signals()?;
                self.callback.iter().try_for_each(|callback| {
                    callback.call1(py, (progress.stage, progress.fraction)).map(drop)
                })
            };
            self.raised = Python::attach(tell).err();
            self.last = Some(Instant::now());
        }
        if self.raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
