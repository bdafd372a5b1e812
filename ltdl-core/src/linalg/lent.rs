//! The linear algebra that stages and front ends borrow.

use ltdl_stage::{LinearAlgebra, StageError};
use ndarray::{ArrayView1, ArrayView2, ArrayViewMut1, ArrayViewMut2, CowArray, Ix2};

use super::{Eigen, Mat, multiply, product, transpose};

/// The matrix product and eigensolver that the pipeline lends to its stages.
pub fn algebra() -> &'static dyn LinearAlgebra {
    &Host
}

/// Writes the packed rows of this `width` as packed columns.
#[doc(hidden)]
pub fn turn(rows: &[f32], width: usize, columns: &mut [f32]) {
    transpose(Mat::new(rows, rows.len() / width, width), columns, rows.len() / width);
}

struct Host;

/// A view's elements by rows or by columns, copied only if it is neither.
struct Packed<'a>(CowArray<'a, f32, Ix2>);

impl<'a> Packed<'a> {
    fn new(view: ArrayView2<'a, f32>) -> Self {
        let packed = view.is_standard_layout() || view.t().is_standard_layout();
        Self(if packed { view.into() } else { view.as_standard_layout().into_owned().into() })
    }

    fn mat(&self) -> Mat<'_> {
        let (rows, columns) = self.0.dim();
        match self.0.as_slice() {
            Some(data) => Mat::new(data, rows, columns),
            None => {
                Mat::new(self.0.as_slice_memory_order().expect("it is packed"), columns, rows).t()
            }
        }
    }
}

impl LinearAlgebra for Host {
    fn multiply(
        &self,
        left: ArrayView2<'_, f32>,
        right: ArrayView2<'_, f32>,
        mut out: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError> {
        if left.ncols() != right.nrows() || out.dim() != (left.nrows(), right.ncols()) {
            let a = left.dim();
            let b = right.dim();
            let c = out.dim();
            return Err(StageError::new(format!("cannot multiply {a:?} by {b:?} into {c:?}")));
        }
        let left = Packed::new(left);
        let right = Packed::new(right);
        match out.as_slice_mut() {
            Some(packed) => multiply(left.mat(), right.mat(), packed),
            None => out.assign(&product(left.mat(), right.mat())),
        }
        Ok(())
    }

    fn eigen(
        &self,
        symmetric: ArrayView2<'_, f32>,
        mut values: ArrayViewMut1<'_, f32>,
        mut vectors: ArrayViewMut2<'_, f32>,
    ) -> Result<(), StageError> {
        let n = symmetric.nrows();
        let count = values.len();
        if symmetric.ncols() != n || count > n || vectors.dim() != (count, n) {
            let a = symmetric.dim();
            let b = vectors.dim();
            return Err(StageError::new(format!(
                "cannot put {count} eigenvectors of {a:?} into {b:?}"
            )));
        }
        if symmetric.iter().any(|x| !x.is_finite()) {
            return Err(StageError::new("the matrix to decompose is not finite"));
        }
        let mut eigen = Eigen::default();
        eigen.solve(symmetric.as_standard_layout().as_slice().expect("standard layout"), n);
        values.assign(&ArrayView1::from(&eigen.values[..count]));
        vectors.assign(
            &ArrayView2::from_shape((count, n), &eigen.vectors[..count * n]).expect("count x n"),
        );
        Ok(())
    }
}
