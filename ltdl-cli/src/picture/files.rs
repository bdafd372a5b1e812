//! Where the pictures of the dictionaries go.

use std::path::Path;

use anyhow::Result;
use ltdl_core::Dictionaries;
use ltdl_file::Guard;

use super::dictionaries::PICTURES;
use crate::side_file::{SideFile, tagged};

/// The pictures of the two dictionaries.
pub struct DictionaryFiles([SideFile; 2]);

impl DictionaryFiles {
    pub fn new(folder: &Path, tag: Option<&Path>, guard: &mut Guard) -> Result<Self> {
        let [spatial, spectral] =
            PICTURES.map(|(name, _)| SideFile::in_folder(folder, tagged(Path::new(name), tag)));
        let files = [spatial?, spectral?];
        guard.claim(files.iter().map(SideFile::path))?;
        Ok(Self(files))
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(SideFile::path)
    }

    pub fn write(&self, learned: &Dictionaries) -> Result<()> {
        self.0.iter().zip(PICTURES).try_for_each(|(file, (_, draw))| file.write(&draw(learned)?))
    }
}
