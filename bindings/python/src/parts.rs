//! The patterns of a whole image, as arrays that can be sent to the workers which denoise its chunks.

use ltdl_core::PatternNumbers;
use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::Denoiser;
use crate::host::{Reader, Watcher};

type Pair<'py> = [Bound<'py, PyArray2<f32>>; 2];
/// [`PatternNumbers`] with NumPy's arrays.
type Pattern<'py> =
    ((usize, f64, usize), Vec<(usize, f64)>, Vec<(usize, Pair<'py>)>, Option<Pair<'py>>);

#[pyfunction]
fn judge_patterns<'py>(
    py: Python<'py>,
    denoiser: &Denoiser,
    mut source: Reader,
) -> PyResult<Vec<Pattern<'py>>> {
    let patterns = Watcher::run(py, None, |watch| denoiser.0.judge_patterns(&mut source, watch))?;
    let convert = |(lines, bands, stripes, dense): PatternNumbers| {
        let stripes = stripes.into_iter().map(|(at, own)| (at, own.map(|x| x.into_pyarray(py))));
        (lines, bands, stripes.collect(), dense.map(|own| own.map(|x| x.into_pyarray(py))))
    };
    Ok(patterns.into_iter().map(convert).collect())
}

#[pyfunction]
fn for_part(denoiser: &Denoiser, patterns: Vec<Pattern<'_>>, origin: [usize; 2]) -> Denoiser {
    let copied =
        |pair: Pair<'_>| pair.map(|own| own.to_owned_array().as_standard_layout().into_owned());
    let convert = |(lines, bands, stripes, dense): Pattern<'_>| {
        let stripes = stripes.into_iter().map(|(at, own)| (at, copied(own)));
        (lines, bands, stripes.collect(), dense.map(copied))
    };
    Denoiser(denoiser.0.for_part(patterns.into_iter().map(convert).collect(), origin))
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(judge_patterns, module)?)?;
    module.add_function(wrap_pyfunction!(for_part, module)?)
}
