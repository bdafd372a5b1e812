//! The rules of `ltdl-roles`, which the command follows too.

use std::collections::HashMap;

use ltdl_roles::band_axis::{self, Signs, Verdict};
use ltdl_roles::{classes, companions, valid};
use numpy::PyReadonlyArray3;
use pyo3::prelude::*;

#[pyfunction]
fn axis_grid(shape: [usize; 3]) -> [Vec<usize>; 3] {
    band_axis::grid(shape)
}

/// The axis that may hold the bands in place of the last, a warning, and whether the signs are
/// decisive.
#[pyfunction]
fn axis_doubt(
    shape: [usize; 3],
    samples: PyReadonlyArray3<'_, f64>,
) -> Option<(usize, String, bool)> {
    let verdict = Signs::new(shape, samples.as_array()).verdict();
    verdict.doubt(shape).map(|(axis, doubt)| (axis, doubt, verdict != Verdict::Doubtful))
}

#[pyfunction]
fn class_grid(shape: [usize; 3]) -> [Vec<usize>; 3] {
    classes::grid(shape)
}

/// The warning, if one is due, on the bands that are not `skipped`.
#[pyfunction]
fn class_warning(samples: PyReadonlyArray3<'_, f64>, skipped: Vec<usize>) -> Option<String> {
    let found = classes::find(samples.as_array()).into_iter().filter(|own| !skipped.contains(own));
    let list = found.map(|band| band.to_string()).collect::<Vec<_>>().join(", ");
    (!list.is_empty()).then(|| classes::warning(&list, &format!("skip_bands=[{list}]")))
}

/// Each band that is no measurement by its name, with its warning.
#[pyfunction]
fn companion_bands(names: Vec<String>) -> Vec<(usize, String)> {
    let warning = |band: usize| (band, companions::warning(band, &names[band], "skip_bands=[]"));
    companions::bands(&names).into_iter().map(warning).collect()
}

/// For each variable by its name and attributes: 0 for a measurement, and more the less it is one.
#[pyfunction]
fn variable_ranks(variables: Vec<(String, HashMap<String, String>)>) -> Vec<usize> {
    let names: Vec<&str> = variables.iter().map(|own| own.0.as_str()).collect();
    let attribute =
        |name: &str, key: &str| variables.iter().find(|own| own.0 == name)?.1.get(key).cloned();
    companions::variables(&names, attribute).into_iter().map(|role| role as usize).collect()
}

#[pyfunction]
fn default_fill(kind: char, size: usize) -> Option<f64> {
    valid::default_fill(kind, size)
}

/// The range in the units of the stored `samples`, and the warning if it leaves out most.
#[pyfunction]
fn valid_range(
    limits: [f64; 2],
    are_floats: bool,
    packing: Option<[f64; 4]>,
    samples: Vec<f64>,
) -> ([f64; 2], Option<String>) {
    let range = valid::Stated { limits, are_floats, packing }.stored(&samples);
    (range, valid::excludes_most(range, &samples).then(|| valid::warning(limits)))
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(axis_grid, module)?)?;
    module.add_function(wrap_pyfunction!(axis_doubt, module)?)?;
    module.add_function(wrap_pyfunction!(class_grid, module)?)?;
    module.add_function(wrap_pyfunction!(class_warning, module)?)?;
    module.add_function(wrap_pyfunction!(companion_bands, module)?)?;
    module.add_function(wrap_pyfunction!(variable_ranks, module)?)?;
    module.add_function(wrap_pyfunction!(default_fill, module)?)?;
    module.add_function(wrap_pyfunction!(valid_range, module)?)
}
