//! A tile whose noise is white and of unit variance.

use ndarray::{Array2, Array3};

use crate::steps::correlation::Repeats;

pub(crate) struct Whitened<'a> {
    /// The bands that are denoised.
    pub cube: Array3<f32>,
    /// Their indices, and the number of all bands.
    pub active: &'a [usize],
    pub bands: usize,
    /// For each pixel, whether all its bands were made up from its neighbours; empty if none was.
    pub holes: &'a [bool],
    /// The spectrum of no light.
    pub zero: Vec<f32>,
    pub repeats: &'a Repeats,
    /// Whether pixels shared their noise, of which whitening leaves some.
    pub is_grainy: bool,
    /// Whether most samples hold no count.
    pub is_sparse: bool,
}

impl Whitened<'_> {
    /// The pixels that are no holes.
    pub fn measured_pixels(&self) -> usize {
        let (rows, columns, _) = self.cube.dim();
        rows * columns - self.holes.iter().filter(|&&hole| hole).count()
    }

    /// Spreads rows over the active bands to all bands.
    pub fn over_all_bands(&self, rows: &Array2<f32>) -> Array2<f32> {
        let mut all = Array2::zeros((rows.nrows(), self.bands));
        for (&band, column) in self.active.iter().zip(rows.columns()) {
            all.column_mut(band).assign(&column);
        }
        all
    }
}
