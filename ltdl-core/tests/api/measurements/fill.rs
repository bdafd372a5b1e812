//! Undeclared fill, and the values that resemble it.

use ltdl_core::ndarray::Array3;

use super::{counts, dead_lines, impulses, inspect, least_memory};
use crate::scene::*;

/// Checks that `value` in these samples is named and returned, and that the others come out as if
/// they were NaN. Returns the number of tiles.
#[track_caller]
fn assert_inferred(
    mut image: Image,
    value: f64,
    options: &[(&str, &str)],
    is_fill: impl Fn(usize, usize, usize) -> bool,
) -> usize {
    let mask = Array3::from_shape_fn(image.dim(), |(row, column, band)| is_fill(row, column, band));
    image.zip_mut_with(&mask, |x, &fill| *x = if fill { f64::NAN } else { *x });
    let filled = |image: &Image| image.mapv(|x| if x.is_nan() { value } else { x });
    let result = denoise(&filled(&image), options);
    let named = result.report.noise.findings.inferred_fill.iter();
    let named: Vec<_> = named.map(|fill| (fill.value, fill.samples)).collect();
    assert_eq!(named, [(value, mask.iter().filter(|&&fill| fill).count())]);
    assert!(result.image == filled(&denoise(&image, options).image));
    result.report.tiles
}

#[test]
fn fill_is_named_and_returned() {
    let image = || pair([48, 48, 6]).1;
    for value in [0.0, -9999.0, 65535.0, f64::from(f32::MIN)] {
        assert_inferred(image(), value, &[], |row, column, _| row + column < 25);
    }
    // Among values of both signs, in a thin frame, around a small island, and staggered.
    assert_inferred(image() - 0.5, 0.0, &[], |row, column, _| row + column < 25);
    assert_inferred(image(), 0.0, &[], |row, column, _| row % 47 == 0 || column % 47 == 0);
    assert_inferred(pair([150, 150, 4]).1, -9999.0, &[], |row, column, _| {
        row / 16 != 4 || column / 16 != 5
    });
    assert_inferred(image() + 0.3, 0.0, &[], |row, column, band| row + column < 20 + band);
    assert_inferred(image() * 9000.0, -9999.0, &[], |row, column, band| {
        (row * 7 + column + band) % 61 == 0
    });
}

#[test]
fn fill_is_found_in_every_tile() {
    let image = pair([200, 200, 16]).1;
    let memory = least_memory(&image);
    let options = [("preset", "fast"), ("max-memory", &memory)];
    let tiles = assert_inferred(image, 0.0, &options, |row, column, _| row + column < 270);
    assert!(tiles >= 4, "{tiles}");
}

#[test]
fn fill_is_found_wherever_its_edge_falls_among_the_tiles() {
    let mut image = pair([200, 100, 3]).1;
    let memory = least_memory(&image);
    for rows in 1..190 {
        image.slice_mut(ltdl_core::ndarray::s![..rows, .., ..]).fill(0.0);
        let options = [("preset", "fast"), ("max-memory", &memory), ("stripes", "off")];
        let found = inspect(&image, &options).findings.inferred_fill;
        let found: Vec<_> = found.iter().map(|fill| (fill.value, fill.samples)).collect();
        assert_eq!(found, [(0.0, rows * 300)], "{rows} rows");
    }
}

#[test]
fn the_zeros_of_counts_of_clipped_noise_and_of_dead_lines_are_no_fill() {
    for bands in [1, 3, 40] {
        let shape = [64, 64, bands];
        let lit = clean(shape).mapv(|x| (x - 0.5).max(0.0));
        let clipped = (&lit + gaussian(shape, 1) * SIGMA).mapv(|x| x.max(0.0));
        for image in [counts(&(&lit * 0.1)), counts(&(&lit * 4.0 + 0.01)), clipped] {
            assert_eq!(inspect(&image, &[]).findings.inferred_fill, [], "{bands} bands");
        }
    }
    let mut image = pair([48, 48, 6]).1 + 100.0;
    image.slice_mut(ltdl_core::ndarray::s![.., 20..22, ..]).fill(0.0);
    let noise = inspect(&image, &[]);
    assert_eq!((dead_lines(&noise), noise.findings.inferred_fill.len()), (12, 0));
}

#[test]
fn scattered_hot_samples_are_repaired() {
    let shape = [64, 64, 8];
    let (clean, sound) = pair(shape);
    let error = distance(&denoise(&sound, &[]).image, &clean);
    for bar in [1.6, 2.05, 3.3] {
        let hot = gaussian(shape, 2).mapv(|x| x > bar);
        let mut image = sound.clone();
        image.zip_mut_with(&hot, |x, &hot| *x = if hot { 1600.0 } else { *x });
        let result = denoise(&image, &[]);
        assert_eq!(impulses(&result.report.noise), hot.iter().filter(|&&hot| hot).count());
        let cost = distance(&result.image, &clean) / error;
        assert!(cost < 1.2, "{bar}: {cost}");
    }
}
