//! A dark or white reference scan from its file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::Args;
use ltdl_core::Denoiser;
use ltdl_file::Input;

use crate::input::InputArgs;

/// The flag that names it.
#[derive(Args)]
pub struct ReferenceArgs {
    /// Take the noise from this dark or white reference scan, of the image's width and bands
    #[arg(long, value_name = "FILE")]
    pub dark: Option<PathBuf>,
}

impl ReferenceArgs {
    /// Gives `denoiser` the noise of the scan for `image`, and returns the scan's files.
    pub fn apply(
        &self,
        denoiser: &mut Denoiser,
        reading: &InputArgs,
        image: &Input,
    ) -> Result<Vec<PathBuf>> {
        let Some(path) = &self.dark else { return Ok(Vec::new()) };
        let mut scan = reading.open_reference(path, image)?;
        scan.blank(scan.nodata(denoiser));
        let reference = denoiser.measure_reference(&mut scan);
        let reference = reference.with_context(|| path.display().to_string())?;
        denoiser.set_reference(Some(Arc::new(reference)));
        Ok(scan.files().to_vec())
    }
}
