//! Whitening a covariance, and comparing another with it.

use ndarray::{Array2, Axis};

use super::backend::eigen_f64;

/// Rows that whiten a covariance, or `None` if it is not positive definite.
fn inverse_root(covariance: &Array2<f64>) -> Option<Array2<f64>> {
    // Scaled to a unit diagonal, it loses no precision to variables of different sizes.
    let scales = covariance.diag().sqrt().recip();
    let (values, mut rows) =
        eigen_f64(&(covariance * &scales * scales.view().insert_axis(Axis(1))));
    rows.rows_mut().into_iter().zip(&values).for_each(|(mut row, value)| row /= value.sqrt());
    values.iter().all(|&value| value > 0.0).then(|| rows * scales)
}

/// As rows, the directions in which `unit` is white and `other` is diagonal, with the variances of
/// `other` in falling order. `None` unless `unit` is positive definite.
pub(crate) fn relative_eigen(
    other: &Array2<f64>,
    unit: &Array2<f64>,
) -> Option<(Vec<f64>, Array2<f64>)> {
    let root = inverse_root(unit)?;
    let (values, vectors) = eigen_f64(&root.dot(other).dot(&root.t()));
    values.iter().all(|value| value.is_finite()).then(|| (values, vectors.dot(&root)))
}

/// A covariance with each variance raised by this `share` of itself.
pub(crate) fn ridged(covariance: &Array2<f64>, share: f64) -> Array2<f64> {
    covariance + &Array2::from_diag(&(&covariance.diag() * share))
}
