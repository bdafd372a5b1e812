//! Features that are planted to see what survives.

use std::ops::ControlFlow;
use std::sync::Arc;

use ltdl_core::ndarray::{Array2, s};
use ltdl_core::{Error, Planted, Progress, Signatures};

use crate::scene::*;

const SHAPE: [usize; 3] = [96, 96, 12];
const OPTIONS: [(&str, &str); 1] = [("preset", "fast")];

fn line() -> Signatures {
    Signatures::new(Array2::from_shape_fn((1, 12), |at| f64::from(at.1 == 7)), &[]).unwrap()
}

#[test]
fn the_shares_are_those_of_features_that_are_planted_alone() {
    let noisy = pair(SHAPE).1;
    let found =
        denoiser(&OPTIONS).recover(&mut noisy.view(), Planted::Added(&line()), go_on).unwrap();
    assert!(found.runs <= 4 && found.shares.len() == 12);
    let plain = denoise(&noisy, &OPTIONS).image;
    // Near the safeguard's limit it takes many more runs, which `make bench` has time for.
    for own in
        found.shares.iter().filter(|own| own.width == 3 && [4.0, 18.0].contains(&own.strength))
    {
        let alone = |at: usize| {
            let feature = Image::from_shape_fn(SHAPE, |(row, column, band)| {
                let squares = row.abs_diff(at).pow(2) + column.abs_diff(at * 3 % 70 + 9).pow(2);
                f64::from(band == 7) * own.peak * SIGMA * (-4.0 * squares as f64 / 9.0).exp2()
            });
            let change = denoise(&(&noisy + &feature), &OPTIONS).image - &plain;
            (change * &feature).sum() / feature.pow2().sum()
        };
        let share = (10..90).step_by(10).map(alone).sum::<f64>() / 8.0;
        assert!((own.share - share).abs() < 0.1, "{own:?}: {share}");
    }
}

#[test]
fn the_options_of_the_run_apply() {
    let noisy = pair(SHAPE).1;
    let mut keeping = denoiser(&OPTIONS);
    keeping.set_signatures(Some(Arc::new(line())));
    let found = keeping.recover(&mut noisy.view(), Planted::Multiplied(&line()), go_on).unwrap();
    assert!(found.shares.iter().all(|own| (own.share - 1.0).abs() < 0.01), "{found:?}");

    let unguarded = denoiser(&[OPTIONS[0], ("rare-spectra", "off")]);
    let found = unguarded.recover(&mut noisy.view(), Planted::Added(&line()), go_on).unwrap();
    assert!(found.shares.iter().all(|own| own.share < 0.5), "{found:?}");
}

#[test]
fn a_large_image_is_tried_where_it_has_data() {
    let mut noisy = pair([700, 260, 3]).1;
    noisy.slice_mut(s![..450, .., ..]).fill(f64::NAN);
    let mut heard = Vec::new();
    let listen = |now: Progress| {
        heard.push(now.fraction);
        ControlFlow::Continue(())
    };
    let found = denoiser(&OPTIONS).recover(&mut noisy.view(), Planted::Lines, listen).unwrap();
    assert!(found.rows.start > 400 && found.rows.len() * found.columns.len() <= 224 * 224);
    assert!(found.shares.iter().all(|own| own.features > 20 && own.share.is_finite()));
    assert!(heard.is_sorted() && heard.last() == Some(&1.0));
}

#[test]
fn what_cannot_be_planted_is_refused() {
    let noisy = pair([20, 9, 12]).1;
    let recover = |options: &[(&str, &str)], image: &Image| {
        denoiser(options).recover(&mut image.view(), Planted::Added(&line()), go_on)
    };
    assert_eq!(recover(&[], &noisy).unwrap().shares[11].features, 0);
    assert_names(recover(&[("skip-bands", "8")], &noisy).unwrap_err(), "nowhere to plant");
    assert_names(recover(&[], &pair([9, 9, 5]).1).unwrap_err(), "5 bands");
    let stopped =
        denoiser(&[]).recover(&mut noisy.view(), Planted::Lines, |_| ControlFlow::Break(()));
    assert!(matches!(stopped, Err(Error::Cancelled)));
}
