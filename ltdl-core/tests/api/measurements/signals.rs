//! Faint signals that cover several pixels.

use ltdl_core::ndarray::Array3;

use crate::scene::*;

#[test]
fn a_faint_plume_remains() {
    let shape = [64, 64, 100];
    let (clean, noisy) = pair(shape);
    // The depth in sigma, and twice the variance of the shape down the rows.
    for (depth, width) in [(1.5, 3.0), (0.6, 20.0)] {
        let plume = Array3::from_shape_fn(shape, |(row, column, band)| {
            let distance = (row as f64 - 30.0).powi(2) + (column as f64 - 35.0).powi(2) / 4.0;
            let comb = if (40..60).contains(&band) { (1.3 * band as f64).sin().abs() } else { 0.0 };
            -depth * SIGMA * comb * (-distance / width).exp()
        });
        let image = &noisy + &plume;
        let [on, off] = ["true", "false"].map(|switch| {
            let result = denoise(&image, &[("rare-spectra", switch)]).image;
            ((result - &clean) * &plume).sum() / plume.pow2().sum()
        });
        assert!((0.85..1.15).contains(&on) && off < 0.7, "{width}: {on}, {off}");
    }
}

#[test]
fn noise_is_not_returned_as_a_signal() {
    // One such image in 12 has a false alarm, which adds 1% to its error.
    let clean = clean([96, 96, 40]);
    let [on, off] = ["true", "false"].map(|switch| {
        let error = |seed: u64| {
            let noisy = &clean + gaussian([96, 96, 40], seed) * SIGMA;
            distance(&denoise(&noisy, &[("rare-spectra", switch)]).image, &clean)
        };
        (1..=4).map(error).sum::<f64>()
    });
    assert!(on < 1.005 * off, "{on}, {off}");
}
