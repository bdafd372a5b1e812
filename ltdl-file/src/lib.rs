//! Image files as the sources and sinks of the denoiser: what a file says of missing samples and
//! bad bands reaches the run, and comes back in the result.
//!
//! This crate is internal to the command and the C API. It has no stable interface.

mod error;
mod input;
mod memory;
mod output;

pub use input::{Input, Selection};
pub use output::Output;
