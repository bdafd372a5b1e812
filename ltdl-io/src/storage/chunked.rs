//! The source of a cube within an array that is decoded box by box.

use super::blocks::{Blocks, Grid};
use super::boxes::{Boxed, Boxes};
use super::shelf::SharedShelf;
use super::source::Source;
use super::spool::{PIECE, Spool};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::limits::{byte_count, reserve};
use crate::base::sample::ByteOrder;

pub(crate) fn source(
    array: impl Boxed + 'static,
    cube: Arrangement,
    shelf: SharedShelf,
) -> Result<Box<dyn Source>> {
    match Blocks::new(array.grid(), cube)? {
        Some(blocks) => {
            reserve(blocks.memory / 4)?;
            Ok(Box::new(Boxes::new(Box::new(array), blocks, shelf)))
        }
        None => unpack_matrix(&array, cube),
    }
}

fn unpack_matrix(array: &dyn Boxed, cube: Arrangement) -> Result<Box<dyn Source>> {
    let Grid { dimensions, chunk, size } = array.grid();
    let slowest = dimensions.iter().position(|&length| length > 1).unwrap_or(0);
    let line = byte_count(&dimensions[slowest + 1..], size)?;
    let unit = chunk.map_or(1, |chunk| chunk[slowest]).min(dimensions[slowest]);
    let height = (PIECE / line as usize).max(1).next_multiple_of(unit);
    reserve(line * unit as u64)?;
    let mut part: Vec<_> = dimensions.iter().map(|&length| 0..length).collect();
    let mut data = Spool::default();
    for first in (0..dimensions[slowest]).step_by(height) {
        part[slowest] = first..dimensions[slowest].min(first + height);
        data.push(&array.read(&part)?)?;
    }
    Ok(data.into_source(cube, size, ByteOrder::NATIVE))
}
