//! The inverse square root of a covariance.

use ndarray::{Array2, Axis};

use super::backend::eigen_f64;

/// Rows that whiten a covariance, or `None` if it is not positive definite.
pub(crate) fn inverse_root(covariance: &Array2<f64>) -> Option<Array2<f64>> {
    // Scaled to a unit diagonal, it loses no precision to variables of different sizes.
    let scales = covariance.diag().sqrt().recip();
    let (values, mut rows) =
        eigen_f64(&(covariance * &scales * scales.view().insert_axis(Axis(1))));
    rows.rows_mut().into_iter().zip(&values).for_each(|(mut row, value)| row /= value.sqrt());
    values.iter().all(|&value| value > 0.0).then(|| rows * scales)
}
