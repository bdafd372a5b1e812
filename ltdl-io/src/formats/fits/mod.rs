//! FITS: a row of units, of which one is the cube, and others may be its variance and its flags.
//!
//! The `fitsio` crate needs a C library in every cross build, and `fitsrs` does not write.

mod coordinates;
mod gzip;
mod header;
mod matrix;
mod read;
mod record;
mod samples;
mod spectral;
mod unit;
mod write;

pub(crate) use read::open;
pub(crate) use write::create;
