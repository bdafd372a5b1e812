//! A file of spectra as the signatures of an image.

use std::path::{Path, PathBuf};

use ltdl_core::{Denoiser, Error, Result, Signatures, Source};
use ltdl_io::BandGrid;

use crate::error::of_file;
use crate::input::Input;

/// The spectra at `path` on these `bands`, and the files that hold them.
pub fn read_signatures(path: &Path, bands: &BandGrid<'_>) -> Result<(Signatures, Vec<PathBuf>)> {
    let spectra = ltdl_io::read_spectra(path).map_err(of_file)?;
    let signatures = Signatures::new(spectra.on_bands(bands).map_err(of_file)?, &spectra.names)
        .map_err(|why| Error::InvalidOption(format!("{}: {why}", path.display())))?;
    Ok((signatures, spectra.files))
}

impl Input {
    /// [`read_signatures`] for its bands. Those that the [adapted](Self::adapt) `denoiser` skips
    /// need no value.
    pub fn signatures(
        &self,
        path: &Path,
        denoiser: &Denoiser,
    ) -> Result<(Signatures, Vec<PathBuf>)> {
        let unused: Vec<usize> = match denoiser.get("skip-bands")? {
            ltdl_core::Value::List(numbers) => {
                numbers.iter().map(|&own| own as usize - 1).collect()
            }
            _ => Vec::new(),
        };
        read_signatures(path, &self.band_grid(&unused))
    }

    pub(crate) fn band_grid<'a>(&'a self, unused: &'a [usize]) -> BandGrid<'a> {
        let metadata = self.reader.metadata();
        BandGrid {
            count: self.shape()[2],
            centres: metadata.wavelengths.as_deref(),
            widths: metadata.fwhm.as_deref(),
            unit: metadata.wavelength_units.as_deref().unwrap_or_default(),
            unused,
        }
    }
}
