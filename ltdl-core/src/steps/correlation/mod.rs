//! Noise that neighbouring bands or pixels share, as resampling, smoothing and crosstalk make it.
//!
//! It is one covariance of the bands, and a spatial spectrum for each group of bands.

mod banded;
mod between_bands;
mod between_pixels;
mod blocks;
mod estimate;
mod repeats;
mod whitener;

pub(crate) use estimate::{Found, Search, estimate};
pub(crate) use repeats::Repeats;
pub(crate) use whitener::{Correlation, Grain, Whitener};

use crate::config::Params;
use crate::stage::{Demand, Extent};

pub(crate) fn demand(params: &Params, extent: Extent) -> Demand {
    // Several windows of bands are taken side by side.
    let window = blocks::bytes(extent.pixels, extent.bands.min(estimate::WHOLE));
    let per_thread = if extent.bands > estimate::WHOLE { window } else { 0.0 };
    let labels = if params.pixel_correlation { size_of::<u32>() as f64 } else { 0.0 };
    Demand { held: labels, per_thread, ..Demand::default() }
}
