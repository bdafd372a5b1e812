//! Folders with one PNG or TIFF image for each band.

mod names;
mod no_data;
mod read;
mod write;

pub(crate) use read::open;
pub(crate) use write::{create, touched_files};
