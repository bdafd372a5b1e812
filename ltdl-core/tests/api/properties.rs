//! What must hold for any scene under any kind of noise. The cases are seeded.

use fastrand::Rng;
use ltdl_core::ndarray::{Array3, Axis};

use crate::chains::*;
use crate::scene::*;

/// Discs of smooth spectra under uneven light, between 0.05 and 1.
fn scene(random: &mut Rng) -> Image {
    let shape = [random.usize(48..80), random.usize(48..80), [3, 5, 12, 30][random.usize(..4)]];
    let discs: Vec<[f64; 5]> =
        (0..random.usize(2..12)).map(|_| std::array::from_fn(|_| random.f64())).collect();
    let ripple = 0.5 * random.f64();
    Array3::from_shape_fn(shape, |at| {
        let [y, x, wavelength] =
            [0, 1, 2].map(|axis| <[usize; 3]>::from(at)[axis] as f64 / shape[axis] as f64);
        let disc =
            discs.iter().find(|disc| (y - disc[0]).hypot(x - disc[1]) < 0.05 + 0.3 * disc[2]);
        let colour =
            disc.map_or(0.3, |disc| 0.5 + 0.4 * (6.0 * (disc[3] + disc[4] * wavelength)).sin());
        colour * (0.8 + 0.2 * (60.0 * ripple * (x + y * y)).sin())
    })
}

const KINDS: [&str; 9] =
    ["white", "counts", "bands", "bilinear", "nearest", "offsets", "gains", "flicker", "clipped"];

/// What the chain gives without noise, and with it.
fn measure(kind: &str, clean: Image, random: &mut Rng) -> [Image; 2] {
    let shape = clean.dim().into();
    let noise = gaussian(shape, random.u64(..)) * (SIGMA * 2f64.powf(3.0 * random.f64() - 2.0));
    let degrees = 90.0 * random.f64();
    let noisy = match kind {
        "counts" => {
            let photons = 10f64.powf(2.0 * random.f64());
            counts(&(&clean * photons)) / photons
        }
        "offsets" => &clean + noise + column_offsets(shape),
        "gains" => &clean * &column_gains(shape) + noise,
        "flicker" => &clean * &flicker(shape) + noise,
        "clipped" => (&clean + noise).mapv(|x| x.clamp(0.04, 1.0)),
        _ => &clean + noise,
    };
    [clean, noisy].map(|image| match kind {
        "bands" => smooth_bands(&image),
        "bilinear" => bilinear(&image, degrees),
        "nearest" => nearest(&image, degrees, 1.3),
        _ => image,
    })
}

#[test]
fn the_result_is_nearer_the_truth_and_keeps_means_and_totals() {
    for (seed, kind) in (0..36).zip(KINDS.iter().cycle()) {
        let mut random = Rng::with_seed(seed);
        let [clean, noisy] = measure(kind, scene(&mut random), &mut random);
        let result = denoise(&noisy, &[]).image;
        let case = format!("{kind}, seed {seed}");
        // Patterns and clipping bias the input itself, so its totals are not to be kept.
        let is_biased = KINDS[5..].contains(kind);

        for band in 0..clean.dim().2 {
            let [clean, noisy, result] =
                [&clean, &noisy, &result].map(|image| image.select(Axis(2), &[band]));
            assert!(distance(&result, &clean) <= distance(&noisy, &clean), "{case}, band {band}");
            let off = |a: &Image, b: &Image| (a.sum() / b.sum() - 1.0).abs();
            let corrected = is_biased && off(&result, &clean) < off(&noisy, &clean) + 0.02;
            assert!(off(&result, &noisy) < 0.01 || corrected, "{case}, band {band}");
        }
        let [before, after] = [&noisy, &result].map(|image| {
            let errors = image - &clean;
            let squares: Vec<f64> = errors
                .exact_chunks([16, 16, 1])
                .into_iter()
                .map(|area| area.mean().unwrap().powi(2))
                .collect();
            (squares.iter().sum::<f64>() / squares.len() as f64).sqrt() / distance(&noisy, &clean)
        });
        // One standard error of the mean of an area: of its pixels, or of its lines.
        let allowed = if is_biased { 1.0 / 4.0 } else { 1.0 / 16.0 };
        assert!(after < before + allowed, "{case}: the means err by {after}, and did by {before}");
    }
}

#[test]
fn an_image_without_defects_gets_no_repairs() {
    for seed in 0..24 {
        let mut random = Rng::with_seed(seed);
        let kind = KINDS[seed as usize % 5];
        for image in measure(kind, scene(&mut random), &mut random) {
            let noise = inspect(&image, &[]);
            let repairs = noise.bands.iter().map(|band| {
                let lines = [
                    &band.striped_columns,
                    &band.striped_rows,
                    &band.dead_columns,
                    &band.dead_rows,
                ];
                band.impulses + lines.iter().map(|lines| lines.len()).sum::<usize>()
            });
            let repairs =
                repairs.sum::<usize>() + noise.patterns.len() + noise.findings.cosmic_rays.count;
            assert_eq!(repairs, 0, "{kind}, seed {seed}: {:?}", noise.notes);
        }
    }
}

#[test]
fn no_shape_or_kind_of_noise_fails() {
    let mut random = Rng::with_seed(1);
    for case in 0..150 {
        let mut length = || [1, 2, 3, 7, 8, 9, 16, 17, 33, 41][random.usize(..10)];
        let shape = [length(), length(), length()];
        let kind = ["white", "counts", "bands", "offsets", "flicker", "clipped"][case % 6];
        let [_, mut noisy] = measure(kind, clean(shape), &mut random);
        let share = [0.0, 0.0, 0.1, 0.9][random.usize(..4)];
        noisy.mapv_inplace(|x| if random.f64() < share { f64::NAN } else { x });
        let result = denoise(&noisy, &[("preset", "fast")]).image;
        assert_eq!(result.mapv(f64::is_finite), noisy.mapv(f64::is_finite), "{kind}, {shape:?}");
    }
}
