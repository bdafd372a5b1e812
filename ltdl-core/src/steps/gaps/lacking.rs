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
        pixels.clone().map(|pixel| self.count(pixel)).sum::<usize>() as f64
            / (pixels.count() * self.surprises.len()).max(1) as f64
    }

    /// The pixels that lack a quarter of their bands or more, unless most do; else the `holes`.
    pub fn unsound(&self, holes: &[bool]) -> Vec<bool> {
        let Some((_, masks)) = self.slabs.first() else { return holes.to_vec() };
        let unsound: Vec<bool> = (0..masks.len())
            .map(|pixel| 4 * self.count(pixel) >= self.surprises.len().max(8))
            .collect();
        let is_hole = |pixel: usize| holes.get(pixel) == Some(&true);
        let unsound: Vec<bool> =
            unsound.iter().enumerate().map(|(pixel, &own)| own || is_hole(pixel)).collect();
        let sound = unsound.iter().filter(|&&own| !own).count();
        if 3 * sound > (0..masks.len()).filter(|&pixel| !is_hole(pixel)).count() {
            unsound
        } else {
            holes.to_vec()
        }
    }

    fn count(&self, pixel: usize) -> usize {
        self.slabs.iter().map(|(_, masks)| masks[pixel].count_ones() as usize).sum()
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
