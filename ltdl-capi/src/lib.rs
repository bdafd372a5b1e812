//! The C interface: each function checks its arguments, converts them, calls `ltdl-core` and
//! catches panics.
//!
//! `include/ltdl_denoise.h` is generated from the public items here, comments included;
//! `make headers` refreshes it. The rules for pointers that its preamble states are the safety
//! contract of every function.

#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod argument;
mod denoiser;
mod evidence;
mod file;
mod frames;
mod host;
mod image;
mod image_axes;
mod mask;
mod metrics;
mod model;
mod numbers;
mod page;
mod reader;
mod references;
mod report;
mod rows;
mod run;
mod samples;
mod signatures;
mod staging;
mod status;
mod stream;
mod system;

use std::ffi::c_char;

pub use denoiser::*;
pub use evidence::*;
pub use file::*;
pub use host::*;
pub use image::*;
pub use image_axes::*;
pub use metrics::*;
pub use model::*;
pub use numbers::*;
pub use page::*;
pub use reader::*;
pub use references::*;
pub use report::*;
pub use run::*;
pub use signatures::*;
pub use status::*;
pub use stream::*;
pub use system::ltdl_tune_allocator;

/// The release of the library, as "major.minor.patch". The text is static.
#[unsafe(no_mangle)]
pub extern "C" fn ltdl_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
