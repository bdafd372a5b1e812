//! The noise model: estimating it, and the transform that makes the noise white.

mod level;
mod patches;
pub(crate) mod variance;
mod whitened;

pub(crate) use level::{Level, Stabiliser};
pub(crate) use variance::Variance;
pub(crate) use whitened::Whitened;
