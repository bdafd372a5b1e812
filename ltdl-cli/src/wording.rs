//! Numbers and lists as people read them.

/// Indices from 0 as ranges that count from 1 and include both ends, such as `1-3,7`.
pub fn format_list(indices: &[usize]) -> String {
    let run = |run: &[usize]| match run {
        [first, .., last] => format!("{}-{}", first + 1, last + 1),
        _ => (run[0] + 1).to_string(),
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(",")
}

/// A number to four significant digits.
pub fn short(value: f64) -> String {
    let size = value.abs();
    if size == 0.0 || !size.is_finite() {
        value.to_string()
    } else if (1e-3..1e6).contains(&size) {
        format!("{value:.*}", (3 - size.log10().floor() as i32).max(0) as usize)
    } else {
        format!("{value:.3e}")
    }
}

/// `1 band`, `2 bands`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    #[test]
    fn lists_count_from_one() {
        assert_eq!(super::format_list(&[0, 1, 2, 6, 8, 9]), "1-3,7,9-10");
    }
}
