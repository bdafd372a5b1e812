//! Dark and white reference scans.

use std::sync::Arc;

use crate::argument::input;
use crate::denoiser::ltdl_denoiser;
use crate::image::{Image, ltdl_image};
use crate::status::*;

/// Makes later runs take their noise from `scan`, a dark or white reference whose rows are the
/// scanner's lines; NULL undoes that. It is measured now, with "nodata" as it is set. Runs then
/// refuse an image of another width or band count, and the option "sigma".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_reference(
    denoiser: *mut ltdl_denoiser,
    scan: *const ltdl_image,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, `denoiser` is null or a live handle.
        let denoiser = unsafe { input(denoiser, "denoiser") }?;
        let mut reference = None;
        if !scan.is_null() {
            // SAFETY: by the header, it is an image that is readable until this returns.
            let mut scan = unsafe { Image::input(scan, "scan") }?;
            reference = Some(Arc::new(denoiser.snapshot().measure_reference(&mut scan)?));
        }
        denoiser.change(|denoiser| denoiser.set_reference(reference));
        Ok(())
    })
}

/// Makes later runs and streams take raw counts and give reflectance, by the scan of a `white`
/// panel and a `dark` one; a `white` of NULL undoes that. `white_dark` is a dark scan at the white's
/// exposure time. Both darks may be NULL. The scans are measured now, with "nodata" as it is set.
/// A result must then be of float or double, and has NaN for what is missing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_calibration(
    denoiser: *mut ltdl_denoiser,
    white: *const ltdl_image,
    dark: *const ltdl_image,
    white_dark: *const ltdl_image,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle and three readable images.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?;
        let scan = |image: *const ltdl_image, name| {
            (!image.is_null()).then(|| Image::input(image, name)).transpose()
        };
        let mut darks = [scan(dark, "dark")?, scan(white_dark, "white_dark")?];
        let [dark, white_dark] = darks.each_mut().map(|own| own.as_mut().map(|own| own as _));
        let measure =
            |mut white| denoiser.snapshot().measure_calibration(&mut white, dark, white_dark);
        let calibration = scan(white, "white")?.map(measure).transpose()?;
        denoiser.change(|denoiser| denoiser.set_calibration(calibration.map(Arc::new)));
        Ok(())
    })
}
