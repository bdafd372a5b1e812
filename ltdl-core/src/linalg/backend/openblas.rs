//! The back end that calls OpenBLAS and its LAPACK.
#![allow(unsafe_code)]

use std::ffi::c_int;

use cblas_sys::CBLAS_LAYOUT::CblasRowMajor;
use cblas_sys::CBLAS_TRANSPOSE::{CblasNoTrans, CblasTrans};
use lapack_src as _;

use super::interface::Backend;
use super::turn::{self, Turn};
use crate::Result;
use crate::linalg::mat::Mat;

pub(super) struct OpenBlas;

fn int(n: usize) -> c_int {
    c_int::try_from(n).expect("the limits on size keep dimensions within 32 bits")
}

impl Backend for OpenBlas {
    fn prepare() -> Result<()> {
        turn::prepare()
    }

    fn multiply(a: Mat<'_>, b: Mat<'_>, out: &mut [f32]) {
        let _turn = Turn::take();
        assert!(a.columns() == b.rows() && out.len() == a.rows() * b.columns());
        let m = int(a.rows());
        let n = int(b.columns());
        let k = int(a.columns());
        let [(a, op_a, lda), (b, op_b, ldb)] = [a, b].map(|matrix| {
            let (data, transposed, stride) = matrix.for_blas();
            (data.as_ptr(), if transposed { CblasTrans } else { CblasNoTrans }, int(stride))
        });
        // SAFETY: a `Mat` lies inside its slice, and the shapes agree.
        unsafe {
            cblas_sys::cblas_sgemm(
                CblasRowMajor,
                op_a,
                op_b,
                m,
                n,
                k,
                1.0,
                a,
                lda,
                b,
                ldb,
                0.0,
                out.as_mut_ptr(),
                n,
            )
        }
    }

    fn eigen(matrix: &mut [f64], values: &mut [f64]) -> bool {
        let _turn = Turn::take();
        let n = values.len();
        assert_eq!(matrix.len(), n * n);
        let mut work = vec![0.0; 1 + 64 * n + 2 * n * n];
        let mut indices = vec![0; 3 + 5 * n];
        let [n, work_size, index_size] = [n, work.len(), indices.len()].map(int);
        let mut info = 0;
        // SAFETY: the work arrays have at least the sizes that LAPACK documents.
        unsafe {
            lapack::dsyevd(
                b'V',
                b'L',
                n,
                matrix,
                n,
                values,
                &mut work,
                work_size,
                &mut indices,
                index_size,
                &mut info,
            )
        }
        info == 0
    }

    fn invert(matrix: &mut [f64], n: usize) -> bool {
        let _turn = Turn::take();
        assert_eq!(matrix.len(), n * n);
        let n = int(n);
        let mut info = 0;
        // SAFETY: the matrix is n x n.
        unsafe {
            lapack::dpotrf(b'U', n, matrix, n, &mut info);
            if info == 0 {
                lapack::dpotri(b'U', n, matrix, n, &mut info);
            }
        }
        info == 0
    }
}
