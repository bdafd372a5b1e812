//! Noise that depends on the signal or the place, or that distant bands share.

use std::f64::consts::PI;
use std::sync::Arc;

use ltdl_core::ndarray::{Array3, Axis, s};
use ltdl_core::{Denoised, Model};

use crate::scene::*;

const SHAPE: [usize; 3] = [96, 96, 16];

fn speckled() -> (Image, Image) {
    let clean = clean(SHAPE).mapv(|x| (6.0 * x).exp());
    let looks = (1..=8).map(|seed| gaussian(SHAPE, seed).pow2() / 8.0);
    (clean.clone(), clean * looks.fold(Image::zeros(SHAPE), |sum, look| sum + look))
}

/// Its right half has three times the noise.
fn mosaic(shape: [usize; 3], seed: u64) -> (Image, Image) {
    let level = Array3::from_shape_fn(
        shape,
        |(_, column, _)| if 2 * column < shape[1] { 0.4 } else { 1.2 },
    );
    (clean(shape), clean(shape) + gaussian(shape, seed) * level * SIGMA)
}

/// The error with `switch` on, over the input's and over that with it off.
#[track_caller]
fn assert_gains(clean: &Image, noisy: &Image, switch: &str, most: [f64; 2]) -> Denoised<f64> {
    let result = denoise(noisy, &[]);
    let error = distance(&result.image, clean);
    let off = distance(&denoise(noisy, &[(switch, "off")]).image, clean);
    let ratios = [error / distance(noisy, clean), error / off];
    assert!(
        ratios[0] < most[0] && ratios[1] < most[1],
        "{ratios:?}: {:?}",
        result.report.noise.notes
    );
    result
}

#[test]
fn speckle_gets_a_curve_and_keeps_its_dark_means() {
    let (clean, noisy) = speckled();
    let result = assert_gains(&clean, &noisy, "poisson", [0.3, 0.8]);
    let curve = &result.report.noise.signal_curve;
    let [value, sigma] = curve[curve.len() / 2];
    assert!((sigma / value / 0.5 - 1.0).abs() < 0.15, "{curve:?}");
    let dark = clean.mapv(|x| f64::from(x < 8.0));
    assert!(((&result.image * &dark).sum() / (&clean * &dark).sum() - 1.0).abs() < 0.05);
    assert_eq!(result.report.noise.curve_bias, 0.0);
}

#[test]
fn a_steep_logarithm_is_named_as_the_cause_of_a_bias() {
    let light = clean(SHAPE).mapv(|x| 0.14 + x.powi(4));
    let absorbance = (light + gaussian(SHAPE, 1) * 0.04).mapv(|x| -x.max(0.01).log10());
    assert_names(denoise(&absorbance, &[]).report.warnings.concat(), "steep curve");
}

#[test]
fn the_level_of_a_mosaic_is_mapped_whole_and_in_tiles() {
    let (clean, noisy) = mosaic([200, 200, 16], 1);
    let whole = assert_gains(&clean, &noisy, "noise-map", [0.2, 0.8]);
    // With the least memory, the model's sample is too small to show a map.
    let least: usize = least_memory(&noisy).trim_end_matches('M').parse().unwrap();
    let tiled = denoise(&noisy, &[("preset", "fast"), ("max-memory", &format!("{}M", least + 6))]);
    assert!(tiled.report.tiles > 1);
    for noise in [&whole.report.noise, &tiled.report.noise] {
        assert!(noise.level_map.len() > 100, "{:?}", noise.notes);
        for place in noise.level_map.iter().filter(|place| place.column.abs_diff(100) > 4) {
            let expected = SIGMA * if place.column < 100 { 0.4 } else { 1.2 };
            assert!(
                (place.level * noise.bands[5].sigma / expected - 1.0).abs() < 0.15,
                "{place:?}"
            );
        }
    }
}

#[test]
fn the_zeros_of_a_photomultiplier_are_not_clipping() {
    let photons = counts(&clean(SHAPE).mapv(|x| 3.0 * x.powi(3)));
    let pulses = (&photons + photons.sqrt() * gaussian(SHAPE, 2) * 0.3).abs() * 10.0;
    let result = denoise(&pulses, &[]);
    assert!((result.image.sum() / pulses.sum() - 1.0).abs() < 0.01);
    assert!(result.report.noise.bands.iter().all(|band| band.clipped == 0.0));
}

