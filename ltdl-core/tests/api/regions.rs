//! Measures of regions, and their error bars.

use std::collections::BTreeMap;

use ltdl_core::ndarray::{Axis, s};
use ltdl_core::{Measures, Result};

use crate::scene::*;

const SHAPE: [usize; 3] = [96, 96, 12];
const FAST: (&str, &str) = ("preset", "fast");

/// Squares with this side, two pixels apart.
fn squares(side: usize) -> Image {
    Image::from_shape_fn((SHAPE[0], SHAPE[1], 1), |(row, column, _)| {
        let pitch = side + 2;
        let is_inside = [row, column].iter().all(|at| at % pitch < side && at / pitch < 96 / pitch);
        if is_inside { (1 + row / pitch * 100 + column / pitch) as f64 } else { 0.0 }
    })
}

fn measure(images: [&Image; 3], sums: &[&str], options: &[(&str, &str)]) -> Result<Measures> {
    let [mut noisy, mut result, mut labels] = images.map(|image| image.view());
    denoiser(options).measure(&mut noisy, &mut result, &mut labels, sums, go_on)
}

/// The mean of each pair of neighbours along an axis.
fn shifted(image: &Image, axis: usize) -> Image {
    let next: Vec<usize> = (1..SHAPE[axis]).chain([0]).collect();
    (image + image.select(Axis(axis), &next)) / 2.0
}

#[test]
fn two_standard_errors_cover_the_truth_under_every_kind_of_noise() {
    let (clean, white) = pair(SHAPE);
    let resampled = |image: &Image| shifted(&shifted(image, 0), 1);
    let cases = [
        ("white", clean.clone(), white.clone()),
        ("resampled", resampled(&clean), resampled(&white)),
        ("smoothed", shifted(&clean, 2), shifted(&white, 2)),
        ("counted", &clean * 20.0, counts(&(&clean * 20.0))),
    ];
    let sums = ["1-3", "4-6", "7-9,11", "1-2/3-4", "5-8/6-11"];
    for (name, truth, noisy) in cases {
        let result = denoise(&noisy, &[FAST]).image;
        for side in [1, 3, 8] {
            let labels = squares(side);
            let found = measure([&noisy, &result, &labels], &sums, &[]).unwrap();
            let exact = measure([&noisy, &truth, &labels], &sums, &[]).unwrap();
            for part in [0..12, 12..17] {
                let regions = found.regions.iter().zip(&exact.regions);
                let covered = regions.flat_map(|(own, exact)| {
                    let error = |at: usize| (own.before[at] - exact.after[at]).abs();
                    part.clone().map(move |at| error(at) <= 2.0 * own.standard_error[at])
                });
                let share =
                    covered.clone().filter(|&is| is).count() as f64 / covered.count() as f64;
                assert!((0.92..0.98).contains(&share), "{name}, {side}, {part:?}: {share}");
            }
            assert!(found.regions.iter().flat_map(|own| &own.moved).filter(|&&is| is).count() < 3);
        }
    }
}

#[test]
fn values_are_those_of_the_valid_samples_in_any_tiles() {
    let (clean, mut noisy) = pair(SHAPE);
    noisy[[0, 0, 2]] = f64::NAN;
    noisy[[1, 0, 2]] = -1.0;
    let mut labels = Image::zeros((96, 96, 1));
    labels.slice_mut(s![.., ..50, ..]).fill(-7.0);
    labels[[5, 90, 0]] = f64::NAN;
    let memory = least_memory(&noisy);
    for memory in ["0", &memory] {
        let options = [
            FAST,
            ("sigma", "0.05"),
            ("nodata", "-1"),
            ("skip-bands", "5"),
            ("max-memory", memory),
        ];
        let found = measure([&noisy, &clean, &labels], &["1,2/4", "4-5"], &options).unwrap();
        let [region] = &found.regions[..] else { panic!("{found:?}") };
        assert_eq!((region.label, region.pixels), (-7, 4800));
        assert_eq!(found.quantities[11..], ["band 12", "ratio 1-2/4", "sum 4-5"]);
        let mean = |band: usize| noisy.slice(s![.., ..50, band]).mean().unwrap();
        assert!((region.before[12] - (mean(0) + mean(1)) / mean(3)).abs() < 1e-12);
        assert!((region.standard_error[0] - 0.05 / 4800f64.sqrt()).abs() < 1e-9);
        assert!((region.standard_error[2] - 0.05 / 4798f64.sqrt()).abs() < 1e-9);
        assert!((region.before[4] - mean(4)).abs() < 1e-12);
        assert!(region.standard_error[4].is_nan() && region.standard_error[13].is_nan());
    }
}

#[test]
fn a_value_that_denoising_moved_is_flagged() {
    let (mut result, noisy) = pair(SHAPE);
    result.slice_mut(s![..8, ..8, 6]).mapv_inplace(|x| x + SIGMA);
    let found = measure([&noisy, &result, &squares(8)], &[], &[]).unwrap();
    assert!(found.regions[0].moved[6] && found.regions[0].shift[6] > 5.0);
    assert_names(found.warnings.concat(), "moved 1 of the values");
    assert_names(found.warnings.concat(), "band 7 of region 1");
}

#[test]
fn noise_that_the_model_falls_short_of_gets_a_warning() {
    let (clean, white) = pair(SHAPE);
    let noise = shifted(&shifted(&(white - &clean), 0), 1);
    let (noisy, labels) = (&clean + &noise, squares(8));
    let [fit, unfit] = [0.0, 0.5]
        .map(|more| measure([&noisy, &(&clean - &noise * more), &labels], &[], &[]).unwrap());
    assert!(!fit.warnings.concat().contains("More was removed"));
    assert_names(unfit.warnings.concat(), "More was removed");
}

#[test]
fn no_name_becomes_a_formula() {
    let (clean, noisy) = pair(SHAPE);
    let found = measure([&noisy, &clean, &squares(30)], &["1,3"], &[]).unwrap();
    let names = [(1, "=1+1"), (2, " @SUM(A1), \"x\""), (3, "a;-b\n+c"), (101, "-")];
    let table = found.to_csv(&BTreeMap::from(names.map(|(at, name)| (at, name.into()))), &[400.5]);
    assert_eq!(table.lines().count(), 1 + 9 * 13);
    for line in [
        "\n1,'=1+1,900,band 1,400.5,",
        "\n2,\"' @SUM(A1), \"\"x\"\"\",900,band 2,,",
        "\n3,\"a;'-b +c\",900,\"sum 1,3\",,",
        "\n101,'-,",
    ] {
        assert_names(&table, line);
    }
}

#[test]
fn unfit_images_and_sums_are_refused() {
    let (clean, noisy) = pair(SHAPE);
    let refused =
        |labels: &Image, sum: &str| measure([&noisy, &clean, labels], &[sum], &[]).unwrap_err();
    assert_names(refused(&clean, "1"), "labels must have [96, 96, 1]");
    assert_names(refused(&(squares(8) * 0.5), "1"), "whole numbers");
    assert_names(refused(&(squares(8) * 0.0), "1"), "no region");
    assert_names(refused(&squares(8), "3-99999999999"), "no band 13");
    assert_names(refused(&squares(8), "1-3,2"), "named twice");
    for malformed in ["", "3-1", "1/2/3", "red"] {
        assert_names(refused(&squares(8), malformed), "expected bands");
    }
    assert_names(measure([&noisy, &squares(8), &squares(8)], &[], &[]).unwrap_err(), "result must");
}
