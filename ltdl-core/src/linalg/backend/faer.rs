//! The back end in pure Rust. It uses faer's low-level calls, which ignore the parallelism that a
//! host may have set for its own use of faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::cholesky::llt::inverse::{inverse, inverse_scratch};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, ColMut, MatMut, MatRef, Par};

use super::interface::Backend;
use crate::linalg::mat::Mat;

pub(super) struct Faer;

fn view(matrix: Mat<'_>) -> MatRef<'_, f32> {
    let (rows, columns) = (matrix.rows(), matrix.columns());
    match matrix.for_blas() {
        (data, false, stride) => {
            MatRef::from_row_major_slice_with_stride(data, rows, columns, stride)
        }
        (data, true, stride) => {
            MatRef::from_column_major_slice_with_stride(data, rows, columns, stride)
        }
    }
}

impl Backend for Faer {
    fn multiply(a: Mat<'_>, b: Mat<'_>, out: &mut [f32]) {
        let out = MatMut::from_row_major_slice_mut(out, a.rows(), b.columns());
        matmul(out, Accum::Replace, view(a), view(b), 1.0, Par::Seq);
    }

    fn eigen(matrix: &mut [f64], values: &mut [f64]) -> bool {
        let n = values.len();
        // Unlike LAPACK, faer does not scale a matrix whose squares would overflow or vanish.
        let largest = matrix.iter().fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
        let given: Vec<f64> = matrix.iter().map(|x| x / largest).collect();
        let wanted = ComputeEigenvectors::Yes;
        let mut scratch = MemBuffer::new(self_adjoint_evd_scratch::<f64>(
            n,
            wanted,
            Par::Seq,
            Default::default(),
        ));
        let result = self_adjoint_evd(
            MatRef::from_column_major_slice(&given, n, n),
            ColMut::from_slice_mut(values).as_diagonal_mut(),
            Some(MatMut::from_column_major_slice_mut(matrix, n, n)),
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        );
        values.iter_mut().for_each(|value| *value *= largest);
        result.is_ok()
    }

    fn invert(matrix: &mut [f64], n: usize) -> bool {
        let mut factor = MatRef::from_row_major_slice(matrix, n, n).to_owned();
        let room = cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(room.or(inverse_scratch::<f64>(n, Par::Seq)));
        let stack = MemStack::new(&mut scratch);
        if cholesky_in_place(
            factor.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .is_err()
        {
            return false;
        }
        inverse(MatMut::from_row_major_slice_mut(matrix, n, n), factor.as_ref(), Par::Seq, stack);
        true
    }
}
