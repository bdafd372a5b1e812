//! The host's linear algebra behind the trait.

use ltdl_stage::ndarray::{Array, ArrayView2, ArrayViewMut, ArrayViewMut1, ArrayViewMut2, CowArray, Dimension, Ix2};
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
            let (left, right, product) = (left.dim(), right.dim(), product.dim());
            return Err(StageError::new(format!("the product of {left:?} and {right:?} is not {product:?}")));
        }
        let (left, right) = (forward(left), forward(right));
        // SAFETY: the matrices are alive, and the product has the size that the host writes.
        packed(product, |product| {
            call(|failure| unsafe { (self.0.multiply)(self.0, &matrix(&left), &matrix(&right), product, failure) })
        })
    }

    fn eigen(
        &self,
        symmetric: ArrayView2<'_, f32>,
        values: ArrayViewMut1<'_, f32>,
        vectors: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError> {
        let (count, length) = (values.len(), symmetric.nrows());
        if vectors.dim() != (count, length) {
            return Err(StageError::new(format!(
                "{count} eigenvectors of length {length} are not {:?}",
                vectors.dim()
            )));
        }
        let symmetric = forward(symmetric);
        packed(values, |values| {
            // SAFETY: the matrix is alive, and both results have the size that the host writes.
            packed(vectors, |vectors| {
                call(|failure| unsafe { (self.0.eigen)(self.0, &matrix(&symmetric), count, values, vectors, failure) })
            })
        })
    }
}

/// `view`, copied if a stride is negative.
fn forward(view: ArrayView2<'_, f32>) -> CowArray<'_, f32, Ix2> {
    if view.strides().iter().all(|&stride| stride >= 0) {
        return view.into();
    }
    Array::from_shape_fn(view.dim(), |index| view[index]).into()
}

fn matrix(view: &CowArray<'_, f32, Ix2>) -> ltdl_matrix {
    let [row_stride, column_stride] = [0, 1].map(|axis| view.strides()[axis].unsigned_abs());
    ltdl_matrix { data: view.as_ptr(), rows: view.nrows(), columns: view.ncols(), row_stride, column_stride }
}

/// Lets `write` fill `view` as a packed array, through a copy if it is not one.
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
