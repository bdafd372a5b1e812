//! Signatures that stay unbiased.

use std::sync::Arc;

use ltdl_core::ndarray::{Array1, Array2, Array3, Axis, concatenate, s};
use ltdl_core::{Denoiser, Evidence, Signatures, Stream};

use crate::scene::*;

const SHAPE: [usize; 3] = [72, 64, 24];

/// The absorption of a gas with two lines.
fn gas() -> Array1<f64> {
    let line = |band: usize, centre: f64| (-0.5 * (band as f64 - centre).powi(2)).exp();
    Array1::from_shape_fn(SHAPE[2], |band| -line(band, 15.0) - 0.6 * line(band, 19.0))
}

fn keeping(spectrum: Array1<f64>, options: &[(&str, &str)]) -> Denoiser {
    let mut denoiser = denoiser(&[&[("preset", "fast")], options].concat());
    let signatures = Signatures::new(spectrum.insert_axis(Axis(0)), &["gas".into()]).unwrap();
    denoiser.set_signatures(Some(Arc::new(signatures)));
    denoiser
}

fn plume(peak: f64, width: f64) -> Array3<f64> {
    Array3::from_shape_fn((SHAPE[0], SHAPE[1], 1), |(row, column, _)| {
        peak * (-0.5 * ((row as f64 - 40.0).hypot(column as f64 - 30.0) / width).powi(2)).exp()
    })
}

/// The matched filter of an image, by conjugate gradients.
fn matched_filter(image: &Image, target: &Array1<f64>) -> Array1<f64> {
    let pixels = image.to_shape((SHAPE[0] * SHAPE[1], SHAPE[2])).unwrap();
    let centred: Array2<f64> = &pixels - &pixels.mean_axis(Axis(0)).unwrap();
    let covariance = centred.t().dot(&centred);
    let (mut filter, mut left) = (Array1::zeros(target.len()), target.clone());
    let mut way = left.clone();
    for _ in 0..target.len() {
        let (energy, moved) = (left.dot(&left), covariance.dot(&way));
        let step = energy / way.dot(&moved);
        filter.scaled_add(step, &way);
        left.scaled_add(-step, &moved);
        way = &left + &(way * left.dot(&left) / energy);
    }
    filter
}

/// The share of a `feature` under a `shape` that the input's matched filter finds after `denoise`.
fn retrieved(feature: &Image, shape: &Image, denoise: impl Fn(&Image) -> Image) -> f64 {
    let noisy = pair(SHAPE).1;
    let under = |image: &Image| (image * shape).sum_axis(Axis(0)).sum_axis(Axis(0));
    let filter = matched_filter(&noisy, &under(feature));
    let change = denoise(&(&noisy + feature)) - denoise(&noisy);
    filter.dot(&under(&change)) / filter.dot(&under(feature))
}

fn run(denoiser: &Denoiser) -> impl Fn(&Image) -> Image {
    |image| denoiser.denoise(image.view()).unwrap().image
}

#[test]
fn a_matched_filter_retrieves_a_plume_of_any_size_and_strength() {
    let kept = keeping(gas(), &[]);
    for (peak, width) in [(0.05, 1.5), (0.03, 8.0), (0.6, 0.3), (1.0, 4.0)] {
        let shape = plume(peak, width);
        let absorbed = clean(SHAPE) * (&shape * &gas()).exp_m1();
        for feature in [absorbed, &shape * &gas()] {
            let share = retrieved(&feature, &shape, run(&kept));
            assert!((0.95..1.05).contains(&share), "{peak}, {width}: {share}");
        }
    }
    let shape = plume(0.05, 1.5);
    let plain = denoiser(&[("preset", "fast")]);
    assert!(retrieved(&(&shape * &gas()), &shape, run(&plain)) < 0.6);
}

#[test]
fn it_holds_in_tiles_under_a_model_and_in_a_stream() {
    let shape = plume(0.05, 1.5);
    let (feature, noisy) = (&shape * &gas(), pair(SHAPE).1);
    let memory = (24..400).map(|mib| format!("{mib}M"));
    let mut tiled = memory.map(|memory| keeping(gas(), &[("max-memory", &memory)]));
    let tiled = tiled.find(|own| own.memory([4 * SHAPE[0], SHAPE[1], SHAPE[2]]).is_ok()).unwrap();
    let around = clean(SHAPE) + gaussian(SHAPE, 2) * SIGMA;
    let in_tiles = |image: &Image| {
        let done =
            tiled.denoise(concatenate![Axis(0), around, *image, around, around].view()).unwrap();
        assert!(done.report.tiles > 1);
        done.image.slice(s![SHAPE[0]..2 * SHAPE[0], .., ..]).to_owned()
    };

    let mut modelled = keeping(gas(), &[]);
    let model = modelled.learn(&mut [&mut noisy.view()], go_on).unwrap();
    modelled.set_model(Some(Arc::new(model)));
    let streamed = |image: &Image| {
        let mut stream = Stream::new(modelled.clone(), SHAPE[1], SHAPE[2]).unwrap();
        let mut result = Image::zeros(SHAPE);
        stream.push(&mut image.view()).and_then(|()| stream.flush()).unwrap();
        stream.pull(&mut result.view_mut()).unwrap();
        result
    };
    let shares = [
        retrieved(&feature, &shape, in_tiles),
        retrieved(&feature, &shape, run(&modelled)),
        retrieved(&feature, &shape, streamed),
    ];
    assert!(shares.iter().all(|share| (0.95..1.05).contains(share)), "{shares:?}");
}

