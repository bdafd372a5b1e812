//! The orthonormal cosine transform.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{Array2, ArrayRef2};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

fn scale(k: usize, length: usize) -> f64 {
    (if k == 0 { 1.0 } else { 2.0 } / length as f64).sqrt()
}

/// The basis of this length as rows, the constant one first.
pub(crate) fn cosines(length: usize) -> Array2<f64> {
    Array2::from_shape_fn((length, length), |(k, i)| {
        scale(k, length) * (PI * k as f64 * (i as f64 + 0.5) / length as f64).cos()
    })
}

/// The same transform without its matrix, for long rows.
pub(crate) struct Cosines {
    fourier: Arc<dyn Fft<f64>>,
    twiddles: Vec<Complex64>,
}

impl Cosines {
    pub fn new(length: usize) -> Self {
        let twiddle = |k: usize| {
            Complex64::from_polar(scale(k, length), -PI * k as f64 / (2 * length) as f64)
        };
        Self {
            fourier: FftPlanner::new().plan_fft_forward(2 * length),
            twiddles: (0..length).map(twiddle).collect(),
        }
    }

    /// The coefficients of each row.
    pub fn forward(&self, rows: &ArrayRef2<f64>) -> Array2<f64> {
        self.transform(rows, |_, x| x.into(), |k, x| (x * self.twiddles[k]).re)
    }

    /// The rows that have these coefficients.
    pub fn inverse(&self, coefficients: &ArrayRef2<f64>) -> Array2<f64> {
        self.transform(coefficients, |k, x| x * self.twiddles[k], |_, x| x.re)
    }

    fn transform(
        &self,
        rows: &ArrayRef2<f64>,
        before: impl Fn(usize, f64) -> Complex64,
        after: impl Fn(usize, Complex64) -> f64,
    ) -> Array2<f64> {
        let padded = self.fourier.len();
        let mut all = vec![Complex64::default(); rows.nrows() * padded];
        rows.indexed_iter().for_each(|((row, i), &x)| all[row * padded + i] = before(i, x));
        if !all.is_empty() {
            self.fourier.process(&mut all);
        }
        Array2::from_shape_fn(rows.dim(), |(row, k)| after(k, all[row * padded + k]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_transform_is_the_matrix() {
        for length in [1, 2, 31, 100] {
            let (fast, matrix) = (Cosines::new(length), cosines(length));
            let eye = Array2::eye(length);
            assert!((fast.forward(&eye) - matrix.t()).iter().all(|x| x.abs() < 1e-12));
            assert!((fast.inverse(&eye) - matrix).iter().all(|x| x.abs() < 1e-12));
        }
    }
}
