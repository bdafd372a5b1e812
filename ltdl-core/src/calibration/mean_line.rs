//! The mean of each element of the detector over some lines.

use ndarray::{Array2, Zip};

use crate::linalg::flat_mut;

/// The least share of the lines that an element must have. Chosen: with fewer, its mean is that of
/// another scene than its neighbours'.
const PRESENT: f32 = 0.9;

#[derive(Clone)]
pub(crate) struct MeanLine {
    sums: Array2<f32>,
    counts: Array2<f32>,
    pub lines: usize,
}

impl MeanLine {
    /// For lines of columns x bands.
    pub fn new(shape: [usize; 2]) -> Self {
        Self { sums: Array2::zeros(shape), counts: Array2::zeros(shape), lines: 0 }
    }

    pub fn add(&mut self, line: &[f32]) {
        let totals = flat_mut(&mut self.sums).iter_mut().zip(flat_mut(&mut self.counts));
        for ((sum, count), &x) in totals.zip(line) {
            *sum += if x.is_finite() { x } else { 0.0 };
            *count += f32::from(x.is_finite());
        }
        self.lines += 1;
    }

    /// Columns x bands, with NaN for the elements that are often missing.
    pub fn values(&self) -> Array2<f32> {
        let fewest = PRESENT * self.lines as f32;
        let known = |sum: &f32, &count: &f32| if count < fewest { f32::NAN } else { sum / count };
        Zip::from(&self.sums).and(&self.counts).map_collect(known)
    }
}
