//! Noise that bands or pixels share.

use ltdl_core::ndarray::s;

use crate::chains::*;
use crate::scene::*;

const SHAPE: [usize; 3] = [96, 96, 24];

#[test]
fn white_noise_is_found_to_be_white() {
    for shape in [[96, 96, 3], [64, 64, 8], SHAPE] {
        let noise = inspect(&pair(shape).1, &[]);
        assert!(noise.notes.is_empty(), "{shape:?}: {:?}", noise.notes);
    }
}

#[test]
fn texture_that_two_of_four_bands_have_is_no_coarser_noise() {
    // The last two bands predict each other, and neither of the first two.
    let spectra = [[0.9, 0.2, 0.5, 0.5], [0.1, 0.8, 0.3, 0.3], [0.3, 0.3, 0.7, 0.7]];
    let clean = Image::from_shape_fn([40, 50, 4], |(row, column, band)| {
        let (y, x) = (row as f64, column as f64);
        let patches = ((column / 9 + row / 7) % 2) as f64;
        let shares = [((x + 2.0 * y) / 6.0).sin(), (x * y / 150.0).cos(), 2.0 * patches];
        shares.iter().zip(spectra).map(|(share, own)| share * own[band]).sum()
    });
    for seed in (0..60).step_by(5) {
        let noise = inspect(&(gaussian([40, 50, 4], seed) * SIGMA + &clean), &[]);
        assert!(noise.coarser_bands.is_empty(), "{seed}: {:?}", noise.notes);
    }
}

#[test]
fn smoothed_bands_are_measured_and_denoised() {
    let (clean, noisy) = pair(SHAPE);
    let [clean, noisy] = [clean, noisy].map(|image| smooth_bands(&image));
    let noise = inspect(&noisy, &[]);
    for (lag, expected) in [2.0 / 3.0, 1.0 / 6.0].into_iter().enumerate() {
        assert!((noise.band_correlation[lag] - expected).abs() < 0.03, "{:?}", noise.notes);
    }
    assert!((noise.bands[12].sigma / SIGMA / 0.375f64.sqrt() - 1.0).abs() < 0.05);
    let [on, off] = errors(&clean, &noisy, "band-correlation");
    assert!(on < 0.126 && off > 3.0 * on, "{on}, {off}");
}

#[test]
fn resampled_pixels_are_measured_and_denoised_from_four_bands_up() {
    for (bands, most) in [(4, 0.317), (24, 0.127)] {
        let (clean, noisy) = pair([128, 128, bands]);
        let [clean, noisy] = [clean, noisy].map(|image| bilinear(&image, 27.0));
        let found = inspect(&noisy, &[]).pixel_correlation;
        assert!(found.iter().all(|x| (x - 0.25).abs() < 0.08), "{bands}: {found:?}");
        let [on, off] = errors(&clean, &noisy, "pixel-correlation");
        assert!(on < most && off > 1.15 * on, "{bands}: {on}, {off}");
    }
}

#[test]
fn repeated_pixels_get_one_result() {
    // Without a turn, the repeats lie on the grid of the blocks.
    for (degrees, zoom, most) in [(12.0, 1.3, 0.177), (0.0, 2.0, 0.174)] {
        let (clean, noisy) = pair([64, 64, 24]);
        let [clean, noisy] = [clean, noisy].map(|image| nearest(&image, degrees, zoom));
        let result = denoise(&noisy, &[]);
        let share = result.report.noise.repeated_pixels;
        assert!((share - (1.0 - zoom.powi(-2))).abs() < 0.03, "{zoom}: {share}");
        let repeats = |image: &Image| {
            (&image.slice(s![1.., .., 0]) - &image.slice(s![..-1, .., 0])).mapv(|x| x == 0.0)
        };
        assert_eq!(repeats(&result.image), repeats(&noisy));
        let error = distance(&result.image, &clean) / SIGMA;
        assert!(error < most, "{zoom}: {error}");
    }
}

#[test]
fn both_kinds_combine_with_shot_noise_no_data_and_tiles() {
    let clean = clean([200, 200, 16]);
    let noisy = &clean + gaussian([200, 200, 16], 1) * (clean.sqrt() * SIGMA);
    let [clean, mut noisy] = [clean, noisy].map(|image| bilinear(&smooth_bands(&image), 12.0));
    noisy.slice_mut(s![..30, ..50, ..]).fill(f64::NAN);
    let memory = least_memory(&noisy);
    let result = denoise(&noisy, &[("preset", "fast"), ("max-memory", &memory)]);
    let noise = &result.report.noise;
    assert!(result.report.tiles > 1 && noise.signal_dependent);
    assert!(
        noise.band_correlation[0] > 0.6 && noise.pixel_correlation[0] > 0.15,
        "{:?}",
        noise.notes
    );
    let [found, clean] = [result.image, clean].map(|image| image.slice_move(s![30.., .., ..]));
    let error = distance(&found, &clean) / SIGMA;
    assert!(error < 0.119, "{error}");
}

#[test]
fn a_sigma_that_is_given_stands_for_white_noise() {
    let noisy = bilinear(&smooth_bands(&pair(SHAPE).1), 12.0);
    let noise = inspect(&noisy, &[("sigma", "0.02")]);
    assert!(noise.band_correlation.is_empty() && noise.pixel_correlation == [0.0; 2]);
    assert!(noise.bands.iter().all(|band| (band.sigma - 0.02).abs() < 1e-9));
}

#[test]
fn clipping_at_either_end_leaves_no_bias() {
    let clean = clean(SHAPE).mapv(|x| x.clamp(0.32, 0.68));
    let noisy = (&clean + gaussian(SHAPE, 1) * SIGMA).mapv(|x| x.clamp(0.3, 0.7));
    let [on, off] = ["true", "false"].map(|on| {
        let errors = denoise(&noisy, &[("clipping", on)]).image - &clean;
        [0.32, 0.68].map(|end| {
            let at_end = clean.mapv(|x| f64::from(x == end));
            ((&errors * &at_end).sum() / at_end.sum()).abs() / SIGMA
        })
    });
    assert!(
        on.iter().all(|&bias| bias < 0.06) && off.iter().all(|&bias| bias > 0.17),
        "{on:?}, {off:?}"
    );
}
