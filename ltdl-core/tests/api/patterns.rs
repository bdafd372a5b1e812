//! The patterns of a scanner.

use ltdl_core::PatternKind::{self, Dust, Flicker, Gains, Lines, Offsets};
use ltdl_core::ndarray::Array3;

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
