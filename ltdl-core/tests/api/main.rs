//! The public interface, on small generated images.
//!
//! A bound on quality lies about 15% above what is reached, so that a broken step fails it. None on
//! an estimate of sigma is under 3%, which is about four times the error of sampling.

mod calibration;
mod camera;
mod chains;
mod config;
mod correlation;
mod dictionaries;
mod edges;
mod estimators;
mod evidence;
mod fill;
mod gaps;
mod hosts;
mod keep;
mod look_alikes;
mod measurements;
mod models;
mod noise;
mod noise_model;
mod outliers;
mod patterns;
mod properties;
mod recovery;
mod reference;
mod regions;
mod runs;
mod safeguard;
mod scene;
mod series;
mod stages;
mod stream;
mod texture;
mod whole_patterns;
