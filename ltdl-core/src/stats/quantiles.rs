//! How large pure noise gets.

/// An upper tail of the normal distribution: one value in `one_in` exceeds `z`.
#[derive(Clone, Copy)]
pub(crate) struct Tail {
    pub one_in: usize,
    pub z: f32,
}

impl Tail {
    /// Where the same tail of chi-squared starts. Cited: Wilson and Hilferty (1931).
    pub fn chi_squared(self, freedom: usize) -> f32 {
        let spread = 2.0 / (9.0 * freedom as f32);
        freedom as f32 * (1.0 - spread + self.z * spread.sqrt()).powi(3)
    }
}

/// The Marchenko-Pastur edge, as the largest singular value of a matrix of unit noise.
pub(crate) fn singular_edge(rows: f64, columns: f64) -> f64 {
    rows.sqrt() + columns.sqrt()
}

/// The same, as the largest eigenvalue of the covariance of so many samples of unit noise.
pub(crate) fn eigenvalue_edge(dimensions: f64, samples: f64) -> f64 {
    singular_edge(1.0, dimensions / samples).powi(2)
}
