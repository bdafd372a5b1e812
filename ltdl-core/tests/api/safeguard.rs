//! What stands out of the noise comes back, and the check notices what went wrong.

use fastrand::Rng;
use ltdl_core::ndarray::{Array3, arr1, s};
use ltdl_core::{Bands, Destriper, Stage, StageError, Stripes, TileContext};

use crate::chains::bilinear;
use crate::scene::*;
use crate::stages::refiner;

const SHAPE: [usize; 3] = [64, 64, 30];

/// A spot or a streak with one line, so many deviations long, and its row, column and band.
fn feature(random: &mut Rng, strength: f64) -> (Image, [usize; 3]) {
    let centre = [random.usize(16..48), random.usize(16..48), random.usize(3..27)];
    let (sine, cosine) = (3.2 * random.f64()).sin_cos();
    let across = [0.6, 1.0, 2.0, 4.0][random.usize(..4)];
    let along = if random.bool() { across } else { 6.0 };
    let width = [0.7, 1.5, 4.0][random.usize(..3)];
    let shape = Array3::from_shape_fn(SHAPE, |at| {
        let [y, x, band] =
            [0, 1, 2].map(|axis| <[usize; 3]>::from(at)[axis] as f64 - centre[axis] as f64);
        let parts =
            [(y * cosine + x * sine) / along, (x * cosine - y * sine) / across, band / width];
        (-0.5 * parts.iter().map(|part| part * part).sum::<f64>()).exp()
    });
    let factor = strength * SIGMA / shape.pow2().sum().sqrt();
    (shape * if random.bool() { factor } else { -factor }, centre)
}

#[test]
fn planted_features_of_any_shape_come_back_and_are_listed() {
    ["default", "live"].into_iter().for_each(features_come_back);
}

fn features_come_back(preset: &str) {
    let noisy = pair(SHAPE).1;
    let without = denoise(&noisy, &[("preset", preset)]).image;
    let (mut shares, mut listed) = (Vec::new(), 0);
    for seed in 0..20 {
        let (planted, centre) = feature(&mut Rng::with_seed(seed), 15.0);
        let result = denoise(&(&noisy + &planted), &[("preset", preset)]);
        shares.push(((result.image - &without) * &planted).sum() / planted.pow2().sum());
        let is_it = |own: &ltdl_core::Feature| {
            let ranges = [&own.rows, &own.columns, &own.bands];
            ranges
                .iter()
                .zip(centre)
                .all(|(range, at)| (range.start.saturating_sub(1)..=range.end).contains(&at))
        };
        listed += usize::from(result.report.returned.listed.iter().any(is_it));
    }
    shares.sort_by(f64::total_cmp);
    assert!(shares[0] > 0.55 && shares[10] > 0.85 && shares[19] < 1.25, "{preset}: {shares:?}");
    assert!(listed >= 14, "{preset}: {listed}");
}

#[test]
fn a_faint_line_whose_band_changes_from_pixel_to_pixel_is_followed() {
    let shape = [64, 64, 100];
    let clean = Array3::from_shape_fn(shape, |(row, column, band)| {
        let [y, x] = [row, column].map(|at| at as f64 - 32.0);
        let radius = x.hypot(y / 0.7) + 1e-6;
        let centre = 50.0 + 35.0 * (radius / 7.0).tanh() * x / radius;
        let height = if radius < 28.0 { 3.0 * (-radius / 20.0).exp() } else { 0.0 };
        height * (-(band as f64 - centre).powi(2) / 4.5).exp()
    });
    let [on, off] = ["on", "off"].map(|switch| {
        let score = |seed| {
            let result = denoise(&(&clean + gaussian(shape, seed)), &[("rare-spectra", switch)]);
            let share = (&result.image * &clean).sum() / clean.pow2().sum();
            arr1(&[share, distance(&result.image, &clean)]) / 4.0
        };
        (1..4).map(score).fold(score(0), |sum, own| sum + own)
    });
    // Spots alone give back 0.08 of it, and lower the error by 3%.
    assert!(on[0] > off[0] + 0.12 && on[1] < 0.95 * off[1], "{on}, {off}");
}

#[test]
fn no_spot_of_what_was_removed_passes_the_limit_that_the_manual_states() {
    let mut random = Rng::with_seed(1);
    let noisy = (0..12).fold(pair(SHAPE).1, |image, _| image + feature(&mut random, 25.0).0);
    let strongest = |switch: &str| {
        let options =
            [("sigma", "0.05"), ("impulses", "off"), ("components", "3"), ("rare-spectra", switch)];
        let removed = (&noisy - denoise(&noisy, &options).image) / SIGMA;
        let triangle = Array3::from_shape_fn([3; 3], |(i, j, k)| {
            [i, j, k].map(|at| if at == 1 { 1.0 } else { 0.5 }).iter().product::<f64>()
        });
        let sums = removed.windows([3; 3]).into_iter().map(|near| (&near * &triangle).sum().abs());
        sums.fold(0.0, f64::max) / triangle.pow2().sum().sqrt()
    };
    assert!(strongest("on") < 6.0 && strongest("off") > 12.0, "{}", strongest("on"));
}

