//! The page on which a result can be explored.

use std::ffi::c_char;
use std::path::Path;

use ltdl_core::{Source, Value};
use ltdl_page::{Images, Labels};

use crate::argument::{self, input, text};
use crate::denoiser::ltdl_denoiser;
use crate::image::{Image, ltdl_image};
use crate::model::replace;
use crate::report::ltdl_report;
use crate::status::*;

/// Writes one HTML file of at most 25 MB to `path`, on which a result can be explored offline.
/// `report` is that of the run in which `denoiser` made `clean` from `noisy`. `uncertainty` gives
/// the spectra error bars, and may be NULL. An existing file is replaced only on success.
///
/// `labels` is NULL, or a JSON object with any of the texts "title", "wavelength_units" and
/// "units", and of the lists "wavelengths", "band_names", "band_numbers", "gains" and "offsets",
/// which have an entry for each band.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_write_page(
    denoiser: *const ltdl_denoiser,
    report: *const ltdl_report,
    noisy: *const ltdl_image,
    clean: *const ltdl_image,
    uncertainty: *const ltdl_image,
    labels: *const c_char,
    path: *const c_char,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: two live handles,
    // three readable images, and two C strings.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?.snapshot();
        let (report, path) = (input(report, "report")?, argument::path(path)?);
        let labels = if labels.is_null() { "{}".into() } else { text(labels, "labels")? };
        let labels =
            Labels { options: ltdl_file::options_of(&denoiser)?, ..Labels::parse(&labels)? };
        let errors = (!uncertainty.is_null()).then(|| Image::input(uncertainty, "uncertainty"));
        let mut errors = errors.transpose()?;
        let mut noisy = Image::input(noisy, "noisy")?;
        let images = Images {
            before: &mut denoiser.calibrated(&mut noisy)?,
            after: &mut Image::input(clean, "clean")?,
            uncertainty: errors.as_mut().map(|image| image as &mut dyn Source),
            nodata: match denoiser.get("nodata")? {
                Value::List(marks) => marks,
                _ => Vec::new(),
            },
            is_cancelled: &|| false,
        };
        save(&path, ltdl_page::page(images, &report.tree.to_string(), labels)?.as_bytes())
    })
}

pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result {
    replace(path, bytes)
        .map_err(|why| Failure::new(LTDL_ERROR_FILE, format!("{}: {why}", path.display())))
}
