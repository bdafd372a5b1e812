//! Spectra side by side, so that a vector holds one band of several.

use crate::linalg::{Buffer, Mat, transpose};

/// Derived: the floats in the widest vector.
pub(super) const ABREAST: usize = 16;

pub(super) type Lanes = [f32; ABREAST];

/// Turns at most [`ABREAST`] packed `spectra` of so many `bands`, with zeros for the rest.
pub(super) fn abreast<'b>(spectra: &[f32], bands: usize, block: &'b mut Buffer) -> &'b mut [Lanes] {
    let (count, size) = (spectra.len() / bands, bands * ABREAST);
    let block = if count < ABREAST { block.zeroed(size) } else { block.sized(size) };
    transpose(Mat::new(spectra, count, bands), block, ABREAST);
    block.as_chunks_mut().0
}
