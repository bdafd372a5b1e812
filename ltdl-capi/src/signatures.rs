//! Spectra that a study is about.

use std::ffi::c_char;
use std::sync::Arc;

use ltdl_core::Signatures;
use ltdl_core::ndarray::Array2;
use ltdl_io::BandGrid;

use crate::argument::{self, array, free, handle, input, output};
use crate::denoiser::ltdl_denoiser;
use crate::status::*;

/// Chosen: as many as a file may have.
const MOST_BANDS: usize = 65_535;

/// Up to 64 spectra, with a value for each band of an image. It never changes.
pub struct ltdl_signatures(pub(crate) Arc<Signatures>);

fn check_bands(bands: usize) -> Result {
    if (1..=MOST_BANDS).contains(&bands) {
        return Ok(());
    }
    Err(Failure::new(LTDL_ERROR_ARGUMENT, format!("a signature cannot have {bands} bands")))
}

/// Copies `count` spectra of `bands` values, one after another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_signatures_new(
    spectra: *const f64,
    count: usize,
    bands: usize,
    signatures: *mut *mut ltdl_signatures,
) -> ltdl_status {
    guard(|| {
        check_bands(bands)?;
        // SAFETY: by the header, each is null, or else so many numbers and room for a pointer.
        let (values, signatures) = unsafe {
            (
                array(spectra, count.saturating_mul(bands), "spectra")?,
                output(signatures, "signatures")?,
            )
        };
        let spectra = Array2::from_shape_fn((count, bands), |(i, band)| values[i * bands + band]);
        signatures.write(handle(ltdl_signatures(Arc::new(Signatures::new(spectra, &[])?))));
        Ok(())
    })
}

/// Reads CSV, text, NPY or an ENVI spectral library, as the command's `--keep` does, for an image
/// with so many `bands`. Their `wavelengths`, in nanometres or micrometres, may be NULL; the file
/// must then have one value for each band.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_signatures_read(
    path: *const c_char,
    wavelengths: *const f64,
    bands: usize,
    signatures: *mut *mut ltdl_signatures,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a C string, `bands` numbers and room for a
    // pointer.
    guard(|| unsafe {
        check_bands(bands)?;
        let (path, signatures) = (argument::path(path)?, output(signatures, "signatures")?);
        let centres = (!wavelengths.is_null()).then(|| array(wavelengths, bands, "wavelengths"));
        let grid = BandGrid { count: bands, centres: centres.transpose()?, ..BandGrid::default() };
        let (read, _) = ltdl_file::read_signatures(&path, &grid)?;
        signatures.write(handle(ltdl_signatures(Arc::new(read))));
        Ok(())
    })
}

/// Frees signatures, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_signatures_free(signatures: *mut ltdl_signatures) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(signatures) }
}

/// Makes later runs and streams leave each pixel as it was measured along the `signatures`, so that
/// their amounts stay unbiased; NULL undoes that. They may be freed afterwards. The option
/// "keep-as" says how they act, and the report's "/kept/note" what that cost.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_signatures(
    denoiser: *mut ltdl_denoiser,
    signatures: *const ltdl_signatures,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null or a live handle.
        let (denoiser, own) = unsafe { (input(denoiser, "denoiser")?, signatures.as_ref()) };
        denoiser.change(|denoiser| denoiser.set_signatures(own.map(|own| own.0.clone())));
        Ok(())
    })
}
