//! The syntax of an ENVI header's values, which is also that of a cube's extra keys.

use crate::base::text::parse_number;

/// Chosen: well under the 10,000 bytes at which GDAL gives up on a line.
const MAX_LINE: usize = 8000;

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

/// Text as a value in braces, in which no line looks like a key or a comment.
pub(crate) fn block(text: &str) -> String {
    let mut value = String::from("{");
    for (number, line) in text.lines().map(one_line).filter(|line| !line.is_empty()).enumerate() {
        if number > 0 {
            value.push(if line.contains('=') || line.starts_with(';') { ' ' } else { '\n' });
        }
        let mut width = 0;
        for part in line.split_inclusive(',') {
            if width > MAX_LINE && !line.contains(['=', ';']) {
                value.push('\n');
                width = 0;
            }
            width += part.len();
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
