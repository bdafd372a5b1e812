//! The routines for large matrices: faer's, or OpenBLAS's under the feature `openblas`.
//!
//! Each runs on the calling thread. Work is shared out above them, so that the thread count changes
//! no bit.

#[cfg(any(test, not(feature = "openblas")))]
mod faer;
mod interface;
#[cfg(feature = "openblas")]
mod openblas;
#[cfg(feature = "openblas")]
mod turn;

use ndarray::{Array2, s};

#[cfg(not(feature = "openblas"))]
use self::faer::Faer as Chosen;
use super::flat::flat_mut;
use super::mat::Mat;
use crate::Result;
use interface::Backend;
#[cfg(feature = "openblas")]
use openblas::OpenBlas as Chosen;

/// Fails if the back end could not work in this process.
pub(crate) fn prepare() -> Result<()> {
    Chosen::prepare()
}

/// `out = a * b`, with the rows of `out` packed.
pub(super) fn multiply(a: Mat<'_>, b: Mat<'_>, out: &mut [f32]) {
    assert!(a.columns() == b.rows() && out.len() == a.rows() * b.columns());
    Chosen::multiply(a, b, out);
}

/// The eigenvalues of a symmetric matrix, descending, and its eigenvectors as rows. All are NaN if
/// it is not finite.
pub(crate) fn eigen_f64(matrix: &Array2<f64>) -> (Vec<f64>, Array2<f64>) {
    eigen::<Chosen>(matrix)
}

/// The inverse of a symmetric matrix, or `None` if it is not positive definite.
pub(crate) fn invert_f64(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    invert::<Chosen>(matrix)
}

fn eigen<B: Backend>(matrix: &Array2<f64>) -> (Vec<f64>, Array2<f64>) {
    let n = matrix.nrows();
    assert_eq!(n, matrix.ncols());
    let mut vectors = matrix.as_standard_layout().into_owned();
    let mut values = vec![0.0; n];
    let finite = matrix.iter().all(|x| x.is_finite());
    if n > 0 && !(finite && B::eigen(flat_mut(&mut vectors), &mut values)) {
        values.fill(f64::NAN);
        vectors.fill(f64::NAN);
    }
    values.reverse();
    let mut vectors = vectors.slice(s![..;-1, ..]).as_standard_layout().into_owned();
    // The back ends choose signs differently, and the random start of the dictionaries follows
    // them.
    for mut vector in vectors.rows_mut() {
        let largest = vector.fold(0.0, |most: f64, &x| if x.abs() > most.abs() { x } else { most });
        vector *= 1f64.copysign(largest);
    }
    (values, vectors)
}

fn invert<B: Backend>(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    assert!(matrix.nrows() == matrix.ncols() && !matrix.is_empty());
    let mut inverse = matrix.as_standard_layout().into_owned();
    (matrix.iter().all(|x| x.is_finite()) && B::invert(flat_mut(&mut inverse), matrix.nrows()))
        .then(|| Array2::from_shape_fn(inverse.dim(), |(i, j)| inverse[[i.max(j), i.min(j)]]))
}

#[cfg(all(test, feature = "openblas"))]
mod tests {
    use super::faer::Faer;
    use super::*;
    use crate::linalg::normal;

    #[test]
    fn the_back_ends_agree() {
        let mut random = fastrand::Rng::with_seed(1);
        for n in [1, 2, 31, 200] {
            let half = Array2::from_shape_simple_fn((n, 2 * n), || normal(&mut random));
            let matrix = half.dot(&half.t()).mapv(f64::from);
            let close = |a: &Array2<f64>, b: &Array2<f64>| (a - b).iter().all(|x| x.abs() < 1e-8);
            assert!(close(&eigen::<Faer>(&matrix).1, &eigen_f64(&matrix).1), "{n}");
            assert!(close(&invert::<Faer>(&matrix).unwrap(), &invert_f64(&matrix).unwrap()), "{n}");
            assert!(invert::<Faer>(&-&matrix).is_none());
            let mut product = Array2::zeros((n, n));
            Faer::multiply(Mat::of(&half), Mat::of(&half).t(), flat_mut(&mut product));
            assert!((product.mapv(f64::from) - matrix).iter().all(|x| x.abs() < 1e-3), "{n}");
        }
    }
}
