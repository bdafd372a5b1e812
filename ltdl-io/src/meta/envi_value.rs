//! The syntax of an ENVI header's values, which is also that of a cube's extra keys.

use crate::base::text::parse_number;

/// Chosen: well under the 10,000 bytes at which GDAL gives up on a line.
pub(crate) const MAX_LINE: usize = 8000;

pub(crate) fn is_braced(value: &str) -> bool {
    value.starts_with('{') && value.ends_with('}')
}

pub(crate) fn unbraced(value: &str) -> &str {
    if is_braced(value) { &value[1..value.len() - 1] } else { value }.trim()
}

/// A short value without braces, quotes or a comment after it.
pub(crate) fn bare(value: &str) -> &str {
    unbraced(value).split([';', '#']).next().unwrap_or("").trim().trim_matches(['"', '\''])
}

/// The entries of a list.
pub(crate) fn items(value: &str) -> Vec<&str> {
    unbraced(value).split(',').map(str::trim).collect()
}

/// Text that cannot end its line or open or close a list.
pub(crate) fn one_line(text: &str) -> String {
    let breaks_line = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    text.replace(breaks_line, " ").replace('{', "(").replace('}', ")").trim().to_owned()
}

/// A line in parts of at most [`MAX_LINE`] bytes, cut after a comma or a space where there is one.
pub(crate) fn folded(mut line: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    while line.len() > MAX_LINE {
        let most = (0..=MAX_LINE).rfind(|&at| line.is_char_boundary(at)).unwrap_or(0);
        let gap = line[..most].rfind(',').or(line[..most].rfind(' '));
        let part;
        (part, line) = line.split_at(gap.map_or(most, |at| at + 1));
        parts.push(part);
    }
    parts.push(line);
    parts
}

/// Text as a value in braces. A line that looks like a key or a comment joins the one before it, as
/// far as there is room.
pub(crate) fn block(text: &str) -> String {
    let mut value = String::from("{");
    let mut width = 0;
    for line in text.lines().map(one_line).filter(|line| !line.is_empty()) {
        for part in folded(&line) {
            let joins =
                (part.contains('=') || part.starts_with(';')) && width + part.len() < MAX_LINE;
            if value.len() > 1 {
                value.push(if joins { ' ' } else { '\n' });
            }
            width = part.len() + if joins { width + 1 } else { 0 };
            value.push_str(part);
        }
    }
    value + "}"
}

/// Entries as a list, over as many lines as it takes.
pub(crate) fn list(entries: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let entries: Vec<_> =
        entries.into_iter().map(|entry| one_line(entry.as_ref()).replace(',', ";")).collect();
    block(&entries.chunks(8).map(|line| line.join(", ")).collect::<Vec<_>>().join(",\n"))
}

/// The numbers of a list, which commas, white space or both may separate.
pub(crate) fn numbers(value: &str) -> Option<Vec<f64>> {
    let entries = unbraced(value)
        .lines()
        .flat_map(|line| bare(line).split(|c: char| c == ',' || c.is_whitespace()));
    entries.filter(|entry| !entry.is_empty()).map(parse_number).collect()
}
