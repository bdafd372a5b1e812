//! Estimates that outliers do not move.

/// Derived: one over the upper quartile of the standard normal distribution.
const MAD_TO_SIGMA: f32 = 1.4826;

/// The middle value, or 0 of nothing.
pub(crate) fn median(values: &mut [f32]) -> f32 {
    if values.is_empty() {
        0.0
    } else {
        *values.select_nth_unstable_by(values.len() / 2, f32::total_cmp).1
    }
}

/// The standard deviation of a centred Gaussian, from the median magnitude.
pub(crate) fn robust_sigma(values: impl IntoIterator<Item = f32>) -> f32 {
    MAD_TO_SIGMA * median(&mut values.into_iter().map(f32::abs).collect::<Vec<_>>())
}