#[test]
fn pure_noise_seldom_raises_a_false_alarm() {
    // The manual gives one image in five.
    let alarms = (0..40).map(|seed| {
        let noisy = gaussian([48, 48, 12], seed);
        denoise(&noisy, &[("preset", "fast")]).report.returned.count
    });
    let alarms = alarms.filter(|&count| count > 0).count();
    assert!(alarms <= 12, "{alarms}");
}

#[test]
fn a_particle_among_sparse_counts_keeps_its_counts() {
    let particle = s![20..25, 30..35, 100..110];
    let mut rates = Array3::from_shape_fn([96, 96, 160], |(_, _, band)| {
        0.005 + 0.4 * (-(band as f64 - 40.0).powi(2) / 18.0).exp()
    });
    rates.slice_mut(particle).fill(0.15);
    let noisy = counts(&rates);
    let [on, off] = ["on", "off"].map(|switch| {
        denoise(&noisy, &[("components", "1"), ("rare-spectra", switch)])
            .image
            .slice(particle)
            .sum()
            / noisy.slice(particle).sum()
    });
    assert!(on > 0.7 && off < 0.3, "{on}, {off}");
}

#[test]
fn an_image_without_noise_comes_back_nearly_as_it_was() {
    for bands in [1, 3, 30] {
        let clean = clean([64, 64, bands]);
        let change = distance(&denoise(&clean, &[]).image, &clean);
        assert!(change < 0.02 * clean.std(0.0), "{bands} bands: {change}");
    }
}

/// A destriper that does harm: it takes an offset from every so many columns.
struct Harmful(usize);

impl Destriper for Harmful {
    fn stripes(
        &self,
        bands: &Bands<'_>,
        _: &[f64],
        _: bool,
        _: &TileContext<'_>,
    ) -> Result<Stripes, StageError> {
        let mut stripes = Stripes::none(bands);
        stripes.columns.offsets.slice_mut(s![..;self.0, ..]).fill(0.6);
        Ok(stripes)
    }
}

#[test]
fn the_check_notices_repairs_that_add_stripes_or_change_totals() {
    for (step, fault) in [(4, "repairs have added stripes"), (1, "repairs changed the total")] {
        let mut denoiser = denoiser(&[]);
        denoiser
            .registry_mut()
            .add([Stage::destriper("harmful", "A test.", move |_| Ok(Harmful(step)))])
            .unwrap();
        denoiser.set("destriper", "harmful").unwrap();
        let report = denoiser.denoise(pair(SHAPE).1.view()).unwrap().report;
        assert!(!report.check.passed);
        assert_names(report.warnings.concat(), fault);
    }
}

#[test]
fn the_check_notices_a_loss_of_contrast() {
    let mut denoiser = denoiser(&[("rare-spectra", "off")]);
    denoiser.registry_mut().add([refiner(0.5)]).unwrap();
    denoiser.set("refiner", "mine").unwrap();
    let noisy = pair(SHAPE).1 + texture(SHAPE, 1) * 5.0 * SIGMA;
    let report = denoiser.denoise(noisy.view()).unwrap().report;
    assert_names(report.warnings.concat(), "follows the result");
}

#[test]
fn the_check_notices_each_harm_that_denoising_can_do() {
    let noisy = pair(SHAPE).1;
    let fails = |image: &Image, options: &[(&str, &str)], fault: &str| {
        let report = denoise(image, &[options, &[("rare-spectra", "off")]].concat()).report;
        assert!(!report.check.passed);
        assert_names(report.warnings.concat(), fault);
    };
    let one = [("components", "1")];
    fails(&noisy, &one, "more was removed than the noise level explains");
    // The darkest and the brightest rows share a spectrum that the one component lacks.
    let ends = Array3::from_shape_fn(SHAPE, |(row, _, band)| {
        let side = [-1.0, 0.0, 0.0, 1.0][row / 16];
        side + f64::abs(side) * SIGMA * [2.0, -2.0][band % 2]
    });
    fails(
        &(ends + gaussian(SHAPE, 1) * SIGMA),
        &one,
        "dark or bright areas have changed their mean",
    );
    fails(&noisy, &[("sigma", "0.02")], "noise has stayed in");

    let grain = crate::texture::grain(SHAPE, 2) * SIGMA + clean(SHAPE);
    fails(&grain, &[("sigma", "0.05")], "smoother than the noise");

    // Resampled noise has little fine detail, and a chessboard in a third of the image has much.
    let mut coarse = bilinear(&pair([96, 96, 30]).1, 27.0);
    for ((row, column, band), x) in coarse.slice_mut(s![..24, .., ..]).indexed_iter_mut() {
        *x += 2.0 * SIGMA * [1.0, -1.0][(row + column + band) % 2];
    }
    fails(&coarse, &[("components", "3")], "more fine detail");
}

#[test]
fn the_warning_about_rounding_gives_its_cost() {
    let rates = clean(SHAPE) * 3.0;
    let noisy = counts(&rates);
    let integers = denoiser(&[]).denoise(noisy.mapv(|x| x as u8).view()).unwrap();
    let floats = denoise(&noisy, &[]).image;
    let cost = 20.0
        * (distance(&integers.image.mapv(f64::from), &rates) / distance(&floats, &rates)).log10();
    let warning = integers.report.warnings.concat();
    let stated: f64 =
        warning.split("costs about ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((stated - cost).abs() < 2.0, "{stated} for {cost}");
}
