//! Rounds lines to whole numbers without changing the total of a band.

use ltdl_stage::to_integer;

use crate::steps::store::Markers;

/// The share of what rounding has cut off that each sample is offered. Chosen: it moves only
/// samples that are nearly halfway.
const RATE: f64 = 0.02;

pub(super) struct Rounding {
    nodata: Vec<f64>,
    /// For each band.
    owed: Vec<f64>,
}

impl Rounding {
    pub fn new(nodata: &[f64], bands: usize) -> Self {
        Self { nodata: nodata.to_vec(), owed: vec![0.0; bands] }
    }

    pub fn apply(&mut self, line: &mut [f64], range: [f64; 2]) {
        let markers = Markers::new(&self.nodata, Some(range));
        for pixel in line.chunks_exact_mut(self.owed.len()) {
            for (x, owed) in pixel.iter_mut().zip(&mut self.owed) {
                if x.is_finite() && !self.nodata.contains(x) {
                    // Among rare counts, what is owed is paid at once.
                    let rate = if x.abs() < 1.0 { 1.0 } else { RATE };
                    let whole = (*x + rate * *owed).round().clamp(x.floor(), x.ceil());
                    *owed += *x - whole;
                    let wanted = if markers.contain(to_integer(whole, range)) { *x } else { whole };
                    *x = markers.avoid(wanted, (f64::NEG_INFINITY, f64::INFINITY));
                }
            }
        }
    }
}
