//! The page on which a result can be explored.

use ltdl_core::Source;
use ltdl_page::{Images, Labels};
use pyo3::prelude::*;

use crate::Denoiser;
use crate::error::exception;
use crate::host::Reader;

/// `report` and `labels` are JSON. Ctrl-C is heard whenever an array is read.
#[pyfunction]
pub(crate) fn page(
    py: Python<'_>,
    denoiser: &Denoiser,
    mut before: Reader,
    mut after: Reader,
    mut uncertainty: Option<Reader>,
    report: &str,
    labels: &str,
) -> PyResult<String> {
    py.detach(|| {
        let images = Images {
            before: &mut denoiser.0.calibrated(&mut before)?,
            after: &mut after,
            uncertainty: uncertainty.as_mut().map(|array| array as &mut dyn Source),
            nodata: Vec::new(),
            is_cancelled: &|| false,
        };
        ltdl_page::page(images, report, Labels::parse(labels)?)
    })
    .map_err(exception)
}
