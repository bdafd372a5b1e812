//! Spectra that a study is about.

use std::path::PathBuf;

use ltdl_core::ndarray::Array2;
use ltdl_io::BandGrid;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::{exception, of_file};

/// Each spectrum after its name, which may be empty.
pub type Named = Vec<(String, Vec<f64>)>;

pub fn to_core(named: Named) -> PyResult<ltdl_core::Signatures> {
    let (names, spectra): (Vec<String>, Vec<Vec<f64>>) = named.into_iter().unzip();
    let shape = (spectra.len(), spectra.first().map_or(0, Vec::len));
    if spectra.iter().any(|spectrum| spectrum.len() != shape.1) {
        return Err(PyValueError::new_err("the signatures differ in length"));
    }
    let spectra = Array2::from_shape_fn(shape, |(index, band)| spectra[index][band]);
    ltdl_core::Signatures::new(spectra, &names).map_err(exception)
}

/// The spectra of a file on so many `bands`, of which the `unused` need no value.
#[pyfunction]
pub fn read_spectra(
    path: PathBuf,
    bands: usize,
    wavelengths: Option<Vec<f64>>,
    unit: &str,
    unused: Vec<usize>,
) -> PyResult<Named> {
    let centres = wavelengths.as_deref();
    let grid = BandGrid { count: bands, centres, widths: None, unit, unused: &unused };
    let read = ltdl_io::read_spectra(path).and_then(|own| Ok((own.on_bands(&grid)?, own.names)));
    let (spectra, names) = read.map_err(|why| of_file(&why))?;
    let names = names.into_iter().chain(std::iter::repeat(String::new()));
    Ok(names.zip(spectra.rows().into_iter().map(|spectrum| spectrum.to_vec())).collect())
}
