//! The core's errors as Python's.

use ltdl_core::Error;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::UnknownName(_)
        | Error::InvalidOption(_)
        | Error::InvalidImage(_)
        | Error::Model(_) => PyValueError::new_err(message),
        Error::OutOfMemory(_) => PyMemoryError::new_err(message),
        Error::Stream(cause) => {
            cause.downcast().map_or_else(|_| PyRuntimeError::new_err(message), |raised| *raised)
        }
        _ => PyRuntimeError::new_err(message),
    }
}
