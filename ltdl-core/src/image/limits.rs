//! Limits of size.

use ndarray::Array3;

use crate::exec::available_memory;
use crate::{Error, Result};

/// Chosen: above the 4,096 channels of an X-ray map. A covariance of this many takes 512 MiB.
pub(crate) const MOST_BANDS: usize = 8192;
/// Chosen: far above any product, and low enough that no index overflows.
const MOST_SAMPLES: usize = 1 << 42;
const LONGEST_SIDE: usize = 1 << 24;

pub(crate) fn check_shape(shape: [usize; 3]) -> Result<()> {
    let [rows, columns, bands] = shape;
    let why = match rows.checked_mul(columns).and_then(|pixels| pixels.checked_mul(bands)) {
        Some(0) => "it is empty".into(),
        _ if bands > MOST_BANDS => {
            format!("it has more than {MOST_BANDS} bands (are the bands on the last axis?)")
        }
        Some(..=MOST_SAMPLES) if rows.max(columns) <= LONGEST_SIDE => return Ok(()),
        _ => format!("the limits are {LONGEST_SIDE} pixels a side and {MOST_SAMPLES} samples"),
    };
    Err(Error::InvalidImage(format!("cannot take an image of {rows} x {columns} x {bands}: {why}")))
}

/// A zeroed image, or an error where allocating it would abort or exhaust the machine.
pub(crate) fn try_image<T: Clone + Default>(shape: [usize; 3]) -> Result<Array3<T>> {
    check_shape(shape)?;
    let bytes = shape.iter().try_fold(size_of::<T>(), |bytes, &length| bytes.checked_mul(length));
    if bytes.is_none_or(|bytes| bytes > available_memory()) {
        return Err(Error::OutOfMemory(format!(
            "a result of shape {shape:?} does not fit in the memory available"
        )));
    }
    Ok(Array3::from_elem(shape, T::default()))
}
