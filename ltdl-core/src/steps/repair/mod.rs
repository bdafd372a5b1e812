//! Finding and repairing the defects of a sensor.

pub(crate) mod chance;
pub(crate) mod dead_lines;
pub(crate) mod destripe;
pub(crate) mod empty_bands;
pub(crate) mod explain;
pub(crate) mod glow;
pub(crate) mod judge;
pub(crate) mod outliers;
pub(crate) mod rays;
mod residuals;
pub(crate) mod search;
mod spikes;
mod stuck;

use crate::config::Params;
use crate::stage::{Demand, Extent};

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    // The sample that gives each band's noise in the search for spikes, and the list of suspects.
    // The corrections of a whole image's lines are held while its tiles are denoised.
    let bands = extent.bands as f64;
    Demand { held: bands, fixed: 1024.0 * bands, scratch: 0.5 * bands, ..Demand::default() }
}
