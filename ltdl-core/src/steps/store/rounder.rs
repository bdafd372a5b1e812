//! Rounding to whole numbers without losing totals.

use super::finished::{Finished, Restorer};
use super::markers::Markers;
use crate::linalg::flat;
use crate::stats::spread;

/// Plain rounding is given up in a band whose total it would change by this share. Chosen.
const ROUNDING: f64 = 0.005;
/// The pixels in which rounding is tried. Chosen for speed.
const TRIED: usize = 4096;

/// Rounds to whole numbers, carrying what is cut off to the next pixels, in the bands whose total
/// plain rounding would change.
pub(super) struct Rounder {
    carries: Vec<Carry>,
    /// For each active band, the mean square of what rounding changes.
    pub errors: Vec<f64>,
}

struct Carry {
    band: usize,
    owed: f64,
    /// The share of that which each sample is offered.
    rate: f64,
}

impl Rounder {
    pub fn new(tile: &Finished, restorer: &Restorer) -> Self {
        let bands = tile.active.len();
        let pixels = spread(tile.cube.len() / bands.max(1), TRIED);
        let count = pixels.len() as f64;
        let mut values = vec![0.0; bands];
        let mut sums = vec![[0.0; 3]; bands];
        for pixel in pixels {
            restorer.restore(&flat(&tile.cube)[pixel * bands..][..bands], &mut values);
            for ([total, change, square], x) in sums.iter_mut().zip(&values) {
                *total += x.abs();
                *change += x.round() - x;
                *square += (x.round() - x).powi(2);
            }
        }
        let carry = |(band, &[total, change, _]): (usize, &[f64; 3])| {
            // A slow carry moves only the samples that are nearly halfway. Rare counts cannot wait.
            let rate = if total < count { 1.0 } else { 0.02 };
            // Bands start at different points, so that their counts do not all fall in one pixel.
            let owed = (band as f64 * std::f64::consts::SQRT_2).fract() - 0.5;
            (change.abs() > ROUNDING * total).then_some(Carry { band, owed, rate })
        };
        let carries: Vec<Carry> = sums.iter().enumerate().filter_map(carry).collect();
        let mut errors: Vec<f64> = sums.iter().map(|sum| sum[2] / count).collect();
        // Rare counts come out at random places, each as a whole one.
        for Carry { band, .. } in carries.iter().filter(|carry| carry.rate == 1.0) {
            errors[*band] = errors[*band].max(sums[*band][1].abs() / count - errors[*band]);
        }
        Self { carries, errors }
    }

    /// Rounds some of the active bands of the next pixel, if they are `valid`. One that would
    /// become a marker is left as it is.
    pub fn round(&mut self, pixel: &mut [f64], markers: &Markers, valid: impl Fn(usize) -> bool) {
        for Carry { band, owed, rate } in self.carries.iter_mut().filter(|carry| valid(carry.band))
        {
            let x = pixel[*band];
            let rounded = (x + *rate * *owed).round().max(x.floor()).min(x.ceil());
            if !markers.contain(rounded) {
                pixel[*band] = rounded;
                *owed += x - rounded;
            }
        }
    }

    pub fn is_idle(&self) -> bool {
        self.carries.is_empty()
    }
}
