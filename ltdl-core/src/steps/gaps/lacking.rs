//! The samples of a tile that hold a guess.

use ndarray::Array3;

use super::slab::{Slab, bits};
use crate::linalg::{flat_mut, normal};

#[derive(Default)]
pub(crate) struct Lacking {
    /// The bands in a slab.
    pub(super) width: usize,
    /// The first band and the masks of each slab that lacks any.
    pub(super) slabs: Vec<(usize, Vec<u64>)>,
    /// For each band, how far a measured sample lies from its guess.
    surprises: Vec<f32>,
}

impl Lacking {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    /// Takes the masks of the slab that starts at `first`.
    pub fn record(&mut self, first: usize, slab: &mut Slab) {
        self.surprises.append(&mut slab.surprises);
        self.surprises.resize(first + slab.bands(), 0.0);
        if slab.missing.iter().any(|&mask| mask != 0) {
            self.slabs.push((first, std::mem::take(&mut slab.missing)));
        }
    }

    /// The bands in which a pixel holds a guess.
    #[inline]
    pub fn bands(&self, pixel: usize) -> impl Iterator<Item = usize> {
        self.slabs
            .iter()
            .flat_map(move |(first, masks)| bits(masks[pixel]).map(move |band| first + band))
    }

    /// The share of the samples that are guesses, among the pixels that are no `holes`.
    pub fn share(&self, holes: &[bool]) -> f64 {
        let Some((_, masks)) = self.slabs.first() else { return 0.0 };
        let pixels = (0..masks.len()).filter(|&pixel| holes.get(pixel) != Some(&true));
        let count = |pixel: usize| {
            self.slabs.iter().map(|slab| slab.1[pixel].count_ones() as usize).sum::<usize>()
        };
        pixels.clone().map(count).sum::<usize>() as f64
            / (pixels.count() * self.surprises.len()).max(1) as f64
    }

    /// Adds to each guess the noise that a measurement would have had. Without it, guesses only
    /// repeat the noise of other bands, which then passes for signal.
    pub fn draw(&self, cube: &mut Array3<f32>, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        for (pixel, spectrum) in flat_mut(cube).chunks_exact_mut(self.surprises.len()).enumerate() {
            self.bands(pixel)
                .for_each(|band| spectrum[band] += self.surprises[band] * normal(&mut random));
        }
    }
}
