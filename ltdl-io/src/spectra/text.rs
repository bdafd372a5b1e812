//! Finding the table in a text, among titles, comments and notes.

use super::cells::{SEPARATORS, is_blank, is_number, number, split};
use super::table::{Table, is_axis};
use crate::base::error::{Result, bail, error};

/// The lines at the end that choose the separator. Chosen.
const TRIED: usize = 200;

/// A line that is not empty.
struct Row<'a> {
    number: usize,
    text: &'a str,
    cells: Vec<String>,
}

impl Row<'_> {
    fn is_comment(&self) -> bool {
        let text = self.text.trim_start();
        // A spreadsheet's errors look like "#REF!".
        let is_error =
            self.cells.len() > 1 && self.cells[0].ends_with(['!', '?']) || text.starts_with("#N/A");
        text.starts_with(['#', '%', '!']) && !is_error || text.starts_with("//")
    }

    /// Whether it holds only numbers after so many cells with a label.
    fn is_data(&self, labels: usize) -> bool {
        let mut cells = self.cells.iter().skip(labels).filter(|cell| !is_blank(cell)).peekable();
        !self.is_comment() && cells.peek().is_some() && cells.all(|cell| is_number(cell))
    }
}

pub(super) fn parse(text: &str) -> Result<Table> {
    if text.contains("(X++(Y..Y))") {
        bail!(Unsupported, "packed JCAMP-DX is not supported; export the spectrum as CSV");
    }
    let is_filled = |(_, line): &(usize, &str)| line.contains(char::is_alphanumeric);
    let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(is_filled).collect();
    let separator = separator(&lines[lines.len().saturating_sub(TRIED)..])?;
    let mut rows = rows(&lines, separator);
    // Spreadsheets keep the empty columns to the left of a table.
    let margin = |row: &Row<'_>| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let margin = rows.iter().filter(|row| row.is_data(1)).map(margin).min().unwrap_or(0);
    rows.iter_mut().for_each(|row| drop(row.cells.drain(..margin.min(row.cells.len() - 1))));

    let count = |labels: usize| rows.iter().filter(|row| row.is_data(labels)).count();
    let is_wide = |row: &&Row<'_>| row.is_data(1) && !row.is_data(0) && row.cells.len() > 2;
    let labels = usize::from(count(0) == 0 || rows.iter().filter(is_wide).count() >= count(0));
    let Some(last) = rows.iter().rposition(|row| row.is_data(labels)) else {
        bail!(Damaged, "there is no table of numbers");
    };
    let widths = rows.iter().filter(|row| row.is_data(labels)).map(|row| row.cells.len());
    let mut widths: Vec<usize> = widths.collect();
    widths.sort_unstable();
    let width = widths[widths.len() / 2];
    let starts = |row: &Row<'_>| row.is_data(labels) && row.cells.len() >= width.min(2 + labels);
    let first = rows.iter().position(starts).unwrap_or(last);
    let (above, rest) = rows.split_at(first);
    let (body, below) = rest.split_at(last + 1 - first);
    let body: Vec<&Row<'_>> = body.iter().filter(|row| !row.is_comment()).collect();
    // A damaged first or last row must not pass for a heading or a note.
    let is_whole = |row: &&Row<'_>| row.cells.len() == width;
    let has_heading = above.iter().rev().nth(1).is_some_and(|row| is_whole(&row) && width > 1);
    let is_damaged = |row: &&Row<'_>| is_number(&row.cells[0]) || has_heading && row.is_data(1);
    let damaged = above.last().into_iter().filter(is_damaged);
    let damaged =
        damaged.chain(below.first().filter(|row| is_number(&row.cells[0]))).filter(is_whole);
    let mark = decimal_mark(&body, labels, separator)?;
    for row in damaged {
        values(row, labels, width, mark)?;
    }

    let numbers = body.iter().map(|row| values(row, labels, width, mark));
    let mut table = Table::of_rows(&numbers.collect::<Result<Vec<_>>>()?.concat(), width - labels);
    let about_axis = |row: &&Row<'_>| {
        let text = row.text.to_lowercase();
        text.contains("unit") && (text.contains("wave") || text.starts_with('x'))
    };
    table.unit = above.iter().find(about_axis).map_or("", |row| row.text).to_owned();
    let headings = headings(above, separator, width);
    let is_named = |name: &String| name.to_lowercase().contains("wave");
    if labels == 1 && !headings.iter().any(is_named) && body.len() <= width {
        table = table.turned();
        table.columns.iter_mut().zip(&body).for_each(|(own, row)| own.0.clone_from(&row.cells[0]));
    } else if headings.is_empty() {
        table = table.lengthwise();
    } else {
        table
            .columns
            .iter_mut()
            .zip(&headings[labels..])
            .for_each(|(own, name)| own.0.clone_from(name));
    }
    // The ECOSTRESS and USGS libraries name their one spectrum above it.
    let title = |row: &Row<'_>| {
        let record = || row.text.split_once(" Record=")?.1.split_once(':').map(|parts| parts.1);
        row.text.strip_prefix("Name:").or_else(record).map(|name| name.trim().to_owned())
    };
    if let (Some(name), [(own, _)] | [_, (own, _)]) =
        (above.iter().find_map(title), &mut table.columns[..])
    {
        *own = name;
    }
    Ok(table)
}

