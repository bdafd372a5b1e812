//! What a back end provides.

use crate::Result;
use crate::linalg::mat::Mat;

/// Symmetric matrices are packed, finite and not empty.
pub(super) trait Backend {
    /// Fails if it could not work in this process.
    fn prepare() -> Result<()> {
        Ok(())
    }

    /// `out = a * b`, with the rows of `out` packed.
    fn multiply(a: Mat<'_>, b: Mat<'_>, out: &mut [f32]);

    /// Replaces a symmetric matrix by its eigenvectors as rows, in the order of the ascending
    /// `values`. Returns whether that converged.
    fn eigen(matrix: &mut [f64], values: &mut [f64]) -> bool;

    /// Replaces the lower triangle of a symmetric matrix of `n` rows by that of its inverse.
    /// Returns whether it is positive definite.
    fn invert(matrix: &mut [f64], n: usize) -> bool;
}
