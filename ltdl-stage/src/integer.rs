//! The one way in which a value becomes an integer sample.

/// The nearest whole number from the least to the greatest of a range, with ties to even and NaN
/// as 0. Every front end stores integers by it.
#[inline]
pub fn to_integer(value: f64, [least, greatest]: [f64; 2]) -> f64 {
    if value.is_nan() { 0.0 } else { value.round_ties_even().clamp(least, greatest) + 0.0 }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_rounds_ties_to_even_and_saturates() {
        let values = [0.5, 1.5, 2.5, -0.4, -7.0, 255.5, f64::INFINITY, f64::NAN];
        let stored = values.map(|value| super::to_integer(value, [0.0, 255.0]));
        assert_eq!(stored, [0.0, 2.0, 2.0, 0.0, 0.0, 255.0, 255.0, 0.0]);
    }
}
