//! The JSON of a store, in which Python writes `NaN` and `Infinity` as bare words.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use serde_json::Value;

use crate::base::error::{InFile, Result, bail, error};
use crate::formats::hdf5::Attribute;

/// The most bytes of a document. Chosen: the consolidated metadata of some 50,000 arrays.
const MAX_BYTES: u64 = 64 << 20;
const WORDS: [&str; 3] = ["NaN", "Infinity", "-Infinity"];
/// In memory such a word is text that starts with this character.
const MARK: char = '\0';

fn quoted(word: &str) -> String {
    format!("\"\\u0000{word}\"")
}

fn quote_words(mut rest: &str) -> String {
    let (mut text, mut is_inside, mut is_escaped) = (String::new(), false, false);
    while let Some(next) = rest.chars().next() {
        if let Some(word) = WORDS.iter().find(|word| !is_inside && rest.starts_with(**word)) {
            text += &quoted(word);
            rest = &rest[word.len()..];
            continue;
        }
        is_inside ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
        text.push(next);
        rest = &rest[next.len_utf8()..];
    }
    text
}

/// An object; `None` if there is no such file.
pub(super) fn read(path: &Path) -> Result<Option<Value>> {
    let read = || {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_BYTES {
            bail!(TooLarge, "Zarr's metadata may have at most {} MiB", MAX_BYTES >> 20);
        }
        let text = crate::base::text::decode(&bytes);
        let parsed =
            serde_json::from_str(&text).or_else(|_| serde_json::from_str(&quote_words(&text)));
        let value: Value =
            parsed.map_err(|cause| error!(Damaged, "truncated or damaged JSON: {cause}"))?;
        Some(value).filter(Value::is_object).ok_or_else(|| error!(Damaged, "it is no JSON object"))
    };
    path.is_file().then(|| read().in_file(path)).transpose()
}

pub(super) fn write(path: &Path, value: &Value) -> io::Result<()> {
    let text = serde_json::to_string_pretty(value)?;
    fs::write(path, WORDS.iter().fold(text, |text, word| text.replace(&quoted(word), word)))
}

/// Also one that is spelled as text, as a fill value may be.
pub(super) fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::String(text) => {
            Some(text.trim_start_matches(MARK)).filter(|own| WORDS.contains(own))?.parse().ok()
        }
        _ => value.as_f64(),
    }
}

/// A number as a fill value is written.
pub(crate) fn from_number(value: f64) -> Value {
    match value {
        _ if value.is_nan() => WORDS[0].into(),
        f64::INFINITY => WORDS[1].into(),
        f64::NEG_INFINITY => WORDS[2].into(),
        _ => value.into(),
    }
}

/// A list of whole numbers.
pub(super) fn counts(value: &Value) -> Option<Vec<usize>> {
    value.as_array()?.iter().map(|own| usize::try_from(own.as_u64()?).ok()).collect()
}

/// `None` for objects and for lists of mixed kinds.
pub(crate) fn attribute(value: &Value) -> Option<Attribute> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let text =
        |item: &Value| item.as_str().filter(|text| !text.starts_with(MARK)).map(str::to_owned);
    if let Some(texts) = items.iter().map(text).collect() {
        return Some(Attribute::Texts(texts));
    }
    let are_whole = items.iter().all(|item| !item.is_f64() && !item.is_string());
    let kind = if are_whole { Attribute::Integers } else { Attribute::Floats };
    items.iter().map(number).collect::<Option<_>>().map(kind)
}