/// Columns of remarks are emptied.
fn rows<'a>(lines: &[(usize, &'a str)], separator: u8) -> Vec<Row<'a>> {
    let row = |&(number, text)| Row { number, text, cells: split(text, separator) };
    let mut rows: Vec<Row<'a>> =
        lines.iter().map(row).filter(|row| !row.cells.is_empty()).collect();
    let mut numeric: Vec<_> = rows.iter_mut().filter(|row| is_number(&row.cells[0])).collect();
    let mut has_numbers = Vec::new();
    for Row { cells, .. } in &numeric {
        has_numbers.resize(has_numbers.len().max(cells.len()), false);
        for (has, cell) in has_numbers.iter_mut().zip(cells) {
            *has |= cell.starts_with(|c: char| !c.is_alphabetic());
        }
    }
    for Row { cells, .. } in &mut numeric {
        cells.iter_mut().zip(&has_numbers).filter(|own| !own.1).for_each(|own| own.0.clear());
    }
    rows
}

/// The one that makes rows of numbers of the most lines.
fn separator(lines: &[(usize, &str)]) -> Result<u8> {
    let score = |separator: &u8| {
        let rows = rows(lines, *separator);
        let parted = rows.iter().filter(|row| row.cells.len() > 1 && row.is_data(1));
        // A label that holds numbers and a separator was parted wrongly.
        let is_label = |cell: &str| cell.is_empty() || cell.contains(char::is_alphabetic);
        let sound = parted.filter(|row| is_number(&row.cells[0]) || is_label(&row.cells[0]));
        sound.map(|row| 1 + usize::from(row.is_data(0))).sum::<usize>()
    };
    let single = 2 * rows(lines, b';').iter().filter(|row| row.is_data(0)).count();
    let best = SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b';');
    if score(&best) < single {
        return Ok(b';');
    }
    if best != b',' || score(&best) > single {
        return Ok(best);
    }
    // Each line is like "400,25": two whole numbers, or one with a decimal comma.
    let rows = rows(lines, b',');
    let data = rows.iter().filter(|row| row.is_data(0));
    let firsts: Vec<f64> = data.filter_map(|row| number(&row.cells[0], '.')).collect();
    match rows.iter().take_while(|row| !row.is_data(0)).last() {
        Some(heading) if heading.cells.len() == 2 && is_axis(&firsts) => Ok(b','),
        _ if is_axis(&firsts) && firsts.len() > 8 => Ok(b','),
        _ if firsts.iter().all(|x| x.abs() <= 1.0) => Ok(b';'),
        Some(heading) if heading.cells.len() == 1 => Ok(b';'),
        _ if firsts.is_empty() => Ok(b';'),
        _ => bail!(
            Ambiguous,
            "the comma may part two columns or mark decimals; use a decimal point, or start with \
             a column of wavelengths"
        ),
    }
}

/// The mark under which all cells are numbers.
fn decimal_mark(body: &[&Row<'_>], labels: usize, separator: u8) -> Result<char> {
    let cells =
        || body.iter().flat_map(|row| row.cells.iter().skip(labels).map(move |own| (row, own)));
    let [points, commas] =
        ['.', ','].map(|mark| cells().filter(|(_, cell)| number(cell, mark).is_some()).count());
    match cells().find(|(_, cell)| cell.contains(',')) {
        Some((row, cell)) if points == commas && separator != b',' => bail!(
            Ambiguous,
            "line {}: the comma in '{cell:.40}' may mark decimals or thousands; use a decimal \
             point and nothing between thousands",
            row.number
        ),
        _ => Ok(if commas > points { ',' } else { '.' }),
    }
}

/// The numbers of a row. A short one lacks its last values.
fn values(row: &Row<'_>, labels: usize, width: usize, mark: char) -> Result<Vec<f64>> {
    let line = row.number;
    if row.cells.iter().skip(width).any(|cell| !cell.is_empty()) {
        bail!(Damaged, "line {line} has {} cells, and most have {width}", row.cells.len());
    }
    let value = |cell: &String| match number(cell, mark) {
        None if is_blank(cell) => Ok(f64::NAN),
        own => own.ok_or_else(|| error!(Damaged, "line {line}: '{cell:.40}' is not a number")),
    };
    let cells = row.cells.iter().take(width).skip(labels);
    let mut values = cells.map(value).collect::<Result<Vec<_>>>()?;
    values.resize(width - labels, f64::NAN);
    Ok(values)
}

/// One for each column, or none. A second line of them, as for units, joins the first.
fn headings(above: &[Row<'_>], separator: u8, width: usize) -> Vec<String> {
    // ENVI's plots list them as "Column 2: Kaolinite~~1".
    let listed = above.iter().filter_map(|row| row.text.strip_prefix("Column ")?.split_once(':'));
    let listed: Vec<String> =
        listed.map(|(_, name)| name.split("~~").next().unwrap_or(name).trim().into()).collect();
    if listed.len() == width {
        return listed;
    }
    let cells = |row: &Row<'_>| {
        let own = split(row.text.trim_start_matches(['#', '%', '!']), separator);
        let own = if row.is_comment() { own } else { row.cells.clone() };
        // R leaves out the heading of its row names.
        let lacking = usize::from(width > 2 && own.len() + 1 == width);
        let own = [vec![String::new(); lacking], own].concat();
        let filled = own.iter().filter(|cell| !cell.is_empty()).count();
        let fits = own.len() >= width && own[width..].iter().all(String::is_empty);
        (fits && filled > 0).then_some((own, filled))
    };
    match above.iter().rev().take(2).map_while(cells).collect::<Vec<_>>()[..] {
        [(ref units, _), (ref names, filled)] if filled > 1 => {
            let join = |(name, unit)| format!("{name} {unit}").trim().to_owned();
            names.iter().zip(units).map(join).collect()
        }
        [(ref names, _), ..] => names.clone(),
        [] => Vec::new(),
    }
}
