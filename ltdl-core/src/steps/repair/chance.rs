//! The limits that follow from the rate of false alarms.

use crate::stats::FALSE_ALARMS;

/// The searches that share the rate, so that each has one in a thousand. Chosen: there is one for
/// each kind of defect, direction and slab. As often, chance makes a true defect look like the
/// scene.
const SEARCHES: f64 = 50.0;

/// What the largest of so many standard normal values stays under.
pub(crate) fn normal(tests: usize) -> f32 {
    FALSE_ALARMS.shared_by(SEARCHES * tests.max(1) as f64).z
}

/// The same for exponential values with a mean of 1. Derived from the normal tail.
pub(crate) fn exponential(tests: usize) -> f32 {
    let z = normal(tests);
    0.5 * z * z + (std::f32::consts::TAU.sqrt() * (z + z.recip())).ln()
}

/// A normal `limit` for noise with this skewness. Cited: Cornish and Fisher (1937).
pub(crate) fn skewed(limit: f32, skewness: f32) -> f32 {
    limit + skewness * (limit * limit - 1.0) / 6.0
}

/// A normal `limit` for a deviation that was measured with so many degrees of freedom. Derived from
/// the tail of Student's distribution.
pub(crate) fn student(limit: f32, freedom: f32) -> f32 {
    (freedom * (limit * limit / freedom).exp_m1()).sqrt()
}

/// Whether `count` is more than the `share` of so many `trials` that chance would give.
pub(crate) fn exceeds(count: usize, trials: usize, share: f32) -> bool {
    let mean = share * trials as f32;
    count as f32 > mean + normal(1) * (mean * (1.0 - share)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_agree_with_the_tables() {
        for (tests, quantile) in [(1, 3.090), (1000, 4.753), (1_000_000, 5.998)] {
            assert!((normal(tests) - quantile).abs() < 0.02, "{}", normal(tests));
        }
        assert!((exponential(1000) - 1e6f32.ln()).abs() < 0.02);
        assert!((student(3.090, 40.0) - 3.307).abs() < 0.03);
    }
}
