//! Keeps a run from replacing what it reads, or what it has just written.

use std::collections::BTreeSet;
use std::io;
use std::path::{self, Path, PathBuf};

use ltdl_io::is_zarr_store;

/// The files that must survive.
#[derive(Clone, Default)]
pub struct Guard {
    force: bool,
    inputs: BTreeSet<PathBuf>,
    /// The Zarr stores that hold inputs. Whatever is written into one becomes a part of it.
    stores: BTreeSet<PathBuf>,
    outputs: BTreeSet<PathBuf>,
}

impl Guard {
    /// With `force`, inputs may be replaced.
    pub fn new(force: bool) -> Self {
        Self { force, ..Self::default() }
    }

    /// Whether inputs may be replaced.
    pub fn is_forced(&self) -> bool {
        self.force
    }

    /// Adds files that the run reads.
    pub fn add_inputs(&mut self, files: impl IntoIterator<Item: AsRef<Path>>) {
        for file in files {
            self.stores.extend(store_of(file.as_ref()));
            self.inputs.insert(resolve(file.as_ref()));
        }
    }

    /// Fails if `path` lies in the Zarr store of an input, unless inputs may be replaced.
    pub fn check_place(&self, path: &Path) -> io::Result<()> {
        if self.force || self.stores.is_empty() {
            return Ok(());
        }
        let existing = path::absolute(path)?.ancestors().find_map(|own| own.canonicalize().ok());
        let holds = |store: &&PathBuf| existing.as_ref().is_some_and(|own| own.starts_with(store));
        let Some(store) = self.stores.iter().find(holds) else { return Ok(()) };
        let why = format!(
            "{} is inside the input's Zarr store {}; choose another place, or give --force",
            path.display(),
            store.display()
        );
        Err(io::Error::new(io::ErrorKind::AlreadyExists, why))
    }

    /// Fails if one of `files` may not be replaced. Otherwise no later output may replace them.
    pub fn claim(&mut self, files: impl IntoIterator<Item: AsRef<Path>>) -> io::Result<()> {
        let mut claimed = Vec::new();
        for file in files {
            let (name, real) = (file.as_ref().display(), resolve(file.as_ref()));
            let why = if !self.force && self.inputs.contains(&real) {
                format!("{name} is an input; give --force to overwrite it")
            } else if self.outputs.contains(&real) {
                format!("two outputs would both be written to {name}")
            } else {
                self.check_place(file.as_ref())?;
                claimed.push(real);
                continue;
            };
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, why));
        }
        self.outputs.extend(claimed);
        Ok(())
    }
}

/// The outermost Zarr store around a group or an array, which `path` names or describes.
fn store_of(path: &Path) -> Option<PathBuf> {
    let is_document = ["zarr.json", ".zgroup", ".zarray"].iter().any(|name| path.ends_with(name));
    let folder = if is_document { path.with_file_name(".") } else { path.to_owned() };
    let folder = Some(folder).filter(|own| own.is_dir())?.canonicalize().ok()?;
    folder.ancestors().take_while(|own| is_zarr_store(own)).last().map(Path::to_owned)
}

/// One name for a file however it is reached, whether or not it exists yet.
pub fn resolve(path: &Path) -> PathBuf {
    let in_folder = || Some(path.with_file_name(".").canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}
