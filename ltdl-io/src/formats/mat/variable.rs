//! The variables of a file, whatever its version.

use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::limits::{by, byte_count};
use crate::base::sample::SampleType;
use crate::storage::source::Source;

/// The variable that holds, as the text of an ENVI header, the metadata that has no variable of its
/// own.
pub(super) const HEADER_VARIABLE: &str = "envi_header";
/// The struct that holds the provenance.
pub(super) const RECORD_VARIABLE: &str = "ltdl_provenance";
/// The structs that hold the name and the calibration of each further axis of a series.
pub(super) const AXIS_VARIABLES: [&str; 2] = ["series_axis_1", "series_axis_2"];
/// Chosen, to bound what a damaged file can cost.
pub(super) const MAX_VARIABLES: usize = 100_000;
/// How far into structs within structs variables are looked for. Chosen.
pub(super) const MAX_DEPTH: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Numeric(SampleType),
    Logical,
    /// Loaded as UTF-16.
    Char,
    Other(&'static str),
}

pub(super) struct Variable {
    /// A field of a struct is named `struct.field`.
    pub(super) name: String,
    pub(super) dimensions: Vec<usize>,
    pub(super) class: Class,
    /// Whether its first axis is the fastest, as MATLAB stores arrays and plain HDF5 does not.
    pub(super) is_column_major: bool,
    /// Where its container finds it.
    pub(super) location: [u64; 2],
}

impl Variable {
    pub(super) fn sample_type(&self) -> SampleType {
        match self.class {
            Class::Numeric(sample_type) => sample_type,
            Class::Char => SampleType::U16,
            Class::Logical | Class::Other(_) => SampleType::U8,
        }
    }

    pub(super) fn bytes(&self) -> Result<u64> {
        byte_count(&self.dimensions, self.sample_type().size())
    }

    pub(super) fn long_axes(&self) -> usize {
        if self.dimensions.contains(&0) {
            0
        } else {
            self.dimensions.iter().filter(|&&length| length > 1).count()
        }
    }
}

impl std::fmt::Display for Variable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let class = match self.class {
            Class::Numeric(sample_type) => &sample_type.to_string(),
            Class::Logical => "logical",
            Class::Char => "text",
            Class::Other(class) => class,
        };
        write!(
            f,
            "{:.200} ({})",
            self.name,
            format!("{} {class}", by(&self.dimensions)).trim_start()
        )
    }
}

/// A version of the format.
pub(super) trait Container {
    fn variables(&self) -> Result<Vec<Variable>>;

    /// The samples as they are stored, in the variable's own type and the machine's byte order.
    fn load(&self, variable: &Variable) -> Result<Vec<u8>>;

    /// The same of a cube, which may be too large to hold.
    fn source(&self, variable: &Variable, cube: Arrangement) -> Result<Box<dyn Source>>;
}
