//! Sampling evenly.

/// Derived: the golden ratio less 1, whose multiples fill an interval most evenly.
const GOLDEN: f64 = 0.618_033_988_75;

/// At most `count` of the numbers below `length`, evenly spread but not periodic, so that no
/// lattice is favoured.
pub(crate) fn spread(length: usize, count: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    let count = count.min(length);
    (0..count).map(move |i| {
        let from = i * length / count;
        let to = (i + 1) * length / count;
        from + ((i as f64 * GOLDEN).fract() * (to - from) as f64) as usize
    })
}
