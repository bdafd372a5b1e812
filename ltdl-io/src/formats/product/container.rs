//! What all files of named arrays have in common.

use std::fmt;

use crate::base::error::Result;
use crate::base::limits::by;
use crate::base::sample::SampleType;
use crate::formats::hdf5::Attribute;
use crate::storage::raw::Arrangement;
use crate::storage::source::Source;

/// An array of real numbers.
pub(super) struct Array {
    /// Without the first slash.
    pub(super) path: String,
    pub(super) dimensions: Vec<usize>,
    pub(super) sample_type: SampleType,
    pub(super) is_column_major: bool,
}

/// The last part of a path.
pub(super) fn last_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

impl Array {
    pub(super) fn name(&self) -> &str {
        last_name(&self.path)
    }

    /// The path of its group; empty for the root.
    pub(super) fn group(&self) -> &str {
        self.path.rsplit_once('/').map_or("", |parts| parts.0)
    }

    pub(super) fn long_axes(&self) -> usize {
        self.dimensions.iter().filter(|&&length| length > 1).count()
    }

    pub(super) fn samples(&self) -> f64 {
        self.dimensions.iter().map(|&length| length as f64).product()
    }

    /// The axis, longer than 1, whose neighbours are so many samples apart.
    pub(super) fn axis_with(&self, stride: u64) -> Option<usize> {
        let own =
            |axis: usize| self.dimensions[axis + 1..].iter().map(|&n| n as u64).product::<u64>();
        (0..self.dimensions.len()).find(|&axis| self.dimensions[axis] > 1 && own(axis) == stride)
    }

    /// NetCDF once had no unsigned types, and marks them with an attribute.
    pub(super) fn read_as(&self, file: &dyn Container) -> SampleType {
        let is_unsigned = file
            .text(&self.path, "_Unsigned")
            .is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let unsigned = SampleType::from_kind('u', self.sample_type.size());
        unsigned
            .filter(|_| is_unsigned && self.sample_type.kind() == 'i')
            .unwrap_or(self.sample_type)
    }

    /// The numbers that its bytes stand for. Those of single precision are taken as they print.
    pub(super) fn decode(&self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.sample_type.size()];
        self.sample_type.decode(bytes, &mut values);
        if self.sample_type == SampleType::F32 && values.len() <= crate::base::limits::MAX_BANDS {
            values.iter_mut().for_each(|x| *x = (*x as f32).to_string().parse().unwrap_or(*x));
        }
        values
    }
}

impl fmt::Display for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.200} ({} {})", self.path, by(&self.dimensions), self.sample_type)
    }
}

/// Metadata that cannot be read counts as absent, so that it does not stand in the cube's way.
pub(super) trait Container {
    fn arrays(&self) -> &[Array];

    /// The path of each axis's dimension; empty where it has none.
    fn axis_names(&self, array: &Array) -> Vec<String> {
        vec![String::new(); array.dimensions.len()]
    }

    /// Of the array or group at `path`, which is empty for the root.
    fn attribute(&self, _path: &str, _name: &str) -> Option<Attribute> {
        None
    }

    /// A variable that holds text.
    fn text_variable(&self, _path: &str) -> Option<String> {
        None
    }

    /// All of a small array.
    fn values(&self, array: &Array) -> Option<Vec<f64>>;

    fn source(
        &self,
        array: &Array,
        cube: Arrangement,
        has_no_data: bool,
    ) -> Result<Box<dyn Source>>;

    fn text(&self, path: &str, name: &str) -> Option<String> {
        self.attribute(path, name)?.text().filter(|text| !text.is_empty())
    }

    fn numbers(&self, path: &str, name: &str) -> Vec<f64> {
        self.attribute(path, name).map(Attribute::numbers).unwrap_or_default()
    }

    fn number(&self, path: &str, name: &str) -> Option<f64> {
        self.numbers(path, name).first().copied()
    }

    fn array(&self, path: &str) -> Option<&Array> {
        self.arrays().iter().find(|array| array.path == path)
    }
}
