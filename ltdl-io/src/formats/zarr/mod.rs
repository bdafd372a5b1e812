//! Zarr 2 and 3 in a local folder: its metadata, its chunks and OME's pyramids.
//!
//! The `zarrs` crate needs a newer Rust than this project, so the codecs are those of `rust-hdf5`
//! and `flate2`, which are linked in any case.

mod array;
mod boxes;
mod chunks;
mod codec;
mod json;
mod ome;
mod pyramid;
mod store;

pub(crate) use array::{ZarrArray, new_document};
pub(crate) use boxes::overlay;
pub(crate) use chunks::ChunkReader;
pub(crate) use json::{attribute, from_number};
pub(crate) use ome::Multiscale;
pub(crate) use pyramid::{Summary, memory_to_shrink, shrink};
pub use store::is_store;
pub(crate) use store::{Node, Store, files, version};
