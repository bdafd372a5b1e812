//! What format 4 of a model's file adds: the fixed pattern of the detector.

use super::cursor::{Cursor, damaged};
use crate::Result;
use crate::steps::patterns::ColumnPattern;

pub(super) fn write(pattern: &ColumnPattern, bytes: &mut Vec<u8>) {
    bytes.extend((pattern.columns() as u32).to_le_bytes());
    let values = pattern.stripes.iter().chain(&pattern.dense).flatten();
    bytes.extend(values.flat_map(|x| x.to_le_bytes()));
}

pub(super) fn read(rest: &mut Cursor<'_>, bands: u128) -> Result<ColumnPattern> {
    let columns = u128::from(u32::from_le_bytes(rest.take()?));
    let mut pair =
        || Ok::<_, crate::Error>([rest.matrix(columns, bands)?, rest.matrix(columns, bands)?]);
    let pattern = ColumnPattern { stripes: pair()?, dense: pair()? };
    let is_sound = columns > 0 && pattern.is_possible();
    if is_sound { Ok(pattern) } else { Err(damaged("it holds an impossible value")) }
}
