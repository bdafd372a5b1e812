//! Lines of text as cells, and cells as numbers.

use crate::base::text::parse_number;

/// What may part the cells of a line. A space stands for any run of white space.
pub(super) const SEPARATORS: [u8; 5] = *b";\t|, ";

pub(super) fn split(line: &str, separator: u8) -> Vec<String> {
    let quoted = |line: &str| {
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(separator).has_headers(false).buffer_capacity(line.len() + 1);
        let record = reader.from_reader(line.as_bytes()).into_records().next();
        let cells = record.and_then(Result::ok).unwrap_or_default();
        cells.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect::<Vec<_>>()
    };
    match (separator, line.contains('"')) {
        (b' ', true) => quoted(line).into_iter().filter(|cell| !cell.is_empty()).collect(),
        (_, true) => quoted(line),
        (b' ', false) => line.split_ascii_whitespace().map(String::from).collect(),
        (_, false) => line.split(char::from(separator)).map(|cell| cell.trim().into()).collect(),
    }
}

/// Whether a cell stands for a missing value.
pub(super) fn is_blank(cell: &str) -> bool {
    ["", "-", "na", "n/a", "#n/a", "nan", "null"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// A cell as a number, whose decimal `mark` is a point or a comma. The other may part thousands.
pub(super) fn number(cell: &str, mark: char) -> Option<f64> {
    if let Some(percent) = cell.strip_suffix('%') {
        return number(percent.trim_end_matches('%').trim_end(), mark).map(|x| x / 100.0);
    }
    let (whole, rest) = cell.split_at(cell.find([mark, 'e', 'E']).unwrap_or(cell.len()));
    let mut groups = whole.split(['.', ',', '\'', '’', ' ', '\u{a0}', '\u{202f}']);
    let first = groups.next()?;
    let digits = first.trim_start_matches(['+', '-', '−']);
    let may_group = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
    let mut plain = first.to_owned();
    for group in groups {
        plain += Some(group).filter(|group| may_group && group.len() == 3)?;
    }
    if rest.contains(if mark == '.' { ',' } else { '.' }) {
        return None;
    }
    parse_number(&(plain + &rest.replace(',', "."))).filter(|_| cell.contains(char::is_numeric))
}

pub(super) fn is_number(cell: &str) -> bool {
    number(cell, '.').or_else(|| number(cell, ',')).is_some()
}
