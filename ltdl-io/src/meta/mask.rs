//! Which pixels of an image are valid, where a file says so apart from their values.

use std::sync::Arc;

/// One bit a pixel, as TIFF packs them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mask {
    pub(crate) bits: Arc<Vec<u8>>,
    pub(crate) row_bytes: usize,
    /// Where the image's first pixel lies in it.
    pub(crate) origin: [usize; 2],
}

impl Mask {
    pub(crate) fn is_valid(&self, row: usize, column: usize) -> bool {
        let (row, column) = (self.origin[0] + row, self.origin[1] + column);
        let byte = self.bits.get(row * self.row_bytes + column / 8);
        byte.is_none_or(|byte| byte << (column % 8) & 0x80 != 0)
    }
}

/// Adds one row of pixels to `bits`.
pub(crate) fn pack(bits: &mut Vec<u8>, columns: usize, is_valid: impl Fn(usize) -> bool) {
    for first in (0..columns).step_by(8) {
        let set = (first..columns.min(first + 8)).filter(|&column| is_valid(column));
        bits.push(set.map(|column| 0x80 >> (column % 8)).sum());
    }
}
