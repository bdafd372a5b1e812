//! Bands without signal, and bands that are not aligned.

use ltdl_core::ndarray::{Array3, Axis, s};

use super::{counts, inspect, stripes};
use crate::scene::*;

#[test]
fn bands_without_signal_rank_worst_and_harm_no_other() {
    let shape = [40, 40, 24];
    let mut image = clean(shape) * 10_000.0 + gaussian(shape, 1) * 15.0;
    let draws = gaussian(shape, 2);
    for (band, bar) in [(5, 1.6), (6, 0.0)] {
        let clipped = draws.slice(s![.., .., band]).mapv(|x| 15_000.0 * f64::from(x > bar));
        image.slice_mut(s![.., .., band]).assign(&clipped);
    }
    let result = denoise(&image, &[]);
    assert_eq!(result.image, denoise(&image, &[("skip-bands", "6,7")]).image);
    assert_eq!(result.report.noise.findings.empty_bands, [5, 6]);

    image.slice_mut(s![.., .., 20]).assign(&(&draws.slice(s![.., .., 20]) * 400.0 + 100.0));
    let noise = inspect(&image, &[]);
    assert_eq!(noise.findings.empty_bands, [5, 6, 20]);
    let mut order: Vec<usize> = (0..shape[2]).collect();
    order.sort_by_key(|&band| noise.bands[band].snr_db.unwrap() as i64);
    order[..3].sort_unstable();
    assert_eq!(order[..3], [5, 6, 20]);
    assert_eq!(inspect(&image, &[("skip-bands", "6,21")]).findings.empty_bands, [6]);
}

#[test]
fn faint_struck_and_sparse_bands_are_not_empty() {
    let shape = [64, 64, 12];
    let (clean, mut image) = pair(shape);
    let draws = gaussian(shape, 2);
    let faint = &draws.slice(s![.., .., 2]) + &clean.slice(s![.., .., 2]);
    image.slice_mut(s![.., .., 2]).assign(&faint);
    image.slice_mut(s![.., .., 7]).zip_mut_with(&draws.slice(s![.., .., 7]), |x, &draw| {
        *x = if draw > 1.0 { 500.0 } else { *x }
    });
    assert_eq!(inspect(&image, &[]).findings.empty_bands, [0; 0]);

    let mut means = clean * 30.0;
    means.slice_mut(s![.., .., 9..]).fill(0.1);
    assert_eq!(inspect(&counts(&means), &[]).findings.empty_bands, [0; 0]);
}

#[test]
fn edges_and_lines_that_shift_between_bands_are_no_stripes() {
    let shape = [128, 128, 5];
    let shifts = [(0.0, 0.0), (4.0, 3.0), (9.0, 22.0), (14.0, 25.0), (6.0, 12.0)];
    let step = |x: f64| 0.5 + 0.5 * (0.8 * x).tanh();
    let scene = Array3::from_shape_fn(shape, |(row, column, band)| {
        let (y, x) = (row as f64 - shifts[band].0, column as f64 - shifts[band].1);
        let cards = step(y - 25.0) * step(30.0 - x) + 1.05 * step(y - 10.0) * step(x - 55.0);
        let rule = f64::from(y == 70.0 && (30.0..90.0).contains(&x));
        50.0 + 117.0 * cards - 20.0 * rule
    });
    let mut image = scene + gaussian(shape, 1);
    let result = denoise(&image, &[]);
    assert_eq!(stripes(&result.report.noise), 0);
    let moved = (&result.image - &image).mean_axis(Axis(0)).unwrap();
    assert!(
        moved.iter().all(|x| x.abs() < 0.5),
        "{:?}",
        moved.iter().fold(0.0, |a: f64, b| a.max(b.abs()))
    );

    image.slice_mut(s![.., 110, 2]).mapv_inplace(|x| x + 20.0);
    assert_eq!(inspect(&image, &[]).bands[2].striped_columns, [110]);
}
