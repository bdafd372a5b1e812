//! An open file.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ltdl_stage::panic_message;
use rust_hdf5::format::FormatError;
use rust_hdf5::{H5Attribute, H5Dataset, H5File, Hdf5Error};

use super::attribute::Attribute;
use super::objects::{Object, Objects};
use super::structure::Structure;
use crate::base::error::{Error, Result, error};
use crate::base::format::HDF5_SIGNATURE;
use crate::storage::raw::read_at;
use crate::storage::shelf::SharedShelf;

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
        Hdf5Error::Unsupported(what) | Hdf5Error::Format(FormatError::UnsupportedFeature(what)) => {
            error!(Unsupported, "HDF5: {what:.300}")
        }
        cause => error!(Damaged, "truncated or damaged HDF5: {:.300}", cause.to_string()),
    }
}

/// Calls the library, which a damaged file must not be able to stop the program in.
pub(crate) fn guarded<T>(call: impl FnOnce() -> rust_hdf5::Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(result) => result.map_err(failed),
        Err(panic) => Err(error!(Damaged, "damaged HDF5: {}", panic_message(panic))),
    }
}

/// It takes no lock, since network drives often have none.
fn open_file(path: &Path) -> rust_hdf5::Result<H5File> {
    H5File::options().no_locking().open(path)
}

/// A dataset through a handle of its own, with which the library's caches go when it is dropped.
pub(super) fn open_dataset(file: &Path, path: &str) -> rust_hdf5::Result<H5Dataset> {
    open_file(file)?.dataset(path)
}

pub(crate) struct Hdf5 {
    pub(crate) path: PathBuf,
    pub(crate) objects: Objects,
    pub(super) file: H5File,
    pub(super) structure: Arc<Structure>,
    /// The chunks that have been decoded, of all its datasets.
    pub(super) unpacked: SharedShelf,
}

impl Hdf5 {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        guarded(|| {
            let file = open_file(path)?;
            let structure = Arc::new(Structure::open(path, file.userblock_size())?);
            let (path, objects) = (std::path::absolute(path)?, Objects::of(&structure)?);
            Ok(Self { path, objects, file, structure, unpacked: Arc::default() })
        })
    }

    /// The paths of all datasets, without the first slash.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.objects.iter().filter(|own| matches!(own.1, Object::Dataset { .. })).map(|own| own.0)
    }

    pub(super) fn attribute_names(&self, path: &str) -> Vec<String> {
        let list = || match self.objects.get(path) {
            _ if path.is_empty() => self.file.attr_names(),
            Some(Object::Dataset { .. }) => self.file.dataset(path)?.attr_names(),
            _ => self.file.root_group().group(path)?.attr_names(),
        };
        guarded(list).unwrap_or_default()
    }

    /// Of the dataset or group at `path`, which is empty for the root.
    pub(super) fn raw_attribute(&self, path: &str, name: &str) -> Option<H5Attribute> {
        // The library would follow a link to any other file.
        let path = self.objects.resolve(path);
        let is_dataset = match self.objects.get(path)? {
            Object::Dataset { .. } => true,
            Object::Group(_) => false,
            _ => return None,
        };
        let find = || match path {
            "" => self.file.attr(name),
            _ if is_dataset => self.file.dataset(path)?.attr(name),
            _ => self.file.root_group().group(path)?.attr(name),
        };
        guarded(find).ok()
    }

    pub(crate) fn attribute(&self, path: &str, name: &str) -> Option<Attribute> {
        let attribute = self.raw_attribute(path, name)?;
        guarded(|| Ok(Attribute::of(&attribute))).ok()?
    }
}
