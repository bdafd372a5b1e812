//! Linear algebra: vector kernels for the small matrices of a group, and a back end for large ones.

mod backend;
mod buffer;
mod cosines;
mod eigen;
mod flat;
mod lent;
mod mat;
mod orthonormal;
mod product;
mod root;
pub(crate) mod simd;
mod tensor;
#[cfg(test)]
mod tests;

pub(crate) use backend::{eigen_f64, invert_f64, prepare};
pub(crate) use buffer::Buffer;
pub(crate) use cosines::{Cosines, cosines};
pub(crate) use eigen::Eigen;
pub(crate) use flat::{flat, flat_mut};
pub use lent::{algebra, turn};
pub(crate) use mat::Mat;
pub(crate) use orthonormal::orthonormalise;
pub(crate) use product::{gram, multiply, product, transpose};
pub(crate) use root::{relative_eigen, ridged};
pub(crate) use tensor::{Tensor, TensorRef};
#[cfg(test)]
pub(crate) use tests::on_every_path;

/// A standard normal number.
pub(crate) fn normal(random: &mut fastrand::Rng) -> f32 {
    ((-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos())
        as f32
}
