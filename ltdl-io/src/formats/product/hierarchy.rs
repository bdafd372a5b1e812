//! HDF5 and NetCDF-4.

use std::path::Path;

use super::container::{Array, Container};
use crate::base::error::Result;
use crate::formats::hdf5::{self, Attribute, Dataset, Hdf5};
use crate::storage::raw::Arrangement;
use crate::storage::source::Source;

/// Cited: how NetCDF names the placeholder of a dimension that has no coordinates.
const PLACEHOLDER: &str = "This is a netCDF dimension but not a netCDF variable";

pub(super) struct Hierarchy {
    file: Hdf5,
    arrays: Vec<Array>,
    placeholders: Vec<String>,
}

impl Hierarchy {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut this =
            Self { file: Hdf5::open(path)?, arrays: Vec::new(), placeholders: Vec::new() };
        for path in this.file.paths()? {
            let Dataset { dimensions, sample_type, .. } = Dataset::open(&this.file, &path)?;
            if this.text(&path, "NAME").is_some_and(|name| name.starts_with(PLACEHOLDER)) {
                this.placeholders.push(path);
            } else if let Some(sample_type) = sample_type {
                this.arrays.push(Array { path, dimensions, sample_type, is_column_major: false });
            }
        }
        Ok(this)
    }
}

impl Container for Hierarchy {
    fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    fn axis_names(&self, array: &Array) -> Vec<String> {
        let lists = self.arrays.iter().filter(|list| list.dimensions.len() == 1);
        let paths = lists.map(|list| &list.path).chain(&self.placeholders);
        let paths: Vec<&str> = paths.map(String::as_str).collect();
        hdf5::axis_names(&self.file, &array.path, &array.dimensions, &paths)
    }

    fn attribute(&self, path: &str, name: &str) -> Option<Attribute> {
        self.file.attribute(path, name)
    }

    fn text_variable(&self, path: &str) -> Option<String> {
        Dataset::open(&self.file, path).and_then(|dataset| dataset.text()).ok()
    }

    fn values(&self, array: &Array) -> Option<Vec<f64>> {
        Some(array.decode(&Dataset::open(&self.file, &array.path).ok()?.bytes().ok()?))
    }

    fn source(
        &self,
        array: &Array,
        cube: Arrangement,
        has_no_data: bool,
    ) -> Result<Box<dyn Source>> {
        hdf5::source(Dataset::open(&self.file, &array.path)?, cube, has_no_data)
    }
}
