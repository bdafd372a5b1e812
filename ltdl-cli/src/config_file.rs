//! Options from a TOML file or a report, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use ltdl_core::Config;
use ltdl_file::EarlierRun;

use crate::options;

/// Chosen: room for a sigma for each of a hundred thousand bands.
const LARGEST: u64 = 4 << 20;

/// The options in the file at `path`, and the run that it repeats if it is a report.
pub fn read(path: &Path) -> Result<(Config, Option<EarlierRun>)> {
    let load = || {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        (&mut file).take(LARGEST + 1).read_to_end(&mut bytes)?;
        // No TOML file starts with a brace.
        let is_report = bytes.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'{');
        let largest = if is_report { EarlierRun::LARGEST } else { LARGEST };
        file.take(largest + 1 - bytes.len() as u64).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= largest, "it is larger than {} MB", largest >> 20);
        let text = decode(&bytes)?;
        if !is_report {
            return Ok((parse(&text)?, None));
        }
        let earlier = EarlierRun::parse(&text, path)?;
        Ok((earlier.config()?, Some(earlier)))
    };
    load().with_context(|| format!("configuration {}", path.display()))
}

fn parse(text: &str) -> Result<Config> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    let mut table: toml::Table =
        toml::from_str(&text).map_err(|error| match error.span().filter(|span| span.end > 0) {
            Some(span) => {
                let line = text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
                let content: String =
                    text.lines().nth(line).unwrap_or("").trim().chars().take(80).collect();
                anyhow!("line {} ({content:?}): {}", line + 1, error.message())
            }
            None => anyhow!("{}", error.message()),
        })?;
    for (name, value) in &mut table {
        if name.trim().replace('_', "-").eq_ignore_ascii_case("skip-bands") {
            expand_ranges(value).with_context(|| format!("option '{name}'"))?;
        }
    }
    table.try_into().map_err(|error| anyhow!("{}", error.message()))
}

/// Spells out the ranges in `"1-3,7"` or `["1-3", 7]`.
fn expand_ranges(bands: &mut toml::Value) -> Result<()> {
    let word = |item: &toml::Value| {
        item.as_str().map(String::from).or_else(|| Some(item.as_integer()?.to_string()))
    };
    let items = bands.as_array().map_or(std::slice::from_ref(&*bands), Vec::as_slice);
    if let Some(words) = items.iter().map(word).collect::<Option<Vec<_>>>() {
        let list = options::parse(options::declared("skip-bands"), &words.join(","))
            .map_err(|why| anyhow!(why))?;
        *bands = list.to_string().into();
    }
    Ok(())
}

fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .ok()
            .filter(|_| rest.is_empty())
            .context("it is not valid UTF-16")
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(anyhow!("it is UTF-32; save it as UTF-8"))
        }
        // A file without a byte-order mark starts with an ASCII character, whose other byte is
        // zero.
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        // Names and values are ASCII, so a legacy code page can only affect comments.
        _ => Ok(str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), Into::into)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "# Réglages\npreset = \"fast\"\nsigma = [0.1, 0.2]\nblock_size = 4\n";

    #[test]
    fn every_encoding_and_line_end_gives_the_same_options() {
        let expected =
            Config::new().with("preset", "fast").unwrap().with("sigma", "0.1,0.2").unwrap();
        let expected = expected.with("block-size", 4).unwrap();
        for line_end in ["\n", "\r\n", "\r"] {
            let plain = TEXT.replace('\n', line_end);
            let mut files = vec![plain.chars().map(|c| c as u8).collect()];
            for text in [format!("\u{feff}{plain}"), plain] {
                files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                files.push(text.into_bytes());
            }
            for bytes in files {
                assert_eq!(parse(&decode(&bytes).unwrap()).unwrap(), expected, "{bytes:?}");
            }
        }
    }

    #[test]
    fn skipped_bands_take_ranges() {
        let expected = Config::new().with("skip-bands", "1,2,3,7").unwrap();
        for line in
            ["skip-bands = '1-3,7'", "Skip_Bands = ['1-3', 7]", "skip-bands = [1, 2, 3, 7.0]"]
        {
            assert_eq!(parse(line).unwrap(), expected, "{line}");
        }
        assert_eq!(parse("skip-bands = []").unwrap(), parse("skip-bands = 'none'").unwrap());
        assert!(format!("{:#}", parse("skip-bands = '0-3'").unwrap_err()).contains("count from 1"));
    }

    #[test]
    fn a_syntax_error_names_its_line() {
        let message = parse("seed = 1\r\npreset = fast\r\n").unwrap_err().to_string();
        assert!(message.starts_with("line 2 (\"preset = fast\")"), "{message}");
    }

    #[test]
    fn damaged_files_never_panic() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut refused = 0;
        for _ in 0..2000 {
            let mut bytes = TEXT.as_bytes()[..random.usize(1..TEXT.len())].to_vec();
            let at = random.usize(..bytes.len());
            bytes[at] = random.u8(..);
            refused += usize::from(decode(&bytes).and_then(|text| parse(&text)).is_err());
        }
        assert!(refused > 1000);
    }
}
