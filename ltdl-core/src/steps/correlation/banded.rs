//! The Cholesky factor of a banded correlation matrix.

use ndarray::Array2;

/// A lower triangular matrix with few diagonals.
pub(super) struct Factor {
    /// Row `b` holds the entries of columns `b`, `b - 1` and so on.
    entries: Array2<f32>,
}

impl Factor {
    /// The factor of the matrix with this `diagonal` in which `lags[[b, d]]` joins `b` and
    /// `b + d + 1`, if that is positive definite.
    pub fn new(lags: &Array2<f32>, diagonal: f64) -> Option<Self> {
        let (bands, width) = lags.dim();
        let mut entries = Array2::<f64>::zeros((bands, width + 1));
        for band in 0..bands {
            let reach = width.min(band);
            for lag in (0..=reach).rev() {
                let other = band - lag;
                let term = |far: usize| entries[[band, far]] * entries[[other, far - lag]];
                let entry = if lag == 0 { diagonal } else { f64::from(lags[[other, lag - 1]]) };
                let left = entry - (lag + 1..=reach).map(term).sum::<f64>();
                entries[[band, lag]] =
                    if lag == 0 { left.sqrt() } else { left / entries[[other, 0]] };
            }
            if entries[[band, 0]].is_nan() || entries[[band, 0]] == 0.0 {
                return None;
            }
        }
        Some(Self { entries: entries.mapv(|x| x as f32) })
    }

    /// Multiplies by the inverse. `planes` holds each band of `count` pixels in turn.
    #[inline(always)]
    pub fn solve(&self, planes: &mut [f32], count: usize) {
        for (band, row) in self.entries.rows().into_iter().enumerate() {
            let (before, rest) = planes.split_at_mut(band * count);
            let own = &mut rest[..count];
            for (other, entry) in before.rchunks_exact(count).zip(row.iter().skip(1)) {
                own.iter_mut().zip(other).for_each(|(x, y)| *x -= entry * y);
            }
            let factor = row[0].recip();
            own.iter_mut().for_each(|x| *x *= factor);
        }
    }

    /// Undoes [`solve`](Self::solve).
    #[inline(always)]
    pub fn multiply(&self, planes: &mut [f32], count: usize) {
        for band in (0..self.entries.nrows()).rev() {
            let row = self.entries.row(band);
            let (before, rest) = planes.split_at_mut(band * count);
            let own = &mut rest[..count];
            let factor = row[0];
            own.iter_mut().for_each(|x| *x *= factor);
            for (other, entry) in before.rchunks_exact(count).zip(row.iter().skip(1)) {
                own.iter_mut().zip(other).for_each(|(x, y)| *x += entry * y);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::flat_mut;

    #[test]
    fn the_factor_times_its_transpose_is_the_matrix() {
        let lags = Array2::from_shape_fn((7, 2), |(band, lag)| {
            (0.5 - 0.03 * band as f32) / (1 + 2 * lag) as f32
        });
        let factor = Factor::new(&lags, 1.0).unwrap();
        let mut lower = Array2::<f32>::eye(7);
        factor.multiply(flat_mut(&mut lower), 7);
        for ((i, j), found) in lower.dot(&lower.t()).indexed_iter() {
            let lag = i.abs_diff(j);
            let expected =
                if lag == 0 { 1.0 } else { *lags.get([i.min(j), lag - 1]).unwrap_or(&0.0) };
            assert!((found - expected).abs() < 1e-6, "{i}, {j}");
        }
        factor.solve(flat_mut(&mut lower), 7);
        assert!((lower - Array2::<f32>::eye(7)).iter().all(|x| x.abs() < 1e-6));
        assert!(Factor::new(&lags, 0.3).is_none());
    }
}
