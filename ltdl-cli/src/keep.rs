//! The signatures to keep, from their file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::Args;
use ltdl_core::Denoiser;
use ltdl_file::Input;

/// The flag that names it.
#[derive(Args, Clone)]
pub struct KeepArgs {
    /// Keep the amounts of these spectra unbiased: CSV, text, NPY or an ENVI spectral library
    #[arg(long, value_name = "FILE")]
    pub keep: Option<PathBuf>,
}

impl KeepArgs {
    /// Gives the signatures to a `denoiser` that is adapted to `image`, and returns their files.
    pub fn apply(&self, denoiser: &mut Denoiser, image: &Input) -> Result<Vec<PathBuf>> {
        let Some(path) = &self.keep else { return Ok(Vec::new()) };
        let (signatures, files) = image.signatures(path, denoiser)?;
        denoiser.set_signatures(Some(Arc::new(signatures)));
        Ok(files)
    }
}
