//! Estimates that outliers do not move.

use crate::linalg::simd::vectorised;

/// Derived: one over the upper quartile of the standard normal distribution.
const MAD_TO_SIGMA: f32 = 1.4826;

/// The middle value, or 0 of nothing.
pub(crate) fn median(values: &mut [f32]) -> f32 {
    if values.is_empty() { 0.0 } else { nth_least(values, values.len() / 2) }
}

/// The value that this `share` of the others lie below, between its neighbours; 0 of nothing.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let place = share * last as f64;
    let (_, &mut low, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let high = above.iter().copied().reduce(f64::min).unwrap_or(low);
    low + place.fract() * (high - low)
}

/// The value that `rank` others precede in rising order.
pub(crate) fn nth_least(values: &mut [f32], rank: usize) -> f32 {
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The [`median`] of each column of packed `rows`, which hold no NaN and are spoiled. For a few
/// long rows this is several times as fast as one column after another.
pub(crate) fn column_medians(rows: &mut [f32], width: usize) -> &[f32] {
    let count = rows.len() / width;
    // Each sweep carries the largest that is left to its place.
    vectorised!(|_| for place in (count / 2..count).rev() {
        let (earlier, later) = rows.split_at_mut(place * width);
        for row in earlier.chunks_exact_mut(width) {
            for (low, high) in row.iter_mut().zip(&mut *later) {
                (*low, *high) = (
                    if *low < *high { *low } else { *high },
                    if *low > *high { *low } else { *high },
                );
            }
        }
    });
    &rows[count / 2 * width..][..width]
}

/// The standard deviation of a centred Gaussian, from the median magnitude.
pub(crate) fn robust_sigma(values: impl IntoIterator<Item = f32>) -> f32 {
    MAD_TO_SIGMA * median(&mut values.into_iter().map(f32::abs).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_medians_of_columns_are_those_of_each_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        for (count, width) in [(1, 3), (2, 1), (7, 9), (12, 49)] {
            let mut rows: Vec<f32> = (0..count * width).map(|_| random.i8(-9..9).into()).collect();
            let column = |k: usize| rows[k..].iter().step_by(width).copied().collect::<Vec<_>>();
            let expected: Vec<f32> = (0..width).map(|k| median(&mut column(k))).collect();
            assert_eq!(column_medians(&mut rows, width), expected);
        }
    }
}
