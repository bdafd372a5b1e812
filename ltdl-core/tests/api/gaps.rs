//! What missing data costs the samples that are there.

use ltdl_core::ndarray::Array3;

use crate::scene::*;

/// The error where `missing` is false, with the other samples set to `fill`, over that of the whole
/// image there.
fn cost(shape: [usize; 3], fill: f64, missing: impl Fn(usize, usize, usize) -> bool) -> f64 {
    let (clean, noisy) = pair(shape);
    let missing = Array3::from_shape_fn(shape, |(row, column, band)| missing(row, column, band));
    let mut masked = noisy.clone();
    masked.zip_mut_with(&missing, |x, &missing| *x = if missing { fill } else { *x });
    let [with, without] = [masked, noisy].map(|image| {
        let errors = denoise(&image, &[]).image - &clean;
        errors
            .iter()
            .zip(&missing)
            .filter(|(_, missing)| !**missing)
            .map(|(error, _)| error * error)
            .sum::<f64>()
    });
    (with / without).sqrt()
}

#[test]
fn holes_leave_no_halo() {
    let cost = cost([96, 96, 12], f64::NAN, |row, column, _| {
        row < 6 || (row % 32 >= 18 && column % 32 >= 18)
    });
    assert!(cost < 1.25, "{cost}");
}

#[test]
fn a_small_region_in_a_masked_image_is_denoised() {
    for fill in [f64::NAN, 0.0] {
        let cost = cost([150, 150, 12], fill, |row, column, _| {
            !(40..66).contains(&row) || !(70..96).contains(&column)
        });
        assert!(cost < 1.73, "{fill}: {cost}");
    }
}

#[test]
fn bands_that_much_of_the_image_lacks_do_not_spoil_the_others() {
    for (bands, columns, lacking) in [(30, 48, 20..30), (130, 32, 88..130)] {
        let cost = cost([64, 64, bands], f64::NAN, |_, column, band| {
            column < columns && lacking.contains(&band)
        });
        assert!(cost < 1.73, "{bands} bands: {cost}");
    }
}
