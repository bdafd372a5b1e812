//! What is learned once and applied anywhere.

mod cursor;
mod file;
mod noise_file;
mod pattern_file;

use ndarray::Array2;

use crate::config::Params;
use crate::steps::noise_model::NoiseModel;
use crate::steps::patterns::ColumnPattern;
use crate::steps::subspace::most_components;
use crate::{Dictionaries, Error, Result};

/// A sensor's noise model and scaling, a spectral basis and the two dictionaries, from
/// [`Denoiser::learn`](crate::Denoiser::learn).
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) noise: NoiseModel,
    /// Components x bands, after whitening. It has no rows if bands were denoised as
    /// they are.
    pub(crate) basis: Array2<f32>,
    pub(crate) dictionaries: Dictionaries,
    /// The pixels that it was learned from.
    pub(crate) pixels: u64,
    /// That of a line camera's detector, which streams of its width take unless they calibrate.
    pub(crate) pattern: Option<ColumnPattern>,
}

impl Model {
    /// Refuses images with another number of `bands`.
    pub(crate) fn check(&self, bands: usize) -> Result<()> {
        if self.bands() == bands {
            return Ok(());
        }
        let own = self.bands();
        Err(Error::Model(format!("the model is for {own} bands, but the image has {bands}")))
    }

    /// Makes the options agree with its block shape and subspace.
    pub(crate) fn impose(&self, params: &mut Params) {
        [params.block_size, params.block_width] = self.dictionaries.block;
        params.subspace = self.basis.nrows() > 0;
        if self.basis.nrows() > most_components(params, self.bands()) {
            params.components = self.basis.nrows();
        }
        // Its levels took all of these for white noise, and it keeps the result that it gave.
        if self.noise.correlation.is_none() {
            params.pixel_correlation = false;
            params.clipping = false;
            params.patterns = false;
        }
    }

    /// The value of the option `solver` that its dictionaries are for.
    pub(crate) fn solver(&self) -> &'static str {
        if self.dictionaries.basis_sizes().is_some() { "bases" } else { "admm" }
    }

    /// The band count of the images that it fits.
    pub fn bands(&self) -> usize {
        self.noise.levels.len()
    }

    /// The learned dictionaries.
    pub fn dictionaries(&self) -> Dictionaries {
        self.dictionaries.clone()
    }
}
