//! What every other module builds on: errors, limits, sample types, text and options.

pub(crate) mod arrangement;
pub(crate) mod error;
pub(crate) mod foreign;
pub(crate) mod format;
pub(crate) mod limits;
pub(crate) mod options;
pub(crate) mod sample;
pub(crate) mod text;
pub(crate) mod xml;
