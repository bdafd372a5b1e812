//! HDF5 through the `rust-hdf5` crate, for the formats that are built on it.

mod array;
mod attribute;
mod blocks;
mod file;
mod scales;
mod source;

pub(crate) use array::Dataset;
pub(crate) use attribute::Attribute;
pub(crate) use blocks::overwrite;
pub(crate) use file::{Hdf5, failed, follows_user_block};
pub(crate) use scales::axis_names;
pub(crate) use source::source;
