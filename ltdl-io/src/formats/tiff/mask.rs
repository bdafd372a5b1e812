//! GDAL's internal mask: a further page, which is 0 where the image is missing.

use std::sync::Arc;

use super::directory::{Directory, TiffFile};
use super::page::Page;
use super::{source, tag};
use crate::base::error::Result;
use crate::base::limits::reserve;
use crate::base::options::Window;
use crate::meta::mask::{Mask, pack};
use crate::meta::tiff_value::{Tags, Value};

/// Cited: TIFF's `NewSubfileType` of a mask at full size, and its `PhotometricInterpretation`.
const MASK: u16 = 4;

pub(super) fn read(
    tiff: &TiffFile,
    directories: &[Directory],
    [rows, columns]: [usize; 2],
) -> Result<Option<Mask>> {
    for directory in directories {
        if tiff.integer(directory, tag::NEW_SUBFILE_TYPE)? != Some(MASK.into()) {
            continue;
        }
        let page = Page::read(tiff, directory)?;
        if [page.rows, page.columns, page.sample_type.size()] != [rows, columns, 1] {
            continue;
        }
        // A mask is expected to be nearly constant, so that it counts as mostly empty.
        let mut pixels = source::open(tiff.try_clone()?, vec![page], 1, [0, 1, 2], Some(0.0))?;
        let row_bytes = columns.div_ceil(8);
        let mut bits = reserve(rows as u64 * row_bytes as u64)?;
        for strip in Window::at([0, 0], rows, columns).pieces(columns.max(1 << 22)) {
            let mut bytes = vec![0; strip.pixels()];
            pixels.read(&strip, &[0], &mut bytes)?;
            bytes
                .chunks(columns)
                .for_each(|row| pack(&mut bits, columns, |column| row[column] != 0));
        }
        return Ok(Some(Mask { bits: Arc::new(bits), row_bytes, origin: [0, 0] }));
    }
    Ok(None)
}

/// The samples of the mask's page for an image of this size.
pub(super) fn samples(mask: &Mask, [rows, columns]: [usize; 2]) -> Vec<u8> {
    let mut bits = Vec::new();
    (0..rows).for_each(|row| pack(&mut bits, columns, |column| mask.is_valid(row, column)));
    bits
}

/// Its directory, if they begin at `start`.
pub(super) fn directory([rows, columns]: [usize; 2], start: u64, is_big: bool) -> Tags {
    vec![
        (tag::NEW_SUBFILE_TYPE, Value::longs([MASK.into()], false)),
        (tag::WIDTH, Value::longs([columns as u64], false)),
        (tag::LENGTH, Value::longs([rows as u64], false)),
        (tag::BITS_PER_SAMPLE, Value::shorts([1])),
        (tag::COMPRESSION, Value::shorts([1])),
        (tag::PHOTOMETRIC, Value::shorts([MASK])),
        (tag::STRIP_OFFSETS, Value::longs([start], is_big)),
        (tag::SAMPLES_PER_PIXEL, Value::shorts([1])),
        (tag::ROWS_PER_STRIP, Value::longs([rows as u64], false)),
        (tag::STRIP_BYTE_COUNTS, Value::longs([(rows * columns.div_ceil(8)) as u64], is_big)),
    ]
}
