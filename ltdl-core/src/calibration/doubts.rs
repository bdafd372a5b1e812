//! What a scan itself shows to be wrong with its calibration, or with its lack of one.

use super::conversion::Conversion;
use super::frame::typical;
use crate::Noise;

/// The reflectance that no scene has in most bands. Chosen: no panel has over half of it.
const BRIGHTEST: f32 = 2.0;

/// The warnings of a run that has found this `noise`, and whose options may describe a calibration.
pub(crate) fn doubts(
    conversion: Option<&Conversion>,
    is_set_up: bool,
    noise: &Noise,
) -> Vec<String> {
    let Some(conversion) = conversion else {
        let unused = "There is no white reference, so panel and exposure-ratio were not used.";
        return is_set_up
            .then(|| unused.into())
            .into_iter()
            .chain(noise.calibration_advice())
            .collect();
    };
    let is_too_bright = typical(noise.bands.iter().map(|band| band.mean as f32)) > BRIGHTEST;
    let too_bright = is_too_bright.then(|| {
        format!(
            "The mean reflectance is over {BRIGHTEST} in most bands. Make sure that the white \
             reference shows the lit panel, and that exposure-ratio is right."
        )
    });
    // Noise alone moves a mean by far less than it moves a sample.
    let is_negative = typical(noise.bands.iter().map(|band| (band.mean + band.sigma) as f32)) < 0.0;
    let negative = is_negative.then(|| {
        "The mean reflectance is negative in most bands. Make sure that the dark reference saw no \
         light, and has the scan's exposure, gain and bit depth."
            .into()
    });
    let saturated = conversion.saturation.take().map(|limit| {
        format!(
            "Some samples of the scan are at the camera's limit of {limit}, so their reflectance is \
             too low. A shorter exposure avoids that."
        )
    });
    too_bright.into_iter().chain(negative).chain(saturated).collect()
}
