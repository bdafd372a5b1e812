//! What a run shows of itself, and the dial of its strength.

use ltdl_core::ndarray::{Zip, s};
use ltdl_core::{Evidence, Repair};

use crate::scene::*;

const SHAPE: [usize; 3] = [64, 64, 16];

/// The result, its uncertainty, the residual and the repairs.
fn evidence(noisy: &Image, options: &[(&str, &str)]) -> [Image; 4] {
    let mut images = [(); 4].map(|()| Image::zeros(noisy.dim()));
    let [mut result, mut uncertainty, mut residual, mut repairs] =
        images.each_mut().map(|image| image.view_mut());
    let mut evidence = Evidence::default();
    evidence.uncertainty = Some(&mut uncertainty);
    evidence.residual = Some(&mut residual);
    evidence.repairs = Some(&mut repairs);
    denoiser(options).run_with_evidence(&mut noisy.view(), &mut result, evidence, go_on).unwrap();
    images
}

#[test]
fn two_standard_errors_cover_most_errors_and_change_no_result() {
    let clean = clean(SHAPE) * 1000.0;
    let noise = gaussian(SHAPE, 1);
    let white = &clean + &noise * 50.0;
    for (noisy, strength) in
        [(&white, "1"), (&white, "0.5"), (&(&clean + &noise * clean.sqrt()), "1")]
    {
        let [result, uncertainty, ..] = evidence(noisy, &[("strength", strength)]);
        assert_eq!(result, denoise(noisy, &[("strength", strength)]).image);
        let covered = ((result - &clean) / uncertainty).mapv(|x| f64::from(x.abs() <= 2.0));
        // This scene is simpler than real ones, which `make bench BENCH=evidence` measures.
        let share = covered.mean().unwrap();
        assert!((0.9..0.995).contains(&share), "{strength}: {share}");
    }
}

#[test]
fn the_uncertainty_covers_small_features_and_noise_that_pixels_share() {
    let share = |[result, uncertainty, ..]: [Image; 4], clean: &Image| {
        ((result - clean) / uncertainty).mapv(|x| f64::from(x.abs() <= 2.0))
    };
    let (mut clean, noise) = (clean(SHAPE), gaussian(SHAPE, 1) * SIGMA);
    let blurred = Image::from_shape_fn(SHAPE, |(row, column, band)| {
        (0..9).map(|at| noise[[(row + at / 3) % 64, (column + at % 3) % 64, band]]).sum::<f64>()
            / 6.0
    });
    let covered = share(evidence(&(&clean + blurred), &[]), &clean).mean().unwrap();
    assert!((0.9..0.995).contains(&covered), "{covered}");

    let peaks = (0..25).map(|at| [8 + at / 5 * 12, 8 + at % 5 * 12, at * 7 % 16]);
    for ((row, column, band), x) in clean.indexed_iter_mut() {
        for (index, [down, across, line]) in peaks.clone().enumerate() {
            let squares = row.abs_diff(down).pow(2)
                + column.abs_diff(across).pow(2)
                + band.abs_diff(line).pow(2);
            *x += (3.0 + 0.1 * index as f64) * SIGMA * (-(squares as f64) / 3.0).exp();
        }
    }
    let covered = share(evidence(&(&clean + noise), &[]), &clean);
    let at_peaks = peaks.map(|at| covered[at]).sum::<f64>() / 25.0;
    assert!(at_peaks >= 0.8, "{at_peaks}");
}

#[test]
fn the_residual_and_the_repairs_say_what_was_changed_in_every_tile() {
    let mut noisy = pair([150, 140, 8]).1;
    noisy.slice_mut(s![.., 100, 2]).fill(0.0);
    noisy[[120, 20, 5]] = 3.0;
    noisy[[7, 8, 1]] = f64::NAN;
    let memory =
        format!("{}M", 1 + least_memory(&noisy).trim_end_matches('M').parse::<usize>().unwrap());
    let options = [("preset", "fast"), ("max-memory", &*memory), ("skip-bands", "8")];
    assert!(denoise(&noisy, &options).report.tiles > 1);
    let [result, uncertainty, residual, repairs] = evidence(&noisy, &options);
    Zip::indexed(&noisy).for_each(|at, &input| {
        let untouched = at.2 == 7 || input.is_nan();
        assert_eq!(residual[at], if untouched { 0.0 } else { input - result[at] }, "{at:?}");
        assert!(if untouched { uncertainty[at].is_nan() } else { uncertainty[at] > 0.0 }, "{at:?}");
        let expected = match at {
            (_, 100, 2) => Repair::DeadLine,
            (120, 20, 5) => Repair::Impulse,
            _ => Repair::None,
        };
        assert_eq!(repairs[at], f64::from(expected as u8), "{at:?}");
    });
}

#[test]
fn strength_runs_from_the_input_to_the_full_result() {
    let mut noisy = pair([32, 32, 8]).1;
    noisy[[9, 9, 5]] = 3.0;
    let [none, some, full] =
        ["0", "0.3", "1"].map(|strength| denoise(&noisy, &[("strength", strength)]).image);
    assert_eq!(none, noisy);
    assert!(distance(&some, &(&noisy * 0.7 + full * 0.3)) < 1e-12);
}

#[test]
fn the_check_passes_a_right_level_and_names_the_bands_of_a_wrong_one() {
    let noisy = pair(SHAPE).1;
    for options in [&[][..], &[("sigma", "0.05")]] {
        let report = denoise(&noisy, options).report;
        assert!(report.check.passed && report.warnings.is_empty(), "{:?}", report.warnings);
        assert!((0.9..1.05).contains(&report.check.level), "{:?}", report.check);
    }
    let mut some = ["0.05"; 16];
    some[3..6].fill("0.15");
    for (sigma, bands) in [("0.15", "all bands"), (&some.join(","), "bands 4-6")] {
        let report = denoise(&noisy, &[("sigma", sigma)]).report;
        assert!(report.check.tested && !report.check.passed);
        assert_names(&report.warnings[0], bands);
        assert_names(&report.warnings[0], "leaving sigma out");
    }
}

#[test]
fn the_check_notices_a_scene_in_what_was_removed() {
    let report = denoise(&pair(SHAPE).1, &[("components", "1"), ("rare-spectra", "false")]).report;
    assert_names(report.warnings.concat(), "coarse structure");
    assert_names(report.warnings.concat(), "more components");
}

#[test]
fn the_check_names_an_area_that_lost_too_much() {
    let mut noisy = pair(SHAPE).1;
    noisy.slice_mut(s![16..24, 40..56, ..]).scaled_add(4.0 * SIGMA, &gaussian([8, 16, 16], 3));
    let options =
        [("sigma", "0.05"), ("rare-spectra", "false"), ("impulses", "false"), ("components", "3")];
    assert_names(
        denoise(&noisy, &options).report.warnings.concat(),
        "rows 17-24 and columns 41-56",
    );
}

#[test]
fn a_tiny_image_is_said_to_be_unchecked() {
    let check = denoise(&pair([9, 9, 4]).1, &[]).report.check;
    assert!(!check.tested && !check.passed && check.verdict.starts_with("Not checked"));
}
