//! Samples on their way between a file and memory, whatever the format.

pub(crate) mod axes;
pub(crate) mod blocks;
pub(crate) mod boxes;
pub(crate) mod chunked;
pub(crate) mod raw;
pub(crate) mod shelf;
pub(crate) mod sink;
pub(crate) mod source;
pub(crate) mod spool;
pub(crate) mod staging;
pub(crate) mod transpose;
pub(crate) mod woven;
