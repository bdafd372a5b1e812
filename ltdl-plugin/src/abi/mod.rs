//! The C structs of the plugin ABI. `include/ltdl_plugin.h` is generated from these files, comments
//! included.
//!
//! Nothing here may change within a version of the ABI: it grows only through the two `extension`
//! functions. The numbers are chosen.

#![allow(non_camel_case_types)]

mod base;
mod tile;

pub use base::*;
pub use tile::*;
