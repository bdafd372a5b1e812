//! Scratch space for the kernels.

use std::ops::{Deref, DerefMut};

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
            self.space = vec![0.0; length + LINE];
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
