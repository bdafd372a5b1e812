//! Guessing the samples that are missing, so that later steps see a whole image.

mod bridge;
mod holes;
mod lacking;
mod mask;
mod parting;
mod predictor;
mod slab;
mod wild;

pub(crate) use holes::{neighbours, smooth_holes};
pub(crate) use lacking::Lacking;
pub(crate) use mask::Mask;
pub(crate) use parting::{keep_bands, pair_bands};
pub(crate) use predictor::fill;
pub(crate) use slab::{Slab, bits, slab_width};
pub(crate) use wild::Wild;

use crate::config::Params;
use crate::stage::{Demand, Extent};

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    // A copy of one slab, its residuals, and the half-size images that fill holes.
    Demand { scratch: 10.0 * extent.bands.min(slab::WIDEST) as f64, ..Demand::default() }
}