#[test]
fn crosstalk_between_distant_bands_is_found() {
    let mixed = |image: Image| {
        Array3::from_shape_fn(SHAPE, |(row, column, band)| {
            image[[row, column, band]] + 0.8 * image[[row, column, (band + 5) % 16]]
        })
    };
    let (clean, noisy) = pair(SHAPE);
    let result = assert_gains(&mixed(clean), &mixed(noisy), "band-correlation", [0.3, 0.8]);
    assert_names(result.report.noise.notes.concat(), "Distant bands");
}

#[test]
fn interpolated_bands_have_singular_noise_and_lose_nothing_by_it() {
    for bands in [3, 10] {
        let finer = |image: &Image| {
            Array3::from_shape_fn([96, 96, 2 * bands - 1], |(row, column, band)| {
                image[[row, column, band / 2]].midpoint(image[[row, column, band.div_ceil(2)]])
            })
        };
        let (clean, noisy) = pair([96, 96, bands]);
        let [after, before] =
            [denoise(&finer(&noisy), &[]).image, finer(&denoise(&noisy, &[]).image)]
                .map(|result| distance(&result, &finer(&clean)));
        assert!(after < 1.15 * before, "{bands} bands: {after} against {before}");
    }
}

#[test]
fn bands_of_half_the_resolution_get_their_own_level() {
    let binned = |image: Image| {
        Array3::from_shape_fn(SHAPE, |(row, column, band)| match band {
            ..8 => image[[row, column, band]],
            _ => {
                image
                    .slice(s![row & !1..(row & !1) + 2, column & !1..(column & !1) + 2, band])
                    .sum()
                    / 4.0
            }
        })
    };
    let (clean, noisy) = pair(SHAPE);
    let result = assert_gains(&binned(clean), &binned(noisy), "pixel-correlation", [0.3, 0.8]);
    assert_eq!(result.report.noise.coarser_bands, (8..16).collect::<Vec<_>>());
    assert_names(result.report.warnings.concat(), "In bands 9-16, the resolution is lower");
}

#[test]
fn glints_are_no_curve_of_the_noise() {
    // A few bright places have fine detail in every spectral direction.
    let (mut clean, _) = pair(SHAPE);
    let (detail, places) = (gaussian(SHAPE, 3), gaussian([SHAPE[0] / 4, SHAPE[1] / 4, 1], 4));
    for ((row, column, band), x) in clean.indexed_iter_mut() {
        let strength = (1.5 * places[[row / 4, column / 4, 0]]).exp() * (*x - 0.4).max(0.0);
        *x += 0.02 * strength * detail[[row, column, band]];
    }
    let noisy = &clean + gaussian(SHAPE, 1) * 0.002;
    let noise = inspect(&noisy, &[]);
    assert!(noise.signal_curve.is_empty() && noise.level_map.is_empty());
}

#[test]
fn noise_that_is_weaker_than_all_detail_gives_a_warning_unless_it_was_given() {
    let amounts = gaussian([98, 98, 4], 5);
    let [(_, few), (truth, more)] = [6, 10].map(|bands| {
        let shape = [96, 96, bands];
        let detail = Array3::from_shape_fn(shape, |(row, column, band)| {
            let mix = |k: usize| (PI * k as f64 * (band as f64 + 0.5) / bands as f64).cos();
            (0..4)
                .map(|k| amounts.slice(s![row..row + 3, column..column + 3, k]).sum() * mix(k))
                .sum::<f64>()
        });
        let truth: Image = clean(shape) + detail * 0.005f64;
        (truth.clone(), truth + gaussian(shape, 1) * 0.003)
    });
    let warnings = |noisy, options| denoise(noisy, options).report.warnings.concat();
    let (given, doubt) = ([("sigma", "0.003")], "may have been counted as noise");
    assert_names(warnings(&few, &[("pixel-correlation", "off")]), doubt);
    assert!(!warnings(&few, &given).contains(doubt));
    // More bands show which part is the scene's.
    assert_names(warnings(&more, &[]), "cannot be told");
    assert_eq!(warnings(&more, &given), "");
    assert!(distance(&denoise(&more, &[]).image, &truth) < 0.003);
}

