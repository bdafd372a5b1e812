//! Runs the command as a user does.

mod batch;
mod calibration;
mod denoise;
mod evidence;
mod files;
mod inspect;
mod models;
mod numbers;
mod previews;
mod repeat;
#[cfg(unix)]
mod safety;
mod series;
mod support;
