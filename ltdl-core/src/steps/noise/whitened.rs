//! A tile whose noise has unit variance.

use ndarray::{Array2, Array3};

use super::level::Level;
use crate::report::Noise;
use crate::steps::load::Units;

pub(crate) struct Whitened {
    /// The bands that are denoised.
    pub cube: Array3<f32>,
    /// Their indices among all bands.
    pub active: Vec<usize>,
    /// For each pixel, whether all its bands were made up from its neighbours; empty if none was.
    pub holes: Vec<bool>,
    /// For all bands.
    pub levels: Vec<Level>,
    pub units: Vec<Units>,
    /// The defects within the `counted` window.
    pub noise: Noise,
}

impl Whitened {
    /// The pixels that are no holes.
    pub fn measured_pixels(&self) -> usize {
        let (rows, columns, _) = self.cube.dim();
        rows * columns - self.holes.iter().filter(|&&hole| hole).count()
    }

    /// Spreads rows over the active bands to all bands.
    pub fn over_all_bands(&self, rows: &Array2<f32>) -> Array2<f32> {
        let mut all = Array2::zeros((rows.nrows(), self.units.len()));
        for (&band, column) in self.active.iter().zip(rows.columns()) {
            all.column_mut(band).assign(&column);
        }
        all
    }
}
