//! Dark areas and few counts, where the noise is furthest from Gaussian.

use ltdl_core::ndarray::{Array3, Axis, s};

use crate::scene::*;

#[test]
fn a_dark_pond_is_lifted_to_no_floor() {
    let shape = [96, 96, 8];
    // The side of the pond, and how far its mean may move in any band. The noise there is 3, and
    // the standard errors of the means 1.5 and 0.25.
    for (side, most) in [(2, 3.1), (12, 0.25)] {
        let pond = s![40..40 + side, 40..40 + side, ..];
        let mut clean = clean(shape) * 3000.0 + 700.0;
        clean.slice_mut(pond).fill(300.0);
        let noisy = &clean + gaussian(shape, 1) * clean.mapv(|x| (x - 900.0).max(9.0).sqrt());
        let result = denoise(&noisy, &[]);
        assert!(result.report.noise.signal_dependent);
        let moved = (result.image - noisy).slice(pond).sum_axis(Axis(0)).sum_axis(Axis(0))
            / (side * side) as f64;
        assert!(moved.iter().all(|x| x.abs() < most), "{side}: {moved}");
    }
}

#[test]
fn sparse_counts_keep_their_total_and_their_map_as_floats_and_as_integers() {
    let is_inside =
        |row: usize, column: usize| row.abs_diff(30).pow(2) + column.abs_diff(30).pow(2) < 200;
    let rates = Array3::from_shape_fn([64, 64, 256], |(row, column, band)| {
        let centre = if is_inside(row, column) { 60.0 } else { 150.0 };
        0.006 + 0.3 * (-(band as f64 - centre).powi(2) / 18.0).exp()
    });
    let noisy = counts(&rates);
    let integers = denoiser(&[]).denoise(noisy.mapv(|x| x as u16).view()).unwrap();
    assert_names(integers.report.warnings.concat(), "floating-point output");
    let floats = denoise(&noisy, &[]);
    assert!(floats.report.warnings.is_empty() && floats.report.noise.notes.is_empty());
    let inside = |image: &Image| {
        let line = image.slice(s![.., .., 50..70]);
        line.indexed_iter().filter(|(at, _)| is_inside(at.0, at.1)).map(|(_, x)| x).sum::<f64>()
    };
    for result in [floats.image, integers.image.mapv(f64::from)] {
        assert!((result.sum() / noisy.sum() - 1.0).abs() < 0.01);
        let kept = inside(&result) / inside(&noisy);
        assert!((0.95..1.02).contains(&kept), "{kept}");
    }
}
