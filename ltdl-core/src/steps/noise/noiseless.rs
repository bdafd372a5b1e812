//! Bands that were enlarged from a far coarser sensor, such as a thermal one.
//!
//! They have no noise at the scale of a pixel. Scaled to the little that there is, they would
//! outweigh all other bands wherever blocks are compared.

use crate::linalg::flat;
use crate::stats::{quantile, spread};
use crate::steps::load::Tile;

/// The places that are tried, and the two distances. Chosen.
const SAMPLE: usize = 512;
const DISTANCES: [usize; 2] = [1, 4];
/// The detail at the longer distance over that at the shorter is 1 for noise, and 256 for bilinear
/// patches. An enlarged band has at least the first of these, and the second times the median
/// band's. Chosen.
const SMOOTH: [f64; 2] = [64.0, 32.0];
/// A band that shares more than this of its detail with the next is a bright part of a spectrum.
/// Chosen.
const SHARED: f64 = 0.5;

/// Sets such bands to pass through unchanged.
pub(crate) fn set_aside(tile: &mut Tile) {
    let (rows, columns, bands) = tile.cube.dim();
    let far = DISTANCES[1];
    if rows.min(columns) < 4 * far {
        return;
    }
    let samples = flat(&tile.cube);
    let detail = |corner: usize, by: usize, band: usize| {
        let at = |pixel: usize| samples[(corner + pixel) * bands + band];
        let twist = f64::from(at(0) - at(by) - at(by * columns) + at(by * columns + by));
        if twist.is_nan() { 0.0 } else { twist }
    };
    let across = columns - far;
    let corners = spread((rows - far) * across, SAMPLE).map(|i| i / across * columns + i % across);
    let mut sums = vec![[1e-30; 3]; bands];
    for corner in corners {
        for (band, [fine, coarse, shared]) in sums.iter_mut().enumerate() {
            *fine += detail(corner, DISTANCES[0], band).powi(2);
            *coarse += detail(corner, far, band).powi(2);
            *shared += detail(corner, far, band) * detail(corner, far, (band + 1) % bands);
        }
    }
    let ratio = |band: usize| sums[band][1] / sums[band][0];
    let usual = quantile((0..bands).filter(|&band| tile.units[band].varies).map(ratio), 0.5);
    let follows =
        |band: usize| sums[band][2].powi(2) > SHARED * sums[band][1] * sums[(band + 1) % bands][1];
    for band in (0..bands).filter(|&band| ratio(band) > SMOOTH[0].max(SMOOTH[1] * usual)) {
        tile.units[band].varies &= follows(band) || follows((band + bands - 1) % bands);
    }
}
