//! The level of the noise in each band: estimating it, and the transform that makes it even.

pub(crate) mod clipping;
mod level;
mod patches;
mod shape;
pub(crate) mod variance;

pub(crate) use level::{Level, Stabiliser, are_sparse};
pub(crate) use variance::Variance;
