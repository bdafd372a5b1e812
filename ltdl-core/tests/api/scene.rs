//! Generated images, and shorthands for denoising them.

use std::ops::ControlFlow;

use ltdl_core::ndarray::Array3;
use ltdl_core::{Config, Denoised, Denoiser, Error, Noise, Progress};

pub type Image = Array3<f64>;

pub const SIGMA: f64 = 0.05;

/// Three materials, mixed by waves and slanted edges, with values between 0 and 1.
pub fn clean(shape: [usize; 3]) -> Image {
    Array3::from_shape_fn(shape, |(row, column, band)| {
        let y = row as f64;
        let x = column as f64;
        let wavelength = band as f64 / shape[2] as f64;
        let shares = [
            0.5 + 0.5 * (0.21 * x + 0.13 * y).sin(),
            0.5 + 0.5 * (0.17 * y - 0.11 * x).cos(),
            ((row + 2 * column) / 23 % 2) as f64,
        ];
        let spectra =
            [0.2 + 0.8 * wavelength, 1.0 - 0.7 * wavelength, 0.6 + 0.4 * (6.0 * wavelength).sin()];
        0.1 + 0.3
            * shares.iter().zip(spectra).map(|(share, spectrum)| share * spectrum).sum::<f64>()
    })
}

/// Each pixel is a random mix of its own of so many smooth spectra, the first of them flat.
pub fn texture(shape: [usize; 3], spectra: usize) -> Image {
    let amounts = gaussian([shape[0], shape[1], spectra], 5);
    Array3::from_shape_fn(shape, |(row, column, band)| {
        (0..spectra)
            .map(|k| amounts[[row, column, k]] * (0.157 * k as f64 * (band as f64 + 0.5)).cos())
            .sum::<f64>()
    })
}

/// Gaussian noise of unit variance.
pub fn gaussian(shape: [usize; 3], seed: u64) -> Image {
    let mut random = fastrand::Rng::with_seed(seed);
    Array3::from_shape_simple_fn(shape, || {
        (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
    })
}

/// The clean image, and a copy with noise of [`SIGMA`].
pub fn pair(shape: [usize; 3]) -> (Image, Image) {
    (clean(shape), clean(shape) + gaussian(shape, 1) * SIGMA)
}

/// The root mean square difference, which is not finite if any sample is not.
pub fn distance(a: &Image, b: &Image) -> f64 {
    (a - b).mapv(|x| x * x).mean().unwrap().sqrt()
}

pub fn denoiser(options: &[(&str, &str)]) -> Denoiser {
    Denoiser::new(
        options
            .iter()
            .fold(Config::new(), |config, &(name, value)| config.with(name, value).unwrap()),
    )
}

pub fn denoise(image: &Image, options: &[(&str, &str)]) -> Denoised<f64> {
    denoiser(options).denoise(image.view()).unwrap()
}

pub fn inspect(image: &Image, options: &[(&str, &str)]) -> Noise {
    denoiser(options).inspect(&mut image.view(), go_on).unwrap()
}

/// Photon counts with these means.
pub fn counts(means: &Image) -> Image {
    let mut random = fastrand::Rng::with_seed(3);
    means.mapv(|mean| {
        let mut time = 0.0;
        let arrivals = std::iter::repeat_with(|| {
            time -= (1.0 - random.f64()).ln();
            time
        });
        arrivals.take_while(|&time| time < mean).count() as f64
    })
}

/// The least memory in which the `fast` preset accepts an image, so that it is cut into tiles.
pub fn least_memory(image: &Image) -> String {
    let suffices = |memory: &String| {
        let denoiser = denoiser(&[("preset", "fast"), ("max-memory", memory)]);
        !matches!(denoiser.denoise(image.view()), Err(Error::OutOfMemory(_)))
    };
    (24..400).map(|mib| format!("{mib}M")).find(suffices).unwrap()
}

pub fn go_on(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

#[track_caller]
pub fn assert_names(error: impl ToString, cause: &str) {
    assert!(error.to_string().contains(cause), "'{}' does not name '{cause}'", error.to_string());
}
