//! Arrays as slices.

use ndarray::{ArrayRef, Dimension};

/// The elements of an array that this crate made, all of which are in standard layout.
pub(crate) fn flat<T, D: Dimension>(array: &ArrayRef<T, D>) -> &[T] {
    array.as_slice().expect("standard layout")
}

pub(crate) fn flat_mut<T, D: Dimension>(array: &mut ArrayRef<T, D>) -> &mut [T] {
    array.as_slice_mut().expect("standard layout")
}
