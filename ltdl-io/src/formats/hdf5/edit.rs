//! A file that is open for changing its datasets.

use std::path::Path;

use rust_hdf5::H5File;

use super::array::Dataset;
use super::file::{Hdf5, guarded};
use super::text::{set_file_text, set_text};
use crate::base::error::Result;

/// What the library holds for each chunk of a file that it edits. Measured.
const BYTES_A_CHUNK: u64 = 350;
/// Derived: an index takes an address for each chunk at least.
const INDEX_BYTES: u64 = 8;

pub(crate) struct Edit(H5File);

impl Edit {
    /// It takes no lock, since an output is private until it is whole.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        guarded(|| H5File::options().no_locking().open_rw(path)).map(Self)
    }

    /// The memory that it takes to edit a copy of `file`, beside the samples.
    pub(crate) fn memory(file: &Hdf5) -> u64 {
        let datasets = file.paths().filter_map(|path| Dataset::open(file, path).ok());
        let chunks = datasets.fold(0, |all: u64, dataset| all.saturating_add(dataset.chunks()));
        chunks.min(file.structure.length / INDEX_BYTES) * BYTES_A_CHUNK
    }

    pub(crate) fn dataset(&self, path: &str) -> Result<Dataset> {
        Dataset::new(guarded(|| self.0.dataset_writer(path))?)
    }

    /// The attribute keeps its type and shape.
    pub(crate) fn set_numbers(&self, path: &str, name: &str, values: &[f64]) -> Result<()> {
        guarded(|| self.0.dataset_writer(path)?.attr(name)?.write_array(values))
    }

    /// Of the dataset at `path`, or of the file if that is empty.
    pub(crate) fn set_text(&self, path: &str, name: &str, text: &str) -> Result<()> {
        guarded(|| match path {
            "" => set_file_text(&self.0, name, text),
            _ => set_text(&self.0.dataset_writer(path)?, name, text),
        })
    }

    pub(crate) fn close(self) -> Result<()> {
        guarded(|| self.0.close())
    }
}
