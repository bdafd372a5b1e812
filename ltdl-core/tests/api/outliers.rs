//! Impulses, alone, in runs and dense, and what only resembles them.

use fastrand::Rng;
use ltdl_core::ndarray::{Array3, s};

use crate::look_alikes::repairs;
use crate::scene::*;

const SHAPE: [usize; 3] = [64, 64, 20];

/// The error of one band of the result, over [`SIGMA`].
fn error(result: &Image, clean: &Image, band: usize) -> f64 {
    let [result, clean] =
        [result, clean].map(|image| image.slice(s![.., .., band..=band]).to_owned());
    distance(&result, &clean) / SIGMA
}

#[test]
fn salt_and_pepper_are_removed_however_dense() {
    let (clean, mut image) = pair(SHAPE);
    let mut random = Rng::with_seed(1);
    let struck = [(0, 0.7), (7, 0.05), (8, 0.5), (15, 0.3)].map(|(band, share)| {
        let mut hits = 0;
        for x in image.slice_mut(s![.., .., band]) {
            if random.f64() < share {
                (*x, hits) = (f64::from(random.bool()), hits + 1);
            }
        }
        (band, hits)
    });
    let result = denoise(&image, &[]);
    for (band, hits) in struck {
        assert_eq!(result.report.noise.bands[band].impulses, hits, "band {band}");
        assert!(error(&result.image, &clean, band) < 0.4, "band {band}");
    }
    assert!(result.report.noise.findings.risky_repairs.is_empty());
}

#[test]
fn dense_impulses_of_any_value_are_removed() {
    let (clean, mut image) = pair(SHAPE);
    let mut random = Rng::with_seed(1);
    for x in image.slice_mut(s![.., .., 3..;5]) {
        *x = if random.f64() < 0.15 { 3.0 * random.f64() - 1.0 } else { *x };
    }
    let result = denoise(&image, &[]).image;
    for band in 0..SHAPE[2] {
        assert!(error(&result, &clean, band) < 0.4, "{band}: {}", error(&result, &clean, band));
    }
}

#[test]
fn runs_of_hot_pixels_are_removed_with_a_warning() {
    let (clean, mut image) = pair(SHAPE);
    for i in 0..15 {
        let run = s![4 * i + 2, i * 23 % 60..i * 23 % 60 + 1 + i % 4, i];
        image.slice_mut(run).indexed_iter_mut().for_each(|(k, x)| *x += 1.5 + k as f64);
    }
    let result = denoise(&image, &[]);
    assert!((&result.image - &clean).iter().all(|x| x.abs() < 3.0 * SIGMA));
    assert_eq!(result.report.noise.findings.point_sources.count, 0);
    assert_names(result.report.warnings.concat(), "--no-impulses");
}

#[test]
fn no_part_of_a_smooth_absorption_or_of_its_shift_is_repaired() {
    let shape = [32, 32, 60];
    let line = |band: usize, centre: f64| (-0.5 * ((band as f64 - centre) / 1.5).powi(2)).exp();
    for depth in [5.0, 8.0, 12.0, 40.0] {
        let mut image = pair(shape).1;
        for band in 0..shape[2] {
            image[[9, 9, band]] -= depth * SIGMA * line(band, 20.0);
            image[[20, 20, band]] += depth * SIGMA * (line(band, 40.0) - line(band, 41.0));
        }
        assert_eq!(repairs(&inspect(&image, &[])), 0, "{depth}");
    }
}

#[test]
fn photons_are_not_repaired_whatever_their_gain() {
    let shape = [96, 96, 20];
    let light = clean(shape).mapv(|x| x.powi(6));
    let mut random = Rng::with_seed(1);
    for rate in [0.3, 3.0, 30.0] {
        let photons = counts(&(&light * rate));
        let pulses =
            photons.mapv(|n| (0..n as usize).map(|_| -50.0 * (1.0 - random.f64()).ln()).sum());
        let flat_fielded = &photons * (gaussian([96, 96, 1], 4) * 0.03 + 1.0);
        let read = gaussian(shape, 2) * 3.0 + &pulses + 500.0;
        let picked = pulses.mapv(|x: f64| if x < 60.0 { 0.0 } else { x });
        for (kind, image) in [pulses, flat_fielded, read, picked].iter().enumerate() {
            let noise = inspect(image, &[]);
            assert_eq!(repairs(&noise), 0, "rate {rate}, kind {kind}: {:?}", noise.notes);
        }
    }
}

#[test]
fn noise_of_uneven_level_is_not_repaired() {
    let levels: [fn(usize, usize) -> f64; 3] = [
        |_, column| if column < 20 { 6.0 } else { 1.0 },
        |row, _| (row as f64 / 25.0).exp(),
        |row, column| if row.abs_diff(30).max(column.abs_diff(20)) < 7 { 8.0 } else { 1.0 },
    ];
    for level in levels {
        let level = Array3::from_shape_fn(SHAPE, |(row, column, _)| 0.01 * level(row, column));
        assert_eq!(repairs(&inspect(&(clean(SHAPE) + gaussian(SHAPE, 1) * level), &[])), 0);
    }
}
