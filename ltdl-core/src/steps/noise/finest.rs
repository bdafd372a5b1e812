//! The finest detail of an image, which bounds its noise: a scene can only add to it.
//!
//! Crowded stars and grains are both bright and sharp, and so pass for noise that grows with the signal.
//! That then claims more than their finest detail holds.

use ndarray::Array3;

use super::cells::{Cells, Grid, Sample};
use super::map::Map;
use super::stabiliser::Stabiliser;
use crate::Result;
use crate::exec::Runner;
use crate::stats::quantile;

/// About the most cells times bands that are read. Chosen for speed.
const CELLS: usize = 1 << 14;
/// The fewest cells that are tested. Chosen: their scatter then gives their error.
const FEWEST: usize = 32;
/// The least share of the modelled variance that they must show. Tuned: speckle and the single photons
/// of an EMCCD show 0.7 or more.
const LEAST: f64 = 0.6;
/// The most that one of them counts for. Derived: noise passes it in under 1% of the cells.
const MOST: f64 = 4.0;
/// The standard errors by which they must fall short of that. Chosen.
const SURE: f64 = 2.0;
/// Noise of less skewness is close to normal. Chosen: that of four counts.
const NORMAL: f64 = 0.5;
/// Derived: the lower quartile of the mean square of three normal variables.
const QUARTILE: f64 = 0.404;

/// The cells of some bands.
pub(crate) struct Finest<'a> {
    bands: &'a [usize],
    sample: Sample,
    /// A pixel in each cell.
    pixels: Vec<usize>,
}

impl<'a> Finest<'a> {
    /// The most that should be read at once. Chosen for speed and memory.
    pub const BANDS: usize = 32;

    /// `None` without bands, or if the `cube` has no room for a cell.
    pub fn read(
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        holes: &[bool],
        bands: &'a [usize],
    ) -> Result<Option<Self>> {
        let (rows, columns, _) = cube.dim();
        let grid = CELLS.checked_div(bands.len()).and_then(|n| Grid::spread([rows, columns], n));
        let Some(grid) = grid else { return Ok(None) };
        let sample = Cells::new(cube, holes, bands, grid).sample(runner)?;
        let pixels = (0..grid.count()).map(|cell| grid.corner(cell, columns)).collect();
        Ok(Some(Self { bands, sample, pixels }))
    }

    /// For each sound cell in the band at an `index`: the variance that a model gives it, the energy of
    /// its finest detail over that, and the skewness of its noise.
    fn cells(&self, index: usize, stabiliser: &Stabiliser, map: &Map) -> Vec<[f64; 3]> {
        let cells = self.sample.cells().zip(&self.pixels).zip(&self.sample.sound);
        let measure = |((cell, &pixel), _): ((&[f32], &usize), _)| {
            let ([mean, energy], mut deviation) = (self.sample.mean_and_finest(cell, index), [0.0]);
            stabiliser.deviations(self.bands[index], &[mean], &mut deviation);
            let variance = f64::from(deviation[0] * map.at(pixel)).powi(2);
            let skewness = stabiliser.skewness(self.bands[index], mean, deviation[0]);
            [variance, f64::from(energy) / variance, skewness.into()]
        };
        cells.filter(|own| *own.1).map(measure).collect()
    }

    /// Whether the cells in which white noise of this model would be loud hold far less than that.
    pub fn refutes(&self, stabiliser: &Stabiliser, map: &Map) -> bool {
        let mut shares = Vec::new();
        for cells in (0..self.bands.len()).map(|index| self.cells(index, stabiliser, map)) {
            let usual = cells.iter().map(|own| own[0]).sum::<f64>() / cells.len() as f64;
            shares.extend(cells.iter().filter(|own| own[0] > usual).map(|own| MOST.min(own[1])));
        }
        let count = shares.len() as f64;
        let mean = shares.iter().sum::<f64>() / count;
        let error = shares.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
        shares.len() >= FEWEST && mean + SURE * error < LEAST
    }

    /// For each band, the share of this model's variance that would give its quietest cells. It is 1
    /// if they are too few to tell.
    pub fn floors(&self, stabiliser: &Stabiliser, map: &Map) -> Vec<f64> {
        let floor = |index: usize| {
            let mut cells = self.cells(index, stabiliser, map);
            // A cell that is flat but for rounding is quantised or filled.
            cells.retain(|own| own[2].abs() < NORMAL && own[1] > f32::EPSILON.into());
            let quartile = quantile(cells.iter().map(|own| own[1]), 0.25);
            if cells.len() < 4 * FEWEST { 1.0 } else { quartile / QUARTILE }
        };
        (0..self.bands.len()).map(floor).collect()
    }
}
