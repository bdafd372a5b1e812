//! Limits of size, checked before anything is allocated.

use super::error::{Result, bail, error};

/// The most rows or columns. Chosen: the same as the denoiser takes.
const MAX_SIDE: usize = 1 << 24;
/// Derived: TIFF counts the samples of a pixel in 16 bits.
pub(crate) const MAX_BANDS: usize = 65_535;
/// The most frames of a series. Chosen: as many as a TIFF file may have pages.
const MAX_FRAMES: u64 = 1 << 20;
/// The most that a band or a chunk, which is coded whole, may occupy in memory. Chosen.
const MAX_LOADED_BYTES: u64 = 8 << 30;
/// Chosen: about half of Deflate's peak of 1032 to 1, on constant data. Measured images stay far
/// below this.
const MAX_EXPANSION: u64 = 500;
/// Up to this size any expansion is taken as harmless. Chosen.
const HARMLESS_BYTES: u64 = 256 << 20;

/// The largest image that may be empty without being a bomb. Chosen: a mosaic of a continent.
pub(crate) const MAX_EMPTY_BYTES: u64 = 1 << 40;

/// The size in bytes of an array.
pub(crate) fn byte_count(dimensions: &[usize], sample_size: usize) -> Result<u64> {
    dimensions
        .iter()
        .try_fold(sample_size as u64, |bytes, &length| {
            bytes.checked_mul(length as u64).filter(|&n| n < 1 << 62)
        })
        .ok_or_else(|| error!(TooLarge, "an array of {} is too large for any file", by(dimensions)))
}

pub(crate) fn check_shape(shape: [usize; 3]) -> Result<()> {
    if shape.contains(&0) {
        bail!(Unsupported, "the image is empty: {} (rows x columns x bands)", by(&shape));
    }
    if shape[0].max(shape[1]) > MAX_SIDE || shape[2] > MAX_BANDS {
        bail!(
            TooLarge,
            "{} (rows x columns x bands) is too large: the limits are {MAX_SIDE} rows or columns \
             and {MAX_BANDS} bands",
            by(&shape)
        );
    }
    Ok(())
}

/// `lengths` are those of the further axes of a series.
pub(crate) fn check_frames(lengths: &[usize]) -> Result<()> {
    if !(1..=MAX_FRAMES).contains(&byte_count(lengths, 1)?) {
        bail!(TooLarge, "a series has 1 to {MAX_FRAMES} frames, and not {}", by(lengths));
    }
    Ok(())
}

/// `frame` counts from 0.
pub(crate) fn check_frame(frame: usize, count: usize) -> Result<()> {
    if frame >= count {
        bail!(Usage, "there is no frame {} among {count}", frame.saturating_add(1));
    }
    Ok(())
}

pub(crate) fn check_length(expected: u64, actual: u64) -> Result<()> {
    if actual < expected {
        bail!(Damaged, "truncated: expected {expected} bytes, but the file has {actual}");
    }
    Ok(())
}

pub(crate) fn check_expansion(expanded: u64, stored: u64) -> Result<()> {
    if expanded > HARMLESS_BYTES && expanded / MAX_EXPANSION > stored {
        bail!(
            TooLarge,
            "{stored} bytes claim to expand to {expanded}, \
             more than {MAX_EXPANSION} times as many: the file is truncated or a compression bomb"
        );
    }
    Ok(())
}

/// An empty vector with room for data that has to be held whole.
pub(crate) fn reserve(bytes: u64) -> Result<Vec<u8>> {
    if bytes > MAX_LOADED_BYTES {
        bail!(
            TooLarge,
            "{bytes} bytes would have to be held in memory, and the limit is {} GiB",
            MAX_LOADED_BYTES >> 30
        );
    }
    let mut data = Vec::new();
    match usize::try_from(bytes).map(|bytes| data.try_reserve_exact(bytes)) {
        Ok(Ok(())) => Ok(data),
        _ => bail!(TooLarge, "not enough memory for {bytes} bytes"),
    }
}

/// Dimensions as `2 x 3 x 4`.
pub(crate) fn by(dimensions: &[usize]) -> String {
    dimensions.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}
