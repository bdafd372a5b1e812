//! The syntax of a header: `key = value` lines, where a value in braces may span lines.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::esri;
use crate::base::error::{Result, bail, error};
use crate::base::text;
use crate::meta::envi_value::{bare, unbraced};

/// The longest header. Chosen: 256 bytes for each of the most bands that a file may have.
const MAX_BYTES: u64 = 16 << 20;

/// Keys that are interpreted, and so never pass through `Metadata::extra`.
const KNOWN: [&str; 23] = [
    "samples",
    "lines",
    "bands",
    "header offset",
    "data type",
    "interleave",
    "byte order",
    "file compression",
    "major frame offsets",
    "minor frame offsets",
    "data file",
    "description",
    "wavelength",
    "wavelength units",
    "fwhm",
    "band names",
    "data gain values",
    "data offset values",
    "reflectance scale factor",
    "data ignore value",
    "bbl",
    "map info",
    "coordinate system string",
];

/// GDAL takes a space and an underscore in a key for the same.
pub(super) fn is_known(key: &str) -> bool {
    KNOWN.contains(&key.replace('_', " ").as_str())
}

pub(super) struct Header {
    /// By key in lower case. Values keep their braces.
    pub(super) values: BTreeMap<String, String>,
    /// For keys that were given twice with different values, the earlier one.
    pub(super) overridden: BTreeMap<String, String>,
    pub(super) comments: Vec<String>,
    /// Whether the text was probably in a code page that is not known.
    pub(super) is_garbled: bool,
}

impl Header {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_BYTES {
            bail!(TooLarge, "an ENVI header may have at most {} MiB", MAX_BYTES >> 20);
        }
        let mut own = text::decode(&bytes);
        if !own.trim_start().starts_with("ENVI") {
            let mut projection = Vec::new();
            if let Ok(file) = File::open(path.with_extension("prj")) {
                file.take(MAX_BYTES).read_to_end(&mut projection)?;
            }
            own = esri::translate(&own, text::decode(&projection).trim())?.unwrap_or(own);
        }
        Ok(Self { is_garbled: text::is_foreign(&bytes), ..Self::parse(&own)? })
    }

    pub(super) fn parse(text: &str) -> Result<Self> {
        let text =
            text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{a0}', '\u{202f}'], " ");
        let is_blank = |c: char| c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{200b}');
        let mut lines = text
            .lines()
            .map(|line| line.trim_matches(is_blank))
            .filter(|line| !line.is_empty())
            .peekable();
        let mut header = Self {
            values: BTreeMap::new(),
            overridden: BTreeMap::new(),
            comments: Vec::new(),
            is_garbled: false,
        };
        let mut has_signature = false;
        while let Some(line) = lines.next() {
            if let Some(comment) = line.strip_prefix([';', '#']) {
                header.comments.push(comment.to_owned());
                continue;
            }
            let Some((key, value)) = line.split_once('=') else {
                has_signature |= line.to_ascii_uppercase().starts_with("ENVI");
                continue;
            };
            let key = key.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
            let key = if is_known(&key) { key.replace('_', " ") } else { key };
            let value = match value.trim() {
                "" => lines.next_if(|next| next.starts_with('{')).unwrap_or(""),
                value => value
                    .strip_prefix('"')
                    .and_then(|v| v.strip_suffix('"'))
                    .filter(|v| !v.contains('"'))
                    .unwrap_or(value),
            };
            let value = if value.starts_with('{') {
                braced(&key, value, &mut lines)?
            } else {
                value.to_owned()
            };
            if let Some(earlier) =
                header.values.insert(key.clone(), value.clone()).filter(|earlier| *earlier != value)
            {
                header.overridden.insert(key, earlier);
            }
        }
        if !has_signature && !header.values.contains_key("samples") {
            bail!(Damaged, "not an ENVI header: it does not start with the word ENVI");
        }
        Ok(header)
    }

    /// A value without its braces, unless it is absent or empty.
    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(|value| unbraced(value)).filter(|value| !value.is_empty())
    }

    /// A one-word value, in lower case. The data cannot be read without these, so a contradiction
    /// is an error.
    pub(super) fn word(&self, key: &str) -> Result<Option<String>> {
        let [earlier, last] = [&self.overridden, &self.values].map(|values| {
            values.get(key).map(|value| bare(value).to_lowercase()).filter(|word| !word.is_empty())
        });
        match (earlier, last) {
            (Some(earlier), Some(last)) if earlier != last => {
                bail!(Damaged, "the header gives '{key}' twice, as {earlier:.40} and as {last:.40}")
            }
            (earlier, last) => Ok(last.or(earlier)),
        }
    }

    pub(super) fn integer(&self, key: &str) -> Result<Option<u64>> {
        let Some(word) = self.word(key)? else { return Ok(None) };
        let number =
            text::parse_number(&word).filter(|number| *number >= 0.0 && number.fract() == 0.0);
        let number = number.ok_or_else(|| {
            error!(Damaged, "'{key} = {word:.40}' is not a whole number of 0 or more")
        })?;
        Ok(Some(number as u64))
    }

    pub(super) fn required(&self, key: &str) -> Result<u64> {
        self.integer(key)?.ok_or_else(|| error!(Damaged, "the header does not give '{key}'"))
    }

    pub(super) fn shape(&self) -> Result<[usize; 3]> {
        let length =
            |key| self.required(key).map(|length| usize::try_from(length).unwrap_or(usize::MAX));
        Ok([length("lines")?, length("samples")?, length("bands")?])
    }
}

/// Reads on to the brace that closes the one with which `first` starts.
fn braced<'a>(
    key: &str,
    first: &'a str,
    rest: &mut impl Iterator<Item = &'a str>,
) -> Result<String> {
    let mut value = String::new();
    let mut depth = 0_usize;
    for line in std::iter::once(first).chain(rest) {
        if line.starts_with(';') && key != "description" {
            continue;
        }
        for (position, brace) in line.match_indices(['{', '}']) {
            depth = if brace == "{" { depth + 1 } else { depth - 1 };
            // Free text may hold a stray brace of either kind, so a line that ends in one closes
            // the value.
            if depth == 0 || brace == "}" && position + 1 == line.len() {
                let end = if line.ends_with('}') && !line[position..].contains(';') {
                    line.len()
                } else {
                    position + 1
                };
                return Ok(value + &line[..end]);
            }
        }
        value.push_str(line);
        value.push('\n');
    }
    bail!(Damaged, "the value of '{key:.40}' has no closing brace; the header may be truncated")
}
