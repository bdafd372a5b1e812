//! Noise that is taken from a dark or white scan.

use std::sync::Arc;

use ltdl_core::Denoiser;

use crate::chains::*;
use crate::scene::*;

const SHAPE: [usize; 3] = [48, 64, 16];

fn with_reference(scan: &Image, options: &[(&str, &str)]) -> Denoiser {
    let mut denoiser = denoiser(options);
    let reference = denoiser.measure_reference(&mut scan.view()).unwrap();
    denoiser.set_reference(Some(Arc::new(reference)));
    denoiser
}

#[test]
fn the_level_and_the_correlation_come_from_the_scan_without_its_fixed_pattern() {
    let dark = smooth_bands(&gaussian([40, 64, 16], 7)) * SIGMA + column_offsets(SHAPE) * 10.0;
    // The image alone would give a far lower level, and no correlation.
    let image = clean(SHAPE) + gaussian(SHAPE, 1) * (0.2 * SIGMA);
    let noise = with_reference(&dark, &[]).inspect(&mut image.view(), go_on).unwrap();
    assert!(
        (noise.bands[8].sigma / SIGMA / 0.375f64.sqrt() - 1.0).abs() < 0.05,
        "{:?}",
        noise.bands[8]
    );
    assert!((noise.band_correlation[0] - 2.0 / 3.0).abs() < 0.03, "{:?}", noise.notes);
}

#[test]
fn a_dark_scan_of_any_length_leaves_shot_noise_to_the_image() {
    let clean = clean(SHAPE);
    let noisy = &clean + gaussian(SHAPE, 1) * ((&clean + 0.04).sqrt() * SIGMA);
    for lines in [1, 2, 50] {
        let dark = gaussian([lines, 64, 16], 7) * (0.2 * SIGMA);
        let result = with_reference(&dark, &[]).denoise(noisy.view()).unwrap();
        let error = distance(&result.image, &clean) / SIGMA;
        assert!(result.report.noise.signal_dependent);
        assert!(error < 0.115, "{lines}: {error}");
    }
}

#[test]
fn a_scan_that_does_not_fit_is_refused() {
    let noisy = pair(SHAPE).1;
    let refusal = |shape: [usize; 3], options: &[(&str, &str)]| {
        with_reference(&gaussian(shape, 7), options).denoise(noisy.view()).unwrap_err()
    };
    assert_names(refusal([8, 60, 16], &[]), "a width of 60 columns, but the image has 64");
    assert_names(refusal([8, 64, 15], &[]), "15 bands, but the image has 16");
    assert_names(refusal([8, 64, 16], &[("sigma", "1")]), "give only one");
    let measure = |scan: Image| denoiser(&[]).measure_reference(&mut scan.view()).unwrap_err();
    assert_names(measure(Image::ones([8, 64, 16])), "no noise");
    assert_names(measure(gaussian([2, 3, 16], 7)), "too few");
}
