//! Decoded pieces in a temporary file, in the order in which they were first needed.

use std::fs::File;
use std::sync::{Arc, Mutex};

use super::raw::write_at;
use crate::base::error::{Error, Result, error};

/// The arrays of one file share a shelf, so that hundreds of them take one descriptor.
pub(crate) type SharedShelf = Arc<Mutex<Shelf>>;

pub(crate) fn no_room(cause: std::io::Error) -> Error {
    let folder = std::env::temp_dir();
    error!(Io, "cannot unpack it in {}: {cause}; TMPDIR names another folder", folder.display())
}

#[derive(Default)]
pub(crate) struct Shelf {
    file: Option<Arc<File>>,
    length: u64,
}

impl Shelf {
    pub(crate) fn file(&mut self) -> Result<Arc<File>> {
        Ok(match &self.file {
            Some(file) => file.clone(),
            None => self.file.insert(tempfile::tempfile().map_err(no_room)?.into()).clone(),
        })
    }

    /// Returns where they start.
    pub(crate) fn put(&mut self, bytes: &[u8]) -> Result<u64> {
        let start = self.length;
        write_at(&*self.file()?, start, bytes).map_err(no_room)?;
        self.length += bytes.len() as u64;
        Ok(start)
    }
}
