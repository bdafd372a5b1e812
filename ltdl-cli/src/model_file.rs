//! A model from its file.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Args;
use ltdl_core::Model;

/// Chosen: above the model of any sensor, and below the cubes that might be named by mistake. C and
/// Python have the same limit.
const LARGEST: u64 = 1 << 30;

/// The flag that names it.
#[derive(Args)]
pub struct ModelArgs {
    /// Apply a model from `ltdl learn`, instead of learning from the image
    #[arg(long = "model", value_name = "FILE")]
    pub path: Option<PathBuf>,
}

impl ModelArgs {
    pub fn load(&self) -> Result<Option<Arc<Model>>> {
        Ok(self.path.as_deref().map(read).transpose()?.map(Arc::new))
    }
}

pub fn read(path: &Path) -> Result<Model> {
    let load = || {
        let file = File::open(path)?;
        let mut bytes = Vec::new();
        ensure!(file.metadata()?.len() <= LARGEST, "this is too large to be a model");
        file.take(LARGEST).read_to_end(&mut bytes)?;
        Ok(Model::from_bytes(&bytes)?)
    };
    load().with_context(|| path.display().to_string())
}
