//! Linear algebra: vector kernels for the small matrices of a group, and a back end for large ones.

mod backend;
mod buffer;
mod eigen;
mod flat;
mod lent;
mod mat;
mod orthonormal;
mod product;
pub(crate) mod simd;
mod tensor;
#[cfg(test)]
mod tests;

use ndarray::{Array2, Axis};

pub(crate) use backend::{eigen_f64, invert_f64, prepare};
pub(crate) use buffer::Buffer;
pub(crate) use eigen::Eigen;
pub(crate) use flat::{flat, flat_mut};
pub use lent::algebra;
pub(crate) use mat::Mat;
pub(crate) use orthonormal::orthonormalise;
pub(crate) use product::{gram, multiply, product, transpose};
pub(crate) use tensor::{Tensor, TensorRef};
#[cfg(test)]
pub(crate) use tests::on_both_paths;

/// The orthonormal cosine basis of this length as rows, the constant one first.
pub(crate) fn cosines(length: usize) -> Array2<f64> {
    Array2::from_shape_fn((length, length), |(k, i)| {
        let scale = (if k == 0 { 1.0 } else { 2.0 } / length as f64).sqrt();
        scale * (std::f64::consts::PI * k as f64 * (i as f64 + 0.5) / length as f64).cos()
    })
}

/// Rows that whiten a covariance, or `None` if it is not positive definite.
pub(crate) fn inverse_root(covariance: &Array2<f64>) -> Option<Array2<f64>> {
    // Scaled to a unit diagonal, it loses no precision to variables of different sizes.
    let scales = covariance.diag().sqrt().recip();
    let (values, mut rows) =
        eigen_f64(&(covariance * &scales * scales.view().insert_axis(Axis(1))));
    rows.rows_mut().into_iter().zip(&values).for_each(|(mut row, value)| row /= value.sqrt());
    values.iter().all(|&value| value > 0.0).then(|| rows * scales)
}

/// A standard normal number.
pub(crate) fn normal(random: &mut fastrand::Rng) -> f32 {
    ((-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos())
        as f32
}