#[test]
fn a_wild_pixel_and_an_enlarged_band_come_back_and_spoil_nothing() {
    let (clean, mut noisy) = pair(SHAPE);
    let error = |image: &Image| {
        let [found, clean] =
            [image, &clean].map(|image| image.slice(s![..80, .., ..15]).to_owned());
        distance(&found, &clean)
    };
    let plain = error(&denoise(&noisy, &[]).image);
    noisy.slice_mut(s![90, 90, ..15]).fill(1e4);
    for ((row, column), x) in noisy.index_axis_mut(Axis(2), 15).indexed_iter_mut() {
        *x = 295.0 + 3.0 * (row as f64 / 9.0).sin() * (column as f64 / 7.0).cos();
    }
    let result = denoise(&noisy, &[]).image;
    assert!(error(&result) < 1.1 * plain, "{} against {plain}", error(&result));
    assert_eq!(result.index_axis(Axis(2), 15), noisy.index_axis(Axis(2), 15));
    assert!(result.slice(s![90, 90, ..15]).iter().all(|x| (x - 1e4).abs() < 0.01));
}

#[test]
fn gaps_in_every_pixel_do_not_hide_the_noise() {
    let (clean, mut noisy) = pair([64, 64, 30]);
    let mut random = fastrand::Rng::with_seed(2);
    noisy.mapv_inplace(|x| if random.f64() < 0.4 { f64::NAN } else { x });
    let result = denoise(&noisy, &[]);
    assert!(result.report.noise.bands.iter().all(|band| (band.sigma / SIGMA - 1.0).abs() < 0.2));
    let errors = (result.image - clean).mapv(|x| if x.is_nan() { 0.0 } else { x * x });
    assert!((errors.mean().unwrap() / 0.6).sqrt() < 0.25 * SIGMA);

    noisy.mapv_inplace(|x| if random.f64() < 0.95 { f64::NAN } else { x });
    assert_names(denoise(&noisy, &[]).report.warnings.concat(), "cannot be told");
}

#[test]
fn one_band_of_texture_is_not_taken_for_noise_in_silence() {
    let grain = gaussian([98, 98, 1], 4);
    let texture = Array3::from_shape_fn([96, 96, 1], |(row, column, _)| {
        grain.slice(s![row..row + 2, column..column + 2, 0]).sum()
    });
    let report = denoise(&(texture + gaussian([96, 96, 1], 5) * 0.1), &[]).report;
    assert_eq!(report.noise.doubtful_bands, [0]);
    assert_names(report.warnings.concat(), "cannot be told from the scene's texture");
}

#[test]
fn a_model_holds_the_curve_and_the_map_in_the_third_format() {
    let [(speckle, speckled), (even, uneven)] = [speckled(), mosaic(SHAPE, 1)];
    for (clean, noisy) in [(speckle, speckled), (even, uneven)] {
        let mut fast = denoiser(&[("preset", "fast")]);
        let alone = fast.denoise(noisy.view()).unwrap();
        let model = fast.learn(&mut [&mut noisy.view()], go_on).unwrap();
        let bytes = model.to_bytes();
        assert_eq!((bytes[8], &Model::from_bytes(&bytes).unwrap()), (3, &model));
        fast.set_model(Some(Arc::new(model)));
        let under = fast.denoise(noisy.view()).unwrap();
        assert_eq!(under.report.noise.notes, alone.report.noise.notes);
        assert!(distance(&under.image, &clean) < 1.03 * distance(&alone.image, &clean));

        // Whatever stands in the parts that give their own sizes, reading never panics.
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut other = bytes[..bytes.len() - 4].to_vec();
            let at = other.len() - random.usize(1..1200);
            other[at] = random.u8(..);
            other.extend(crc32fast::hash(&other).to_le_bytes());
            assert!(Model::from_bytes(&other).map_or(true, |read| read.to_bytes() == other));
        }
    }
}
