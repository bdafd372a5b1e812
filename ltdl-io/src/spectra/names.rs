//! The names of the regions in an image of labels.

use std::collections::BTreeMap;
use std::path::Path;

use super::cells::{SEPARATORS, split};
use crate::base::error::{InFile, Result, bail};
use crate::base::text::parse_number;
use crate::meta::envi_value::items;
use crate::meta::metadata::Metadata;

/// Reads a table with a label and its name in each line. Other lines are passed over.
pub fn read_names(path: impl AsRef<Path>) -> Result<BTreeMap<i64, String>> {
    let path = path.as_ref();
    super::read_text(path).and_then(|text| parse(&text)).in_file(path)
}

fn parse(text: &str) -> Result<BTreeMap<i64, String>> {
    let entry = |line: &str, separator: u8| {
        let cells = split(line, separator);
        let mut cells: Vec<&str> =
            cells.iter().map(String::as_str).skip_while(|cell| cell.is_empty()).collect();
        if separator != b' ' && cells.len() > 1 && parse_number(cells[0]).is_none() {
            cells.swap(0, 1);
        }
        let mut cells = cells.into_iter();
        let label = parse_number(cells.next()?).filter(|label| label.fract() == 0.0)?;
        let words = cells.take(if separator == b' ' { usize::MAX } else { 1 }).collect::<Vec<_>>();
        (!words.is_empty()).then(|| (label as i64, words.join(" ")))
    };
    let count = |&separator: &u8| text.lines().filter_map(|line| entry(line, separator)).count();
    let separator = SEPARATORS.into_iter().rev().max_by_key(count).unwrap_or(b',');
    let mut names = BTreeMap::new();
    for (label, name) in text.lines().filter_map(|line| entry(line, separator)) {
        if names.insert(label, name.clone()).is_some_and(|earlier| earlier != name) {
            bail!(Ambiguous, "label {label} has two names");
        }
    }
    if names.is_empty() {
        bail!(Damaged, "expected a label and its name in each line, such as 1,water");
    }
    Ok(names)
}

impl Metadata {
    /// The names that an ENVI classification gives its labels.
    pub fn class_names(&self) -> BTreeMap<i64, String> {
        let names = self.extra.get("class names").map(|own| items(own)).unwrap_or_default();
        (0..).zip(names.into_iter().map(String::from)).collect()
    }
}
