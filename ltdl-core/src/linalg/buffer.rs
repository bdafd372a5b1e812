//! Scratch space for the kernels.

use std::ops::{Deref, DerefMut};

use crate::exec::{recycle_scratch, scratch};

/// Derived: the floats in a cache line of 64 bytes.
const LINE: usize = 16;

/// Floats that start on a cache line, so that no vector load straddles two. Its space grows but
/// never shrinks.
#[derive(Default)]
pub(crate) struct Buffer {
    space: Vec<f32>,
    start: usize,
    length: usize,
}

impl Buffer {
    /// Changes the length, and returns the elements to be overwritten.
    #[inline]
    pub fn sized(&mut self, length: usize) -> &mut [f32] {
        if self.space.len() < self.start + length {
            recycle_scratch(std::mem::replace(&mut self.space, scratch(length + LINE)));
            self.start = self.space.as_ptr().align_offset(LINE * size_of::<f32>()).min(LINE);
        }
        self.length = length;
        self
    }

    #[inline]
    pub fn zeroed(&mut self, length: usize) -> &mut [f32] {
        self.sized(length).fill(0.0);
        self
    }

    /// Makes it hold these `parts`, one after another.
    pub fn pack<'a>(&mut self, parts: impl Iterator<Item = &'a [f32]> + Clone) {
        let mut rest = self.sized(parts.clone().map(<[f32]>::len).sum());
        for part in parts {
            rest.split_off_mut(..part.len()).expect("it has room").copy_from_slice(part);
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        recycle_scratch(std::mem::take(&mut self.space));
    }
}

impl Deref for Buffer {
    type Target = [f32];

    #[inline]
    fn deref(&self) -> &[f32] {
        &self.space[self.start..][..self.length]
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.space[self.start..][..self.length]
    }
}
