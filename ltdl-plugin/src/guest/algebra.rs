//! The host's linear algebra behind the trait.

use ltdl_stage::ndarray::{
    Array, ArrayView2, ArrayViewMut, ArrayViewMut1, ArrayViewMut2, Dimension,
};
use ltdl_stage::{Context, LinearAlgebra, StageError};

use crate::abi::{ltdl_context, ltdl_matrix};
use crate::boundary::call;

/// A context that a host passed.
pub(super) struct Lent<'a>(pub &'a ltdl_context);

// SAFETY: the header lets several threads call a context's functions at once.
unsafe impl Sync for Lent<'_> {}

impl Lent<'_> {
    pub fn context(&self) -> Context<'_> {
        Context::new(self.0.sigma, self.0.seed, self)
    }
}

impl LinearAlgebra for Lent<'_> {
    fn multiply(
        &self,
        left: ArrayView2<'_, f32>,
        right: ArrayView2<'_, f32>,
        product: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError> {
        if product.dim() != (left.nrows(), right.ncols()) {
            let left = left.dim();
            let right = right.dim();
            let product = product.dim();
            return Err(StageError::new(format!(
                "the product of {left:?} and {right:?} is not {product:?}"
            )));
        }
        let mut spare = (Vec::new(), Vec::new());
        let left = matrix(&left, &mut spare.0);
        let right = matrix(&right, &mut spare.1);
        packed(product, |product| {
            // SAFETY: the matrices are alive, and the product has the size that the host writes.
            call(|failure| unsafe { (self.0.multiply)(self.0, &left, &right, product, failure) })
        })
    }

    fn eigen(
        &self,
        symmetric: ArrayView2<'_, f32>,
        values: ArrayViewMut1<'_, f32>,
        vectors: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError> {
        let count = values.len();
        let length = symmetric.nrows();
        if vectors.dim() != (count, length) {
            return Err(StageError::new(format!(
                "{count} eigenvectors of length {length} are not {:?}",
                vectors.dim()
            )));
        }
        let mut spare = Vec::new();
        let symmetric = matrix(&symmetric, &mut spare);
        packed(values, |values| {
            packed(vectors, |vectors| {
                // SAFETY: the matrix is alive, and both results have the size that the host writes.
                call(|failure| unsafe {
                    (self.0.eigen)(self.0, &symmetric, count, values, vectors, failure)
                })
            })
        })
    }
}

/// The C form of `view`, or of a copy in `spare` if a stride is negative.
#[inline(always)]
fn matrix(view: &ArrayView2<'_, f32>, spare: &mut Vec<f32>) -> ltdl_matrix {
    let (rows, columns) = view.dim();
    if let [Ok(row_stride), Ok(column_stride)] =
        [0, 1].map(|axis| usize::try_from(view.strides()[axis]))
    {
        return ltdl_matrix { data: view.as_ptr(), rows, columns, row_stride, column_stride };
    }
    spare.extend(view);
    ltdl_matrix { data: spare.as_ptr(), rows, columns, row_stride: columns, column_stride: 1 }
}

/// Lets `write` fill `view` as a packed array, through a copy if it is not one.
#[inline(always)]
fn packed<D: Dimension>(
    mut view: ArrayViewMut<'_, f32, D>,
    write: impl FnOnce(*mut f32) -> Result<(), StageError>,
) -> Result<(), StageError> {
    if view.is_standard_layout() {
        return write(view.as_mut_ptr());
    }
    let mut copy = Array::zeros(view.raw_dim());
    write(copy.as_mut_ptr()).map(|()| view.assign(&copy))
}