#[test]
fn a_signature_that_was_taken_for_a_defect_comes_back() {
    let line = Array1::from_shape_fn(SHAPE[2], |band| f64::from(band == 9));
    let kept = keeping(line.clone(), &[("repair-doubtful", "on")]);
    let column = Array3::from_shape_fn((SHAPE[0], SHAPE[1], 1), |at| 0.1 * f64::from(at.1 == 30));
    for shape in [plume(2.0, 0.1), column] {
        let share = retrieved(&(&shape * &line), &shape, run(&kept));
        assert!((0.95..1.05).contains(&share), "{share}");
    }
}

#[test]
fn defects_and_gaps_do_not_leak_along_a_signature() {
    let (clean, mut noisy) = pair(SHAPE);
    noisy.slice_mut(s![.., 20, 15]).fill(0.0);
    noisy.slice_mut(s![3..;7, 5..;9, 16]).fill(9.0);
    noisy[[50, 50, 15]] = f64::NAN;
    let mut result = run(&keeping(gas(), &[]))(&noisy);
    assert!(std::mem::replace(&mut result[[50, 50, 15]], clean[[50, 50, 15]]).is_nan());
    assert!((result - clean).iter().all(|error| error.abs() < 5.0 * SIGMA));
}

#[test]
fn the_report_and_the_uncertainty_tell_the_cost() {
    let (clean, noisy) = pair(SHAPE);
    let plain = run(&denoiser(&[("preset", "fast")]))(&noisy);
    let (mut result, mut errors) = (Image::zeros(SHAPE), Image::zeros(SHAPE));
    let mut sink = errors.view_mut();
    let mut evidence = Evidence::default();
    evidence.uncertainty = Some(&mut sink);
    let outcome = keeping(gas(), &[("keep-as", "added")]);
    let outcome =
        outcome.run_with_evidence(&mut noisy.view(), &mut result.view_mut(), evidence, go_on);
    let kept = outcome.unwrap().report.kept;
    let share = (distance(&result, &plain) / distance(&noisy, &plain)).powi(2);
    assert!((kept.share / share - 1.0).abs() < 0.05 && share < 3.0 / SHAPE[2] as f64, "{kept:?}");
    assert_names(&kept.note, "'gas'");
    assert_names(&kept.note, "band 16");

    let covered = ((result - clean).abs() - 2.0 * errors).mapv(|over| f64::from(over <= 0.0));
    assert!((0.92..0.98).contains(&covered.slice(s![.., .., 15]).mean().unwrap()));
}

#[test]
fn a_transmittance_is_taken_by_its_logarithm() {
    let noisy = pair(SHAPE).1;
    let options = [("keep-as", "multiplied")];
    let [coefficient, transmittance, percent] = [gas(), (gas() * 0.4).exp(), gas().exp() * 100.0]
        .map(|own| run(&keeping(own, &options))(&noisy));
    assert!(
        distance(&coefficient, &transmittance) < 1e-6 && distance(&coefficient, &percent) < 1e-6
    );
}

#[test]
fn integers_that_cannot_hold_the_result_get_a_warning() {
    let noisy = counts(&(clean(SHAPE) * 0.3)).mapv(|count| count as u8);
    let report = keeping(gas(), &[]).denoise(noisy.view()).unwrap().report;
    assert_names(report.warnings.concat(), "floating-point");
}

#[test]
fn unfit_signatures_are_refused() {
    let new = |spectra: Array2<f64>| Signatures::new(spectra, &[]).unwrap_err();
    assert_names(new(Array2::zeros((1, 4))), "0 in every band");
    assert_names(new(Array2::from_elem((1, 4), f64::NAN)), "finite");
    assert_names(new(Array2::ones((65, 4))), "limit is 64");
    assert_names(new(Array2::ones((0, 4))), "no signature");
    let short = keeping(Array1::ones(5), &[]);
    assert_names(short.denoise(pair(SHAPE).1.view()).unwrap_err(), "5 values each");
    assert_names(Stream::new(short, 9, 6).err().unwrap(), "6 bands");
}
