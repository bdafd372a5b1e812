//! A tile whose noise is white and of unit variance.

use ndarray::{Array2, Array3};

use crate::Result;
use crate::evidence::Repair;
use crate::exec::Runner;
use crate::report::Noise;
use crate::steps::check::Witness;
use crate::steps::correlation::{Correlation, Grain, Repeats, Whitener};
use crate::steps::load::Units;
use crate::steps::noise::Level;
use crate::steps::noise::clipping::Limits;

#[derive(Default)]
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
    /// For the active bands: where they are clipped, what they shared, and the whitened spectrum of
    /// no light.
    pub limits: Vec<Limits>,
    pub correlation: Correlation,
    pub zero: Vec<f32>,
    /// Their means in the data's units, after repairs.
    pub means: Vec<f64>,
    pub repeats: Repeats,
    pub witness: Witness,
    /// The standard errors of the cube, and the repairs of all bands; each empty unless it is
    /// wanted.
    pub errors: Array3<f32>,
    pub repairs: Vec<Repair>,
    /// The defects within the `counted` window.
    pub noise: Noise,
}

impl Whitened {
    /// Undoes the whitening, but for each band's own level.
    pub fn recolour(&mut self, runner: &Runner<'_>) -> Result<()> {
        Whitener::new(&self.correlation).inverse(runner, &mut self.cube)?;
        self.repeats.average(&mut self.cube);
        Ok(())
    }

    /// Whether some pixels are noisier than others, as resampling and few counts leave them. Tests
    /// for outliers then cannot rely on the chi-squared distribution.
    pub fn has_uneven_noise(&self) -> bool {
        self.correlation.grain != Grain::default()
            || self.repeats.count() > 0
            || self.has_few_counts()
    }

    /// Whether most bands have less than one count a sample, so that the noise is far from
    /// Gaussian.
    pub fn has_few_counts(&self) -> bool {
        let few = self.active.iter().filter(|&&b| self.levels[b].gain > self.levels[b].sigma);
        2 * few.count() > self.active.len()
    }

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
