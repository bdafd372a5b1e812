//! The level of the noise by band, signal and place, and the transform that makes it even.

mod anscombe;
mod cells;
pub(crate) mod clipping;
mod factors;
mod finest;
mod forms;
mod level;
mod map;
pub(crate) mod noiseless;
mod patches;
mod pieces;
mod shape;
mod stabiliser;
mod survey;
mod tone;
mod tone_table;
pub(crate) mod variance;

pub(crate) use factors::Factors;
pub(crate) use finest::Finest;
pub(crate) use forms::{Forms, survey};
pub(crate) use level::{Level, are_sparse};
pub(crate) use map::{Map, Probe};
pub(crate) use stabiliser::Stabiliser;
pub(crate) use tone::Tone;
pub(crate) use variance::Variance;
