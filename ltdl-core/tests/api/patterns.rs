//! The patterns of a scanner.

use ltdl_core::PatternKind::{self, Dust, Flicker, Gains, Lines, Offsets, Ripples};
use ltdl_core::ndarray::{Array3, Axis, s};

use crate::chains::*;
use crate::scene::*;

const SHAPE: [usize; 3] = [96, 96, 16];

/// The `kinds` are found at this angle, and the error falls under `most`.
#[track_caller]
fn assert_removed(clean: &Image, noisy: &Image, kinds: &[PatternKind], degrees: f64, most: f64) {
    let found = inspect(noisy, &[]).patterns;
    for kind in kinds {
        let is_it = |pattern: &ltdl_core::Pattern| {
            pattern.kind == *kind && (pattern.degrees - degrees).abs() < 0.5
        };
        assert!(found.iter().any(is_it), "{kind:?} is not in {found:?}");
    }
    let [on, off] = errors(clean, noisy, "patterns");
    assert!(on < most && off > 1.1 * on, "{kinds:?} {degrees}: {on}, {off}");
}

fn transposed(image: Image) -> Image {
    image.permuted_axes([1, 0, 2])
}

#[test]
fn offsets_are_removed_along_either_axis() {
    let (clean, noisy) = pair(SHAPE);
    let noisy = noisy + column_offsets(SHAPE);
    assert_removed(&clean, &noisy, &[Offsets], 0.0, 0.185);
    assert_removed(&transposed(clean), &transposed(noisy), &[Offsets], 90.0, 0.185);
}

#[test]
fn the_size_of_offsets_is_stated_over_the_whole_noise() {
    let noisy = smooth_bands(&pair(SHAPE).1) + column_offsets(SHAPE);
    let size = inspect(&noisy, &[]).patterns[0].size;
    assert!((size * 0.375f64.sqrt() / 0.5 - 1.0).abs() < 0.1, "{size}");
}

#[test]
fn offsets_are_removed_after_map_projection() {
    let shape = [128, 128, 16];
    let (clean, noisy) = pair(shape);
    let noisy = noisy + column_offsets(shape);
    assert_removed(&bilinear(&clean, 25.0), &bilinear(&noisy, 25.0), &[Offsets], -25.0, 0.185);
}

#[test]
fn gains_and_dust_are_removed_with_advice_to_calibrate_first() {
    let clean = clean(SHAPE);
    let noisy = &clean * &column_gains(SHAPE) + gaussian(SHAPE, 1) * SIGMA;
    assert_removed(&clean, &noisy, &[Gains, Dust], 0.0, 0.184);
    assert_names(
        denoise(&noisy, &[("preset", "fast")]).report.warnings.concat(),
        "calibrate first",
    );
}

#[test]
fn flicker_is_removed() {
    let clean = clean(SHAPE);
    let noisy = &clean * &flicker(SHAPE) + gaussian(SHAPE, 1) * SIGMA;
    assert_removed(&clean, &noisy, &[Flicker], 90.0, 0.242);
}

#[test]
fn slanted_lines_that_overwhelm_a_band_are_replaced() {
    let shape = [128, 128, 16];
    let (clean, noisy) = pair(shape);
    let lines =
        Array3::from_shape_fn(shape, |(_, column, band)| f64::from(band == 9 && column % 11 == 4));
    let [clean, noisy] = [clean, noisy + lines].map(|image| nearest(&image, 20.0, 1.0));
    assert_removed(&clean, &noisy, &[Lines], -20.0, 0.207);
}

#[test]
fn straight_edges_of_the_scene_are_no_pattern() {
    let bars = Array3::from_shape_fn(SHAPE, |(row, column, band)| {
        (column / 7 % 3 + row / 12 % 2) as f64 * (0.1 + 0.01 * band as f64)
    });
    let found = inspect(&(bars + pair(SHAPE).1), &[]).patterns;
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn flicker_is_repaired_with_a_warning() {
    let noisy = clean(SHAPE) * flicker(SHAPE) + gaussian(SHAPE, 1) * SIGMA;
    let warnings = denoise(&noisy, &[("preset", "fast")]).report.warnings;
    assert_names(warnings.concat(), "--no-patterns");
}

#[test]
fn ripples_are_removed_unless_they_travel_as_a_wave_of_the_scene_does() {
    let shape = [64, 64, 48];
    let (clean, noisy) = pair(shape);
    let phases = gaussian([1, 1, 48], 3) * 10.0;
    let wave = |phase: &dyn Fn(usize) -> f64| {
        Array3::from_shape_fn(shape, |(row, _, band)| {
            SIGMA * (0.9 * row as f64 + phase(band)).sin()
        })
    };
    let hum = wave(&|band| phases[[0, 0, band]]);
    let result = denoise(&(&noisy + &hum), &[]);
    assert_eq!(result.report.noise.patterns[0].kind, Ripples);
    assert_names(result.report.warnings.concat(), "moving fringes");
    let left = ((result.image - clean) * &hum).sum() / hum.pow2().sum();
    assert!(left.abs() < 0.05, "{left}");

    let found = inspect(&(noisy + wave(&|band| 0.8 * band as f64)), &[]).patterns;
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn a_column_with_a_wrong_gain_and_offset_is_corrected_in_one_band() {
    let shape = [200, 64, 1];
    let clean = Array3::from_shape_fn(shape, |(row, column, _)| {
        1.05 + (0.1 * row as f64 + 0.03 * column as f64).sin()
    });
    let mut image = gaussian(shape, 1) * 0.01 + &clean;
    image.slice_mut(s![.., 40, ..]).mapv_inplace(|x| (1.6 * x - 0.4).max(0.0));
    let result = denoise(&image, &[]);
    assert_eq!(result.report.noise.bands[0].striped_columns, [40]);
    assert!((result.image - clean).slice(s![.., 40, ..]).iter().all(|x| x.abs() < 0.03));
}

#[test]
fn stripes_of_both_signs_are_removed_without_a_warning() {
    let (clean, mut image) = pair(SHAPE);
    let columns = [0, 9, 10, 31, 47, 60, 72, 95];
    for (i, column) in columns.into_iter().enumerate() {
        let offset = [0.2, -0.15, -0.25][i % 3];
        image.slice_mut(s![.., column, 6]).mapv_inplace(|x| x + offset);
    }
    let result = denoise(&image, &[]);
    assert_eq!(result.report.noise.bands[6].striped_columns, columns);
    assert!(result.report.noise.findings.risky_repairs.is_empty());
    let left = (result.image - clean).mean_axis(Axis(0)).unwrap();
    assert!(left.iter().all(|x| x.abs() < 0.4 * SIGMA));
}
