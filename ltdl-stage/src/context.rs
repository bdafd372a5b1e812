//! What the pipeline lends to a stage for one call.

use ndarray::{ArrayView2, ArrayViewMut1, ArrayViewMut2};

use crate::StageError;

/// The host's linear algebra. It runs on the calling thread and accepts views of any strides.
pub trait LinearAlgebra: Sync {
    /// Sets `product` to `left * right`. Fails if the shapes disagree.
    fn multiply(
        &self,
        left: ArrayView2<'_, f32>,
        right: ArrayView2<'_, f32>,
        product: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError>;

    /// The `values.len()` largest eigenvalues of a symmetric matrix, descending, with one unit
    /// eigenvector in each row of `vectors`. Fails if the shapes disagree or the matrix is not
    /// finite.
    fn eigen(
        &self,
        symmetric: ArrayView2<'_, f32>,
        values: ArrayViewMut1<'_, f32>,
        vectors: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError>;
}

/// The circumstances of one call to a stage.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The standard deviation of the noise, in the units of the data that the stage is given.
    pub sigma: f32,
    /// The only source of randomness a stage may use, so that a run can be repeated bit for bit.
    pub seed: u64,
    /// Matrix products and eigenvectors.
    pub algebra: &'a dyn LinearAlgebra,
}

impl<'a> Context<'a> {
    /// A context for calling a stage directly, as a test or a plugin host does.
    pub fn new(sigma: f32, seed: u64, algebra: &'a dyn LinearAlgebra) -> Self {
        Self { sigma, seed, algebra }
    }
}
