//! Where a run takes the level of the noise from.

use crate::config::Params;
use crate::steps::noise::Level;
use crate::steps::noise_model::NoiseModel;
use crate::steps::reference::Reference;

#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// The option, which means white Gaussian noise.
    Sigma(&'a [f64]),
    Model(&'a NoiseModel),
    /// The image itself, and a reference scan if there is one.
    Image(Option<&'a Reference>),
}

impl<'a> Origin<'a> {
    pub fn new(
        params: &'a Params,
        model: Option<&'a NoiseModel>,
        reference: Option<&'a Reference>,
    ) -> Self {
        if params.sigma.is_empty() {
            model.filter(|_| reference.is_none()).map_or(Self::Image(reference), Self::Model)
        } else {
            Self::Sigma(&params.sigma)
        }
    }

    /// A band's level, unless it has to be estimated.
    pub fn level(self, band: usize) -> Option<Level> {
        match self {
            Self::Sigma(sigmas) => {
                Some(Level { sigma: *sigmas.get(band).unwrap_or(&sigmas[0]), ..Level::default() })
            }
            Self::Model(model) => Some(model.levels[band]),
            Self::Image(_) => None,
        }
    }
}
