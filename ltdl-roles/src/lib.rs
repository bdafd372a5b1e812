//! What the parts of an image stand for: which axis holds the bands, and which bands, variables and
//! samples are no measurements. The command, the C library and Python all follow these rules.
//!
//! This crate is internal. It has no stable interface.

pub mod band_axis;
pub mod classes;
pub mod companions;
pub mod errors;
pub mod valid;
