//! What all files of named arrays have in common.

use std::fmt;
use std::path::PathBuf;

use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::limits::by;
use crate::base::sample::SampleType;
use crate::formats::hdf5::{Attribute, joined};
use crate::meta::series::SeriesAxis;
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

/// The path of the group that holds what is at `path`; empty for the root.
pub(super) fn group_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |parts| parts.0)
}

/// A number of single precision as it prints.
fn as_printed(value: f64) -> f64 {
    let single = value as f32;
    if f64::from(single) == value { single.to_string().parse().unwrap_or(value) } else { value }
}

/// What a file calls an axis. Either part may be empty.
#[derive(Clone, Default)]
pub(super) struct Dimension {
    /// The path at which its coordinates are, if it has any.
    pub(super) scale: String,
    pub(super) label: String,
}

impl Dimension {
    /// Its name, unless a library invented it.
    pub(super) fn name(&self) -> Option<&str> {
        let names = [last_name(&self.scale), &self.label];
        names.into_iter().find(|name| !name.is_empty() && !name.starts_with("phony_dim"))
    }

    pub(super) fn in_group(group: &str, name: &str) -> Self {
        let is_named = !["", "."].contains(&name);
        Self {
            scale: if is_named { joined(group, name) } else { String::new() },
            label: name.into(),
        }
    }
}

/// An object that cannot be read.
pub(super) struct PassedOver {
    pub(super) path: String,
    pub(super) why: String,
    pub(super) could_be_cube: bool,
}

impl fmt::Display for PassedOver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{:.200} cannot be read: {}", self.path, self.why)
    }
}

impl Array {
    pub(super) fn name(&self) -> &str {
        last_name(&self.path)
    }

    pub(super) fn group(&self) -> &str {
        group_of(&self.path)
    }

    pub(super) fn long_axes(&self) -> usize {
        self.dimensions.iter().filter(|&&length| length > 1).count()
    }

    pub(super) fn samples(&self) -> f64 {
        self.dimensions.iter().map(|&length| length as f64).product()
    }

    /// How many samples apart the neighbours along an axis are.
    pub(super) fn stride(&self, axis: usize) -> u64 {
        self.dimensions[axis + 1..].iter().map(|&n| n as u64).product()
    }

    /// The axis with this length and stride, if it is longer than 1.
    pub(super) fn axis_with(&self, length: usize, stride: u64) -> Option<usize> {
        let is_it = |&axis: &usize| (self.dimensions[axis], self.stride(axis)) == (length, stride);
        (0..self.dimensions.len()).find(is_it).filter(|_| length > 1)
    }

    /// NetCDF once had no unsigned types, and marks them with an attribute.
    pub(super) fn read_as(&self, file: &(impl Container + ?Sized)) -> SampleType {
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
            values.iter_mut().for_each(|x| *x = as_printed(*x));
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

    /// Other paths at which arrays appear, each with the array's own.
    fn aliases(&self) -> &[(String, String)] {
        &[]
    }

    fn passed_over(&self) -> &[PassedOver] {
        &[]
    }

    /// Whether an array only follows from another, as a coarser level or a map of regions does.
    fn is_derived(&self, _array: &Array) -> bool {
        false
    }

    /// A further axis, if the file describes it otherwise than by coordinates.
    fn series_axis(&self, _array: &Array, _axis: usize) -> Option<SeriesAxis> {
        None
    }

    fn is_netcdf(&self) -> bool {
        false
    }

    /// The file that holds an array, if this one only links to it.
    fn other_file(&self, _array: &Array) -> Option<PathBuf> {
        None
    }

    fn dimensions(&self, array: &Array) -> Vec<Dimension> {
        vec![Dimension::default(); array.dimensions.len()]
    }

    /// Of the array or group at `path`, which is empty for the root.
    fn attribute(&self, _path: &str, _name: &str) -> Option<Attribute> {
        None
    }

    /// A variable that holds text.
    fn texts(&self, _path: &str) -> Option<Vec<String>> {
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

    /// [`numbers`](Self::numbers), with those of single precision as they print.
    fn decimals(&self, path: &str, name: &str) -> Vec<f64> {
        match self.attribute(path, name) {
            Some(Attribute::Floats(values)) => values.into_iter().map(as_printed).collect(),
            other => other.map(Attribute::numbers).unwrap_or_default(),
        }
    }

    fn text_variable(&self, path: &str) -> Option<String> {
        Some(self.texts(path)?.join(" "))
    }

    /// By any of its paths.
    fn array(&self, path: &str) -> Option<&Array> {
        let path = self.aliases().iter().find(|alias| alias.0 == path).map_or(path, |own| &own.1);
        self.arrays().iter().find(|array| array.path == path)
    }

    /// All paths of an array.
    fn names<'a>(&'a self, array: &'a Array) -> Vec<&'a str> {
        let others = self.aliases().iter().filter(|alias| alias.1 == array.path);
        [&array.path].into_iter().chain(others.map(|alias| &alias.0)).map(String::as_str).collect()
    }

    /// CF's scale and offset.
    fn packing(&self, array: &Array) -> [f64; 2] {
        let get = |name| self.decimals(&array.path, name).first().copied();
        [get("scale_factor").unwrap_or(1.0), get("add_offset").unwrap_or(0.0)]
    }

    /// What the [`values`](Self::values) of a small array stand for.
    fn unpacked(&self, array: &Array) -> Option<Vec<f64>> {
        let (values, read_as) = (self.values(array)?, array.read_as(self));
        let wrap = if read_as == array.sample_type { 0.0 } else { read_as.range().1 + 1.0 };
        let values = values.into_iter().map(|x| if x < 0.0 { x + wrap } else { x });
        Some(match self.packing(array) {
            [1.0, 0.0] => values.collect(),
            // Without the error of rounding, 4005 x 0.1 is 400.5.
            [scale, offset] => values
                .map(|x| format!("{:.14e}", x * scale + offset).parse().unwrap_or(x))
                .collect(),
        })
    }
}
