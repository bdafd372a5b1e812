//! Text in headers, which name no encoding.

use super::sample::ByteOrder;

/// The most things that a message lists. Chosen.
pub(crate) const LISTED: usize = 40;

/// Decodes UTF-16 or UTF-32 (known by a byte-order mark or by their zero bytes), UTF-8, or else
/// Windows' Latin-1.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, ByteOrder::Little),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, ByteOrder::Big),
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(bytes, ByteOrder::Little),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(bytes, ByteOrder::Big),
        _ => narrow(bytes),
    };
    text.replace('\u{feff}', "")
}

/// Whether [`decode`] would give three accented letters or symbols in a row, as Cyrillic and East
/// Asian code pages do.
pub(crate) fn is_foreign(bytes: &[u8]) -> bool {
    !bytes.contains(&0)
        && str::from_utf8(bytes).is_err()
        && bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()))
}

pub(crate) fn utf16(bytes: &[u8], order: ByteOrder) -> String {
    String::from_utf16_lossy(
        &bytes.chunks_exact(2).map(|unit| order.unsigned(unit) as u16).collect::<Vec<_>>(),
    )
}

fn utf32(bytes: &[u8], order: ByteOrder) -> String {
    bytes.chunks_exact(4).filter_map(|unit| char::from_u32(order.unsigned(unit) as u32)).collect()
}

/// UTF-8, with any byte that is not valid there read as Windows-1252.
pub(crate) fn narrow(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let legacy =
        |&byte: &u8| FROM_0X80.chars().nth(usize::from(byte & 0x7f)).unwrap_or(char::from(byte));
    bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(legacy)))
        .collect()
}

/// The shortest text that reads back as `value`.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => "nan".to_owned(),
        size if size == 0.0 || (1e-5..1e20).contains(&size) => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// Reads a number, also in the forms of Fortran (`1d3`) and of Microsoft's C library (`1.#QNAN`).
pub(crate) fn parse_number(text: &str) -> Option<f64> {
    let text = text.trim().trim_matches(['"', '\'']).replace('−', "-").to_ascii_lowercase();
    match text.trim_start_matches('-') {
        "1.#qnan" | "1.#ind" | "nan(ind)" => Some(f64::NAN),
        _ => text.replace('d', "e").parse().ok(),
    }
}

/// The first few `items` for a message, or else what stands for `none`.
pub(crate) fn listing(items: impl IntoIterator<Item: ToString>, none: &str) -> String {
    let mut names: Vec<String> =
        items.into_iter().take(LISTED + 1).map(|own| own.to_string()).collect();
    if let Some(last) = names.get_mut(LISTED) {
        *last = "and more".to_owned();
    }
    if names.is_empty() { none.to_owned() } else { names.join(", ") }
}
