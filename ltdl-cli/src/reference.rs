//! The flags that name a dark and a white reference.

use std::path::PathBuf;

use clap::Args;
use ltdl_file::ReferenceFiles;

/// A camera's capture folder brings those that are not given.
#[derive(Args)]
pub struct ReferenceArgs {
    /// A dark reference scan, of the image's width and bands. Without --white it gives only the
    /// noise
    #[arg(long, value_name = "FILE")]
    dark: Option<PathBuf>,
    /// Calibrate raw counts to reflectance by this scan of a white panel, and by --dark
    #[arg(long, value_name = "FILE")]
    white: Option<PathBuf>,
    /// A dark at the exposure time of --white, if that is not the image's
    #[arg(long, value_name = "FILE")]
    white_dark: Option<PathBuf>,
    /// The reflectance of the white panel by wavelength, as CSV or text, in place of --panel
    #[arg(long, value_name = "FILE")]
    panel_spectrum: Option<PathBuf>,
}

impl ReferenceArgs {
    pub fn files(&self) -> ReferenceFiles {
        ReferenceFiles {
            dark: self.dark.clone(),
            white: self.white.clone(),
            white_dark: self.white_dark.clone(),
            panel_spectrum: self.panel_spectrum.clone(),
            ..ReferenceFiles::default()
        }
    }
}
