//! Keeps a command from replacing what it reads, or what it has just written.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use ltdl_page::is_page;

use crate::side_file::{SideFile, resolve};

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

    pub fn add_inputs(&mut self, files: impl IntoIterator<Item: AsRef<Path>>) {
        self.inputs.extend(files.into_iter().map(|file| resolve(file.as_ref())));
    }

    /// The place for a PNG file.
    pub fn claim_picture(&mut self, path: PathBuf) -> Result<SideFile> {
        let name = path.display();
        ensure!(
            !is_page(&path),
            "{name}: this command draws a PNG picture; `ltdl denoise` makes a page"
        );
        self.claim_kind(path, "png", b"\x89PNG")
    }

    /// The place for an HTML file.
    pub fn claim_page(&mut self, path: PathBuf) -> Result<SideFile> {
        self.claim_kind(path, "html", b"<")
    }

    /// The place for a JSON object.
    pub fn claim_report(&mut self, path: PathBuf) -> Result<SideFile> {
        self.claim_kind(path, "json", b"{")
    }

    /// The place for the table of `ltdl measure`.
    pub fn claim_table(&mut self, path: PathBuf) -> Result<SideFile> {
        self.claim_kind(path, "csv", b"region,")
    }

    /// Like [`claim`](Self::claim), for a file of a known kind. A flag whose value was left out
    /// takes the next word, which may name an image, so a file that neither starts nor is named
    /// like that kind is kept.
    fn claim_kind(&mut self, path: PathBuf, extension: &str, signature: &[u8]) -> Result<SideFile> {
        let place = SideFile::new(path)?;
        let file = place.path();
        self.claim([file])?;
        let mut start = Vec::new();
        if file.is_file()
            && !file.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
        {
            let _ = File::open(file)
                .and_then(|file| file.take(signature.len() as u64).read_to_end(&mut start));
        }
        let name = file.display();
        ensure!(
            self.force || signature.starts_with(&start),
            "{name} is no .{extension} file; give --force to overwrite it"
        );
        Ok(place)
    }

    /// Fails if one of `files` may not be replaced. Otherwise no later output may replace them.
    pub fn claim(&mut self, files: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
        let mut claimed = Vec::new();
        for file in files {
            let name = file.as_ref().display();
            let file = resolve(file.as_ref());
            ensure!(
                self.force || !self.inputs.contains(&file),
                "{name} is an input; give --force to overwrite it"
            );
            ensure!(!self.outputs.contains(&file), "two outputs would both be written to {name}");
            claimed.push(file);
        }
        self.outputs.extend(claimed);
        Ok(())
    }
}
