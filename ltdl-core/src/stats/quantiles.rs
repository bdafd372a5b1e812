//! How large pure noise gets.

/// How often an image of pure noise may raise a false alarm in one step of a run.
#[derive(Clone, Copy)]
pub(crate) struct Rate(f64);

/// Chosen: once in twenty images. Every limit of the safeguard and the check follows from it.
pub(crate) const FALSE_ALARMS: Rate = Rate(0.05);

impl Rate {
    /// Minus the logarithm of the chance that each of so many `tests` may have.
    pub fn surprise(self, tests: f64) -> f64 {
        -(self.0 / tests.max(1.0)).ln()
    }

    /// The tail that each of so many `tests` may have. Cited: Abramowitz and Stegun, 26.2.23.
    pub fn shared_by(self, tests: f64) -> Tail {
        let t = (2.0 * self.surprise(tests)).sqrt();
        let above = 2.515_517 + t * (0.802_853 + t * 0.010_328);
        Tail { z: (t - above / (1.0 + t * (1.432_788 + t * (0.189_269 + t * 0.001_308)))) as f32 }
    }
}

/// An upper tail of the normal distribution, which starts at `z`.
#[derive(Clone, Copy)]
pub(crate) struct Tail {
    pub z: f32,
}

impl Tail {
    /// Where the same tail of chi-squared starts. Cited: Wilson and Hilferty (1931).
    pub fn chi_squared(self, freedom: f32) -> f32 {
        let spread = 2.0 / (9.0 * freedom);
        freedom * (1.0 - spread + self.z * spread.sqrt()).powi(3)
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
