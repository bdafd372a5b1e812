//! The order of the steps, and how an image is cut up to go through them.

mod budget;
mod denoise_tile;
mod detector;
mod finish;
mod fit_noise;
mod frame;
mod inquire;
mod learn;
mod mend;
mod mosaic;
mod origin;
mod patterns;
mod prepare;
mod repair;
mod run;
mod whiten;

pub(crate) use budget::overlap;
pub(crate) use detector::Detector;
pub(crate) use frame::{Fellows, SPLIT, Specimen};
pub(crate) use inquire::{Surveyed, each_noise, most_pixels};
pub(crate) use learn::learn;
pub(crate) use patterns::Patterns;
pub(crate) use prepare::Known;
pub(crate) use run::{denoise, inspect, judge_patterns, memory};
