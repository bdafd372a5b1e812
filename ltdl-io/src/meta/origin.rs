//! Where a cube lies in a file that holds much else.

use std::path::PathBuf;

use crate::base::format::Format;
use crate::base::sample::SampleType;

/// What it takes to put another cube in its place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Origin {
    pub(crate) file: PathBuf,
    pub(crate) format: Format,
    pub(crate) is_netcdf: bool,
    pub(crate) variable: String,
    pub(crate) sample_type: SampleType,
    /// As in an `Arrangement` of the variable's samples.
    pub(crate) shape: [usize; 3],
    pub(crate) strides: [u64; 3],
    pub(crate) start: u64,
    /// Whether all its pixels and bands are selected, in their order.
    pub(crate) is_whole: bool,
}

/// Samples that are missing although they lack the no-data value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Validity {
    pub(crate) range: [f64; 2],
    pub(crate) marks: Vec<f64>,
}
