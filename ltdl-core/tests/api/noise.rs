//! Noise levels, defects, and samples that must be left alone.

use ltdl_core::Noise;
use ltdl_core::ndarray::{Array1, s};

use crate::scene::*;

const SHAPE: [usize; 3] = [64, 64, 12];

#[test]
fn each_band_gets_its_own_sigma() {
    let sigmas = Array1::linspace(0.02, 0.08, SHAPE[2]);
    let noisy = clean(SHAPE) + gaussian(SHAPE, 2) * &sigmas;
    let noise = denoiser(&[]).inspect(&mut noisy.view(), go_on).unwrap();
    assert!(!noise.signal_dependent);
    assert_eq!(noise.bands.len(), SHAPE[2]);
    for (band, sigma) in noise.bands.iter().zip(sigmas) {
        assert!((band.sigma / sigma - 1.0).abs() < 0.033, "{} for {sigma}", band.sigma);
        assert!(
            band.dead_columns.is_empty() && band.dead_rows.is_empty() && band.impulses == 0,
            "{band:?}"
        );
    }
}

#[test]
fn missing_samples_and_idle_bands_come_back_unchanged() {
    let (clean, mut noisy) = pair([32, 32, 10]);
    noisy.slice_mut(s![.., .., 1]).fill(0.25);
    noisy.slice_mut(s![.., .., 4]).fill(f64::NAN);
    noisy.slice_mut(s![..5, ..6, 5..]).fill(-9999.0);
    (noisy[[20, 20, 0]], noisy[[9, 25, 2]]) = (f64::NAN, f64::INFINITY);
    for (preset, most) in [("default", 0.31), ("paper", 0.34)] {
        let result =
            denoise(&noisy, &[("preset", preset), ("nodata", "-9999"), ("skip-bands", "4")]);
        let mut errors = Vec::new();
        for (at, &before) in noisy.indexed_iter() {
            if [1, 3].contains(&at.2) || !before.is_finite() || before == -9999.0 {
                assert_eq!(result.image[at].to_bits(), before.to_bits(), "{preset}, {at:?}");
            } else {
                errors.push((result.image[at] - clean[at]).powi(2));
            }
        }
        let error = Array1::from(errors).mean().unwrap().sqrt();
        assert!(error < most * SIGMA, "{preset}: {error}");
        let bands = &result.report.noise.bands;
        assert_eq!((0..10).filter(|&band| bands[band].unchanged).collect::<Vec<_>>(), [1, 3, 4]);
        assert_eq!([0, 2, 4, 5].map(|band| bands[band].missing), [1, 1, 1024, 30]);
    }
}

/// Plants a defect, and returns what is reported with `option` on and off. The planted samples must
/// be repaired to within `most` sigma.
fn repair(option: &str, most: f64, plant: impl Fn(&mut Image)) -> [Noise; 2] {
    let (clean, sound) = pair(SHAPE);
    let mut noisy = sound.clone();
    plant(&mut noisy);
    let result = denoise(&noisy, &[]);
    let planted = (&noisy - &sound).mapv(|change| f64::from(change != 0.0));
    let error =
        (((&result.image - &clean).mapv(|x| x * x) * &planted).sum() / planted.sum()).sqrt();
    assert!(error < most * SIGMA, "{option}: {error}");
    [result.report.noise, denoiser(&[(option, "false")]).inspect(&mut noisy.view(), go_on).unwrap()]
}

#[test]
fn stripes_are_removed_unless_switched_off() {
    let [on, off] = repair("stripes", 0.19, |image| {
        image.slice_mut(s![.., 17, 3]).mapv_inplace(|x| x + 0.12);
        image.slice_mut(s![40, .., 8]).mapv_inplace(|x| x - 0.12);
    });
    assert!(
        on.bands[3].striped_columns.contains(&17) && on.bands[8].striped_rows.contains(&40),
        "{on:?}"
    );
    assert!(
        off.bands
            .iter()
            .all(|band| band.striped_columns.is_empty() && band.striped_rows.is_empty())
    );
}

#[test]
fn dead_lines_are_filled_unless_switched_off() {
    let [on, off] = repair("dead-lines", 0.155, |image| {
        image.slice_mut(s![.., 30, 2]).fill(0.0);
        image.slice_mut(s![11, .., 7]).fill(1.0);
    });
    assert_eq!((&on.bands[2].dead_columns[..], &on.bands[7].dead_rows[..]), (&[30][..], &[11][..]));
    assert!(off.bands.iter().all(|band| band.dead_columns.is_empty() && band.dead_rows.is_empty()));
}

#[test]
fn impulses_are_filled_unless_switched_off() {
    let [on, off] = repair("impulses", 0.16, |image| {
        (0..40).for_each(|i| {
            image[[i * 7 % 64, i * 29 % 64, 5]] = if i % 2 == 0 { 1.8 } else { -0.8 }
        });
    });
    assert!((40..=46).contains(&on.bands[5].impulses), "{:?}", on.bands[5]);
    assert!(off.bands.iter().all(|band| band.impulses == 0));
}

#[test]
fn no_valid_integer_becomes_nodata() {
    let mut noisy = pair([32, 32, 6]).1.mapv(|x| ((x - 0.6) * 40.0) as i16 * 2 + 1);
    noisy[[3, 4, 5]] = 0;
    let result = denoiser(&[("nodata", "0")]).denoise(noisy.view()).unwrap().image;
    assert!(result.iter().any(|&x| x == -1) && result.iter().any(|&x| x == 1));
    assert_eq!(result.mapv(|x| x == 0), noisy.mapv(|x| x == 0));
}
