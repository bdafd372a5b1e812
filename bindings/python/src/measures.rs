//! The core's measures of regions.

use std::collections::BTreeMap;

use pyo3::prelude::*;

#[pyclass(frozen, module = "ltdl._native")]
pub struct Measures(pub ltdl_core::Measures);

#[pymethods]
impl Measures {
    fn json(&self) -> PyResult<String> {
        crate::json(&self.0)
    }

    fn csv(&self, names: BTreeMap<i64, String>, wavelengths: Vec<f64>) -> String {
        self.0.to_csv(&names, &wavelengths)
    }
}
