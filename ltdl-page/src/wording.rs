//! Numbers and text as people read them.

/// One line of at most so many `letters`.
pub fn shortened(text: &str, letters: usize) -> String {
    // These would turn the text that follows them around.
    let turns = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let plain = text.chars().map(|c| if c.is_control() || turns(c) { ' ' } else { c });
    plain.take(letters).chain(text.chars().nth(letters).map(|_| '\u{2026}')).collect()
}

/// To three significant digits.
pub fn short(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e6 => {
            format!("{value:.*}", (2 - size.log10().floor() as i32).max(0) as usize)
        }
        _ => format!("{value:.2e}"),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// As in "a, b and c".
pub fn listed(parts: &[String]) -> String {
    match parts {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => parts.concat(),
    }
}
