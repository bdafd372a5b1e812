//! HDF5 through the `rust-hdf5` crate, for the formats that are built on it.

mod array;
mod attribute;
mod compare;
mod edit;
mod file;
mod filters;
mod index;
mod objects;
mod overwrite;
mod scales;
mod structure;
mod text;

pub(crate) use array::Dataset;
pub(crate) use attribute::Attribute;
pub(crate) use compare::{ACTUAL_RANGE, HISTORY, check_rest};
pub(crate) use edit::Edit;
pub(crate) use file::{Hdf5, failed, follows_user_block, guarded};
pub(crate) use objects::{Object, joined};
pub(crate) use overwrite::overwrite;
pub(crate) use scales::axis_names;
pub(crate) use text::{set_file_text, set_text};
