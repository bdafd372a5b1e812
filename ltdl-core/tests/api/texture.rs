//! Scenes whose detail could pass for noise.

use ltdl_core::ndarray::{Array3, Axis, s};

use crate::scene::*;

const SIDE: usize = 72;

/// Even texture of unit variance that is a few pixels wide, and differs from band to band.
pub fn grain([rows, columns, bands]: [usize; 3], seed: u64) -> Image {
    let white = gaussian([rows + 2, columns + 2, bands], seed);
    let weights = [1.0, 2.0, 1.0];
    Array3::from_shape_fn([rows, columns, bands], |(row, column, band)| {
        let near = white.slice(s![row..row + 3, column..column + 3, band]);
        near.indexed_iter().map(|((i, j), x)| weights[i] * weights[j] * x).sum::<f64>() / 6.0
    })
}

/// The result's error over the input's, and the warnings.
fn harm(clean: &Image, noisy: &Image) -> (f64, String) {
    let result = denoise(noisy, &[]);
    (distance(&result.image, clean) / distance(noisy, clean), result.report.warnings.concat())
}

#[test]
fn crowded_stars_are_no_shot_noise() {
    for seed in 0..3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sky = Array3::from_elem([SIDE, SIDE, 1], 10.0);
        for _ in 0..2000 {
            let [y, x] = [(); 2].map(|()| random.f64() * SIDE as f64);
            let height = 3.0 * (1.0 - random.f64()).powf(-0.67) - 1.0;
            for ((row, column, _), own) in sky.indexed_iter_mut() {
                let distance = (row as f64 - y).powi(2) + (column as f64 - x).powi(2);
                *own += if distance < 9.0 { height * (-distance / 0.72).exp() } else { 0.0 };
            }
        }
        let (error, warnings) = harm(&sky, &(&sky + gaussian([SIDE, SIDE, 1], seed)));
        assert!(error < 1.1, "{seed}: {error}");
        assert_names(warnings, "cannot be told from the scene's texture");
    }
}

#[test]
fn grains_with_bright_peaks_are_kept_or_their_loss_is_named() {
    for seed in 0..3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let grains = Array3::from_shape_simple_fn([SIDE / 3, SIDE / 3, 32], || {
            if random.f64() < 0.03 { 20.0 - 300.0 * (1.0 - random.f64()).ln() } else { 20.0 }
        });
        let clean =
            Array3::from_shape_fn([SIDE, SIDE, 32], |(y, x, band)| grains[[y / 3, x / 3, band]]);
        let (error, warnings) = harm(&clean, &counts(&clean));
        let is_named = error < 5.0 && warnings.contains("smoother than the noise");
        assert!(error < 1.0 || is_named, "{seed}: {error}, {warnings}");
    }
}

#[test]
fn highlights_of_one_pixel_on_even_ground_are_no_curve_of_the_noise() {
    let mut clean = Array3::from_elem([SIDE, SIDE, 16], 600.0);
    for at in 0..8 {
        clean.slice_mut(s![5 + 8 * at, 3 + 29 * at % 66, ..]).fill(2100.0);
    }
    let result = denoise(&counts(&clean), &[]);
    assert!(result.report.noise.signal_curve.is_empty());
    let worst = (result.image - clean).fold(0.0, |worst, x| x.abs().max(worst));
    assert!(worst < 4.0 * 2100f64.sqrt(), "{worst}");
}

#[test]
fn an_even_texture_of_a_few_materials_is_not_noise_that_bands_share() {
    let shape = [SIDE, SIDE, 8];
    let amounts = grain([SIDE, SIDE, 4], 2);
    let clean = Array3::from_shape_fn(shape, |(row, column, band)| {
        let spectrum = |k: usize| 0.3 + (-(band as f64 - 2.3 * k as f64).powi(2) / 18.0).exp();
        (0..4).map(|k| (0.3 * amounts[[row, column, k]]).exp() * spectrum(k)).sum::<f64>()
    });
    let change = distance(&denoise(&clean, &[]).image, &clean);
    assert!(change < 0.02 * clean.std(0.0), "{change}");
    let (error, _) = harm(&clean, &(&clean + gaussian(shape, 1) * 0.001));
    assert!(error < 1.0, "{error}");
}

#[test]
fn a_powder_whose_phases_change_from_pixel_to_pixel_is_not_noise_that_bands_share() {
    let shape = [SIDE, SIDE, 30];
    let amounts = gaussian([SIDE, SIDE, 6], 2).abs();
    let clean = Array3::from_shape_fn(shape, |(row, column, band)| {
        let peak = |k: usize| (-(band as f64 - 2.0 - 5.0 * k as f64).powi(2) / 8.0).exp();
        (0..6).map(|k| amounts[[row, column, k]] * peak(k)).sum::<f64>()
    });
    let (error, _) = harm(&clean, &(&clean + gaussian(shape, 1) * 0.01));
    assert!(error < 1.0, "{error}");
}

#[test]
fn a_galaxy_s_line_that_moves_through_the_bands_is_not_noise_that_they_share() {
    let shape = [SIDE, SIDE, 40];
    for seed in 0..3 {
        let fields = grain([SIDE, SIDE, 2], seed);
        let clean = Array3::from_shape_fn(shape, |(row, column, band)| {
            let centre =
                20.0 + 12.0 * (column as f64 / 8.0 - 4.5).tanh() + fields[[row, column, 0]];
            let continuum = 200.0 * (-(row as f64 - 36.0).hypot(column as f64 - 36.0) / 6.0).exp();
            continuum
                + 10.0
                    * (1.5 * fields[[row, column, 1]] - (band as f64 - centre).powi(2) / 1.6).exp()
        });
        let (error, _) = harm(&clean, &(&clean + gaussian(shape, seed + 5)));
        assert!(error < 1.0, "{seed}: {error}");
    }
}

#[test]
fn a_band_with_a_wide_gap_keeps_its_level() {
    let mut noisy = pair([SIDE, SIDE, 24]).1;
    noisy.slice_mut(s![..40, .., 7]).fill(f64::NAN);
    let sigma = inspect(&noisy, &[]).bands[7].sigma;
    assert!(sigma > 0.7 * SIGMA, "{sigma}");
}

#[test]
fn one_band_keeps_the_even_grain_that_it_alone_has() {
    let shape = [SIDE, SIDE, 8];
    let mut clean = clean(shape);
    clean.index_axis_mut(Axis(2), 4).scaled_add(0.2, &grain(shape, 2).index_axis(Axis(2), 0));
    let (error, _) = harm(&clean, &(&clean + gaussian(shape, 1) * 0.005));
    assert!(error < 1.0, "{error}");
}

#[test]
fn what_one_image_cannot_settle_is_a_warning() {
    let warnings = |image: &Image, options| denoise(image, options).report.warnings.concat();
    let all_grain = grain([SIDE, SIDE, 12], 2) + 5.0;
    assert_names(warnings(&all_grain, &[]), "turn pixel-correlation off");
    let line_scan = grain([3, 96, 1], 2);
    assert_names(warnings(&line_scan, &[]), "give sigma");
    assert_eq!(warnings(&line_scan, &[("sigma", "0.01")]), "");
}
