//! Bands, rows and columns as people write them: counted from 1, in ranges that include both ends.

use std::ops::Range;

/// The most bands that a list may name, far above those of any sensor.
const MOST_BANDS: usize = 1 << 20;

/// Indices from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Indices(pub Vec<usize>);

/// Reads `7` or `178-207` as indices from 0.
pub fn parse_range(text: &str) -> Result<Range<usize>, String> {
    let (first, last) = text.split_once(['-', '\u{2013}']).unwrap_or((text, text));
    match [first, last].map(|word| word.trim().parse::<usize>()) {
        [Ok(0), _] => Err("counting starts at 1".into()),
        [Ok(first), Ok(last)] if first <= last => Ok(first - 1..last),
        [Ok(_), Ok(_)] => Err(format!("the range '{text}' runs backwards")),
        _ => Err(format!("expected a number or a range such as 10-20, got '{text}'")),
    }
}

/// Reads `1-3,7,9-12`.
pub fn parse_list(text: &str) -> Result<Indices, String> {
    let mut indices = Vec::new();
    for word in text.split(',') {
        let range = parse_range(word)?;
        if range.len() > MOST_BANDS - indices.len() {
            return Err(format!("that is more than {MOST_BANDS} bands"));
        }
        indices.extend(range);
    }
    Ok(Indices(indices))
}

/// The text that [`parse_list`] reads back.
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
    use super::*;

    #[test]
    fn lists_count_from_one_and_read_back() {
        assert_eq!(parse_list("1-3, 7,9 - 10"), Ok(Indices(vec![0, 1, 2, 6, 8, 9])));
        assert_eq!(format_list(&[0, 1, 2, 6, 8, 9]), "1-3,7,9-10");
    }

    #[test]
    fn malformed_lists_are_refused() {
        for text in ["", "0-3", "5-2", "1,,2", "a", "-4", "1-99999999999", "1-2-3"] {
            assert!(parse_list(text).is_err(), "{text}");
        }
    }
}
