//! The spectral subspace that holds the signal.

use ndarray::{Array2, Array3, s};

use crate::Result;
use crate::config::Params;
use crate::linalg::{eigen_f64, flat};
use crate::principal::second_moments;
use crate::runner::Runner;

/// The most components that are denoised spatially.
pub(crate) fn most_components(params: &Params, bands: usize) -> usize {
    bands.min(if params.components == 0 { 24 } else { params.components })
}

/// Components x bands.
pub(crate) fn basis(runner: &Runner<'_>, params: &Params, cube: &Array3<f32>) -> Result<Array2<f32>> {
    let (rows, columns, bands) = cube.dim();
    let (values, vectors) = eigen_f64(&second_moments(runner, flat(cube), bands)?);
    let edge = (1.0 + (bands as f64 / (rows * columns) as f64).sqrt()).powi(2);
    let found = if params.components == 0 { values.iter().filter(|&&value| value > edge).count() + 1 } else { bands };
    Ok(vectors.slice(s![..found.min(most_components(params, bands)), ..]).mapv(|x| x as f32))
}
