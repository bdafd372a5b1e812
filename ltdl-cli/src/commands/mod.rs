//! One module for each subcommand.

pub mod convert;
pub mod demo;
pub mod denoise;
pub mod info;
pub mod learn;
pub mod measure;
pub mod metrics;
pub mod noise;
pub mod plugins;
pub mod recover;
