//! Linear algebra: vector kernels for the small matrices of a group, OpenBLAS and LAPACK for large
//! ones.

mod blas;
mod buffer;
mod eigen;
mod lent;
mod openblas;
mod orthonormal;
mod product;
pub(crate) mod simd;
mod tensor;
#[cfg(test)]
mod tests;

use ndarray::{Array, Array2, Dimension};

pub(crate) use blas::{eigen_f64, invert_f64};
pub(crate) use buffer::Buffer;
pub(crate) use eigen::Eigen;
pub use lent::algebra;
pub(crate) use openblas::prepare;
pub(crate) use orthonormal::orthonormalise;
pub(crate) use product::{Mat, gram, multiply, product, transpose};
pub(crate) use tensor::{Tensor, TensorRef};
#[cfg(test)]
pub(crate) use tests::on_both_paths;

/// The elements of an array that this crate made, all of which are in standard layout.
pub(crate) fn flat<T, D: Dimension>(array: &Array<T, D>) -> &[T] {
    array.as_slice().expect("standard layout")
}

pub(crate) fn flat_mut<T, D: Dimension>(array: &mut Array<T, D>) -> &mut [T] {
    array.as_slice_mut().expect("standard layout")
}

/// The orthonormal cosine basis of this length as rows, the constant one first.
pub(crate) fn cosines(length: usize) -> Array2<f64> {
    Array2::from_shape_fn((length, length), |(k, i)| {
        let scale = (if k == 0 { 1.0 } else { 2.0 } / length as f64).sqrt();
        scale * (std::f64::consts::PI * k as f64 * (i as f64 + 0.5) / length as f64).cos()
    })
}

/// A standard normal number.
pub(crate) fn normal(random: &mut fastrand::Rng) -> f32 {
    ((-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos())
        as f32
}
