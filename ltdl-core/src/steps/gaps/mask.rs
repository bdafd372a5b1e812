//! The samples that were missing when a tile was read, as against those that repairs replaced.

use ndarray::Array3;

use crate::linalg::flat;

const WORD: usize = u64::BITS as usize;

/// A set of a tile's samples, over all its bands. By default it is empty.
#[derive(Clone, Default)]
pub(crate) struct Mask {
    bands: usize,
    words: Vec<u64>,
}

impl Mask {
    pub fn of_missing(cube: &Array3<f32>) -> Self {
        let word = |samples: &[f32]| {
            samples.iter().rev().fold(0, |word, x| word << 1 | u64::from(x.is_nan()))
        };
        Self { bands: cube.dim().2, words: flat(cube).chunks(WORD).map(word).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    #[inline]
    pub fn holds(&self, pixel: usize, band: usize) -> bool {
        let at = pixel * self.bands + band;
        self.words.get(at / WORD).is_some_and(|word| word >> (at % WORD) & 1 == 1)
    }

    pub fn remove(&mut self, pixel: usize, band: usize) {
        let at = pixel * self.bands + band;
        self.words[at / WORD] &= !(1 << (at % WORD));
    }
}
