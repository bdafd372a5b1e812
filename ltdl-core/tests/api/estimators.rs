//! The level of the noise, as it is estimated when none is given.

use ltdl_core::Noise;
use ltdl_core::ndarray::{Array1, Array3, Axis};

use crate::scene::*;

fn inspect(noisy: &Image, options: &[(&str, &str)]) -> Noise {
    denoiser(options).inspect(&mut noisy.view(), go_on).unwrap()
}

/// The largest relative error among `found`, which is NaN if any of them is.
fn worst(found: impl Iterator<Item = f64>, truth: &[f64]) -> f64 {
    let errors: Vec<f64> = found.zip(truth).map(|(x, truth)| (x / truth - 1.0).abs()).collect();
    assert_eq!(errors.len(), truth.len());
    errors.into_iter().max_by(f64::total_cmp).unwrap()
}

/// Adds Gaussian noise with a sigma for each band, and gives the worst error of the estimates.
fn sigma_error(clean: Image, sigmas: &[f64]) -> f64 {
    let noisy = gaussian(clean.dim().into(), 2) * Array1::from(sigmas.to_vec()) + clean;
    let noise = inspect(&noisy, &[]);
    assert!(!noise.signal_dependent && noise.bands.iter().all(|band| band.gain == 0.0));
    worst(noise.bands.iter().map(|band| band.sigma), sigmas)
}

#[test]
fn a_quiet_band_between_loud_ones_keeps_its_own_sigma() {
    let error = sigma_error(clean([96, 96, 12]), &[0.01, 0.1, 0.03].repeat(4));
    assert!(error < 0.031, "{error}");
}

#[test]
fn a_few_bands_are_enough() {
    for (bands, most) in [(1, 0.14), (2, 0.033), (3, 0.03), (4, 0.03)] {
        let error = sigma_error(clean([96, 96, bands]), &[0.05, 0.03, 0.08, 0.04][..bands]);
        assert!(error < most, "{bands} bands: {error}");
    }
}

#[test]
fn texture_is_not_taken_for_noise() {
    // In any one band the texture is white, and twenty times the noise or more.
    let error = sigma_error(texture([96, 96, 20], 3), &[SIGMA; 20]);
    assert!(error < 0.03, "{error}");
}

/// The growth of the variance with each unit of signal: 100 photons at a value of 1.
const GAIN: f64 = 0.01;
/// The variance in the dark.
const FLOOR: f64 = 1e-5;

/// A scene with deep shadows, and a copy whose noise has the variance `FLOOR + GAIN * signal`.
fn shot_noise() -> (Image, Image) {
    let shape = [96, 96, 12];
    let clean = clean(shape).mapv(|x| x.powi(3));
    let sigmas: Array3<f64> = clean.mapv(|x| (FLOOR + GAIN * x).sqrt());
    let noisy = &clean + gaussian(shape, 3) * sigmas;
    (clean, noisy)
}

#[test]
fn the_gain_of_signal_dependent_noise_is_found_unless_switched_off() {
    let (clean, noisy) = shot_noise();
    let noise = inspect(&noisy, &[]);
    assert!(noise.signal_dependent);
    let error = worst(noise.bands.iter().map(|band| band.gain), &[GAIN; 12]);
    assert!(error < 0.097, "gain: {error}");

    let at_mean: Vec<f64> =
        clean.axis_iter(Axis(2)).map(|band| (FLOOR + GAIN * band.mean().unwrap()).sqrt()).collect();
    let error = worst(noise.bands.iter().map(|band| band.sigma), &at_mean);
    assert!(error < 0.035, "sigma: {error}");

    let off = inspect(&noisy, &[("poisson", "off")]);
    assert!(!off.signal_dependent && off.bands.iter().all(|band| band.gain == 0.0));
}

#[test]
fn signal_dependent_noise_is_removed_better_than_at_one_level() {
    let (clean, noisy) = shot_noise();

    let [on, off] = ["on", "off"]
        .map(|poisson| distance(&denoise(&noisy, &[("poisson", poisson)]).image, &clean));
    let left = on / distance(&noisy, &clean);
    assert!(left < 0.195, "{left}");
    assert!(on < 0.64 * off, "{on} against {off}");
}
