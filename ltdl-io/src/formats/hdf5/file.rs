//! An open file.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use ltdl_stage::panic_message;
use rust_hdf5::{H5Attribute, H5File, Hdf5Error};

use super::attribute::Attribute;
use crate::base::error::{Error, Result, error};
use crate::base::format::HDF5_SIGNATURE;
use crate::storage::raw::read_at;

/// Whether HDF5's signature follows a block of other data, whose size is a power of two.
pub(crate) fn follows_user_block(path: &Path) -> Result<bool> {
    let file = File::open(path)?;
    let mut found = [0; 8];
    let mut is_at = |at: u64| read_at(&file, at, &mut found).is_ok() && found == HDF5_SIGNATURE;
    Ok((9..32).any(|power| is_at(1 << power)))
}

pub(crate) fn failed(cause: Hdf5Error) -> Error {
    match cause {
        Hdf5Error::Io(cause) => cause.into(),
        Hdf5Error::Unsupported(what) => error!(Unsupported, "HDF5: {what:.300}"),
        cause => error!(Damaged, "truncated or damaged HDF5: {:.300}", cause.to_string()),
    }
}

/// Calls the library, which a damaged file must not be able to stop the program in.
pub(super) fn guarded<T>(call: impl FnOnce() -> rust_hdf5::Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(result) => result.map_err(failed),
        Err(panic) => Err(error!(Damaged, "damaged HDF5: {}", panic_message(panic))),
    }
}

pub(crate) struct Hdf5 {
    pub(super) file: H5File,
    pub(super) length: u64,
}

// Neither takes a lock: network drives often have none, and an output is private until it is whole.
impl Hdf5 {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let length = path.metadata()?.len();
        Ok(Self { file: guarded(|| H5File::options().no_locking().open(path))?, length })
    }

    pub(crate) fn edit(path: &Path) -> Result<Self> {
        let length = path.metadata()?.len();
        Ok(Self { file: guarded(|| H5File::options().no_locking().open_rw(path))?, length })
    }

    pub(crate) fn close(self) -> Result<()> {
        guarded(|| self.file.close())
    }

    /// The paths of all datasets, without the first slash.
    pub(crate) fn paths(&self) -> Result<Vec<String>> {
        guarded(|| self.file.dataset_names())
    }

    /// Of the dataset or group at `path`, which is empty for the root.
    pub(super) fn raw_attribute(&self, path: &str, name: &str) -> Option<H5Attribute> {
        let find = || match (path, self.file.dataset(path)) {
            ("", _) => self.file.attr(name),
            (_, Ok(dataset)) => dataset.attr(name),
            _ => self.file.root_group().group(path)?.attr(name),
        };
        guarded(find).ok()
    }

    pub(crate) fn attribute(&self, path: &str, name: &str) -> Option<Attribute> {
        let attribute = self.raw_attribute(path, name)?;
        guarded(|| Ok(Attribute::of(&attribute))).ok()?
    }
}
