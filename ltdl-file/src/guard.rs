//! Keeps a run from replacing what it reads, or what it has just written.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

/// The files that must survive.
#[derive(Clone, Default)]
pub struct Guard {
    force: bool,
    inputs: BTreeSet<PathBuf>,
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
        self.inputs.extend(files.into_iter().map(|file| resolve(file.as_ref())));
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
                claimed.push(real);
                continue;
            };
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, why));
        }
        self.outputs.extend(claimed);
        Ok(())
    }
}

/// One name for a file however it is reached, whether or not it exists yet.
pub fn resolve(path: &Path) -> PathBuf {
    let in_folder = || Some(path.with_file_name(".").canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}
