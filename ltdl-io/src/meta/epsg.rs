//! The coordinate systems that have an EPSG code.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::sync::{Mutex, PoisonError};

use flate2::bufread::DeflateDecoder;

/// Written by `build.rs`: a line for each code, with its text after a space.
static TABLE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/systems"));

/// The well-known text of a code.
pub(super) fn definition(code: u32) -> Option<&'static str> {
    static FOUND: Mutex<BTreeMap<u16, Option<&str>>> = Mutex::new(BTreeMap::new());
    let look_up = || {
        let start = format!("{code} ");
        let mut lines = BufReader::new(DeflateDecoder::new(TABLE)).lines().map_while(Result::ok);
        let line = lines.find(|line| line.starts_with(&start))?;
        Some(&line.leak()[start.len()..])
    };
    let mut found = FOUND.lock().unwrap_or_else(PoisonError::into_inner);
    *found.entry(code.try_into().ok()?).or_insert_with(look_up)
}
