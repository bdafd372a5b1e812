//! The core's errors as Python's.

use std::io;

use ltdl_core::{Error, StreamError};
use ltdl_io::ErrorKind;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::raised;

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    if let Some(exception) = raised::take(&message) {
        return exception;
    }
    match error {
        Error::UnknownName(_)
        | Error::InvalidOption(_)
        | Error::InvalidImage(_)
        | Error::Model(_) => PyValueError::new_err(message),
        Error::OutOfMemory(_) => PyMemoryError::new_err(message),
        Error::Stream(cause) => of_stream(cause),
        _ => PyRuntimeError::new_err(message),
    }
}

/// What Python's own array raised, or the failure of a file.
fn of_stream(cause: StreamError) -> PyErr {
    if let Some(error) = cause.downcast_ref() {
        return of_file(error);
    }
    let message = cause.to_string();
    match cause.downcast::<PyErr>().map_err(|cause| cause.downcast::<io::Error>()) {
        Ok(raised) => *raised,
        Err(Ok(error)) => (*error).into(),
        Err(Err(_)) => PyRuntimeError::new_err(message),
    }
}

pub fn of_file(error: &ltdl_io::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Io => PyOSError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
