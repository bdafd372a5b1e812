//! The provenance, under keys of at most eight letters.

use super::header::Header;
use crate::meta::provenance::{NAMES, Provenance};

/// In the order of the fields.
const KEYS: [&str; 6] = ["LTDLREL", "LTDLCONT", "LTDLOPT", "LTDLIN", "LTDLSHA", "LTDLVERD"];

pub(super) fn read(header: &Header) -> Option<Provenance> {
    Provenance::find(|name| header.text(KEYS[NAMES.iter().position(|own| *own == name)?]))
}

pub(super) fn write(header: &mut Header, record: &Provenance) {
    KEYS.into_iter()
        .zip(record.entries())
        .for_each(|(key, (_, value))| header.set_text(key, value));
}
