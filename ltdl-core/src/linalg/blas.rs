//! Safe calls to OpenBLAS and LAPACK.
#![allow(unsafe_code)]

use std::ffi::c_int;

use cblas_sys::CBLAS_LAYOUT::CblasRowMajor;
use cblas_sys::CBLAS_TRANSPOSE::{CblasNoTrans, CblasTrans};
use lapack_src as _;
use ndarray::{Array2, s};

use super::Mat;
use super::openblas::Turn;

fn int(n: usize) -> c_int {
    c_int::try_from(n).expect("the limits on size keep dimensions within 32 bits")
}

pub(super) fn sgemm(a: Mat<'_>, b: Mat<'_>, out: &mut [f32]) {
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

/// The eigenvalues of a symmetric matrix, descending, and its eigenvectors as rows. All are NaN if
/// it is not finite.
pub(crate) fn eigen_f64(matrix: &Array2<f64>) -> (Vec<f64>, Array2<f64>) {
    let _turn = Turn::take();
    let n = matrix.nrows();
    assert_eq!(n, matrix.ncols());
    let mut vectors = matrix.as_standard_layout().into_owned();
    let mut values = vec![0.0; n];
    let mut work = vec![0.0; 1 + 64 * n + 2 * n * n];
    let mut indices = vec![0; 3 + 5 * n];
    let work_size = int(work.len());
    let index_size = int(indices.len());
    let mut info = i32::from(matrix.iter().any(|x| !x.is_finite()));
    if n > 0 && info == 0 {
        let a = super::flat_mut(&mut vectors);
        let n = int(n);
        // SAFETY: the work arrays have at least the sizes that LAPACK documents.
        unsafe {
            lapack::dsyevd(
                b'V',
                b'L',
                n,
                a,
                n,
                &mut values,
                &mut work,
                work_size,
                &mut indices,
                index_size,
                &mut info,
            )
        }
    }
    if info != 0 {
        values.fill(f64::NAN);
        vectors.fill(f64::NAN);
    }
    values.reverse();
    (values, vectors.slice(s![..;-1, ..]).as_standard_layout().into_owned())
}

/// The inverse of a symmetric matrix, or `None` if it is not positive definite.
pub(crate) fn invert_f64(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let _turn = Turn::take();
    assert!(matrix.nrows() == matrix.ncols() && !matrix.is_empty());
    let n = int(matrix.nrows());
    let mut info = 0;
    let mut inverse = matrix.as_standard_layout().into_owned();
    // SAFETY: the matrix is n x n.
    unsafe {
        lapack::dpotrf(b'U', n, super::flat_mut(&mut inverse), n, &mut info);
        if info == 0 {
            lapack::dpotri(b'U', n, super::flat_mut(&mut inverse), n, &mut info);
        }
    }
    (info == 0)
        .then(|| Array2::from_shape_fn(inverse.dim(), |(i, j)| inverse[[i.max(j), i.min(j)]]))
}
