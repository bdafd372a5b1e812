//! Runs the command as a user does.

mod batch;
mod denoise;
mod evidence;
mod files;
mod inspect;
mod models;
#[cfg(unix)]
mod repeat;
mod safety;
mod support;
