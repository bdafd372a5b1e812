//! Images and options at the edge of what makes sense.

use ltdl_core::Error;

use crate::scene::*;

const PRESETS: [&str; 2] = ["default", "paper"];

#[test]
fn tiny_images_stay_near_the_truth() {
    for preset in PRESETS {
        for shape in [[1, 1, 1], [1, 1, 8], [2, 2, 2], [3, 4, 5], [1, 30, 4], [30, 1, 4], [7, 7, 3]]
        {
            let (clean, noisy) = pair(shape);
            for options in [&[("preset", preset)][..], &[("preset", preset), ("sigma", "0.05")]] {
                let error = distance(&denoise(&noisy, options).image, &clean);
                assert!(error < 2.0 * distance(&noisy, &clean), "{shape:?}, {options:?}: {error}");
            }
        }
    }
}

#[test]
fn one_band_and_odd_sizes_are_denoised_to_the_border() {
    for (preset, bounds) in PRESETS.into_iter().zip([[0.52, 0.33], [0.70, 0.40]]) {
        for (shape, most) in [[41, 38, 1], [23, 30, 5]].into_iter().zip(bounds) {
            let (clean, noisy) = pair(shape);
            let image = denoise(&noisy, &[("preset", preset), ("sigma", "0.05")]).image;
            let error = distance(&image, &clean);
            assert!(error < most * SIGMA, "{preset}, {shape:?}: {error}");
            assert!(
                image.iter().zip(&noisy).all(|(after, before)| after != before),
                "{preset}, {shape:?}"
            );
        }
    }
}

#[test]
fn constant_images_come_back_unchanged() {
    for preset in PRESETS {
        for value in [0.0, 0.3, -1e9] {
            let image = Image::from_elem((12, 13, 4), value);
            assert!(denoise(&image, &[("preset", preset)]).image == image);
            assert!(denoise(&image, &[("preset", preset), ("sigma", "0.1")]).image == image);
        }
    }
}

#[test]
fn sigma_zero_changes_nothing() {
    let noisy = pair([16, 16, 4]).1;
    for preset in PRESETS {
        assert!(denoise(&noisy, &[("preset", preset), ("sigma", "0")]).image == noisy);
    }
}

#[test]
fn groups_of_one_block_still_denoise() {
    let (clean, noisy) = pair([16, 16, 6]);
    for (preset, most) in PRESETS.into_iter().zip([0.37, 0.65]) {
        let result = denoise(&noisy, &[("preset", preset), ("group-size", "1"), ("sigma", "0.05")]);
        assert!(result.report.rounds[0].groups.contains(&1));
        let error = distance(&result.image, &clean);
        assert!(error < most * SIGMA, "{preset}: {error}");
    }
}

#[test]
fn empty_images_are_refused() {
    for shape in [[0, 4, 4], [4, 0, 4], [4, 4, 0]] {
        assert!(matches!(
            denoiser(&[]).denoise(Image::zeros(shape).view()),
            Err(Error::InvalidImage(_))
        ));
    }
}
