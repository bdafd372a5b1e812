//! From raw counts to reflectance.

use std::sync::Arc;

use ltdl_core::ndarray::{Array3, Axis, s};
use ltdl_core::{
    Calibration, Denoised, Denoiser, Element, Evidence, Repair, Result, SharedStream, Stream,
    StreamOptions,
};

use crate::scene::*;

const SHAPE: [usize; 3] = [72, 64, 20];
const FAST: (&str, &str) = ("preset", "fast");
/// The calibration alone.
const UNTOUCHED: [(&str, &str); 2] = [FAST, ("strength", "0")];

/// A line camera with uneven light, DSNU, PRNU, dark current, read noise and shot noise.
struct Camera {
    offsets: Image,
    gains: Image,
}

impl Camera {
    fn new([_, columns, bands]: [usize; 3]) -> Self {
        let light = Array3::from_shape_fn((1, columns, bands), |(_, column, band)| {
            let place = 2.0 * column as f64 / columns as f64 - 1.0;
            (1.0 - 0.4 * place * place) * (900.0 + 600.0 * (0.2 * band as f64).sin())
        });
        let pattern = |seed| gaussian([1, columns, bands], seed);
        Self { offsets: 200.0 + 3.0 * pattern(21), gains: light * (1.0 + 0.005 * pattern(22)) }
    }

    fn shoot(&self, reflectance: &Image, exposure: f64, seed: u64) -> Image {
        let light = reflectance * &self.gains * exposure;
        let noise = (36.0 + &light).sqrt() * gaussian(light.dim().into(), seed);
        (light + noise + &self.offsets + 40.0 * exposure).round().clamp(0.0, 4095.0)
    }

    fn panel(&self, lines: usize, reflectance: f64, exposure: f64) -> Image {
        let (_, columns, bands) = self.gains.dim();
        let seed = (100.0 * reflectance + 1000.0 * exposure) as u64;
        self.shoot(&Image::from_elem((lines, columns, bands), reflectance), exposure, seed)
    }

    /// The white and the dark.
    fn references(&self, lines: usize) -> [Image; 2] {
        [1.0, 0.0].map(|reflectance| self.panel(lines, reflectance, 1.0))
    }
}

fn measure([white, dark]: &[Image; 2]) -> Result<Calibration> {
    Denoiser::default().measure_calibration(&mut white.view(), Some(&mut dark.view()), None)
}

fn calibrating(references: &[Image; 2], options: &[(&str, &str)]) -> Denoiser {
    let mut denoiser = denoiser(options);
    denoiser.set_calibration(Some(Arc::new(measure(references).unwrap())));
    denoiser
}

fn run(scan: &Image, references: &[Image; 2], options: &[(&str, &str)]) -> Denoised<f64> {
    calibrating(references, options).denoise(scan.view()).unwrap()
}

fn by_hand(scan: &Image, references: &[Image; 2]) -> Image {
    let [white, dark] = references.each_ref().map(|own| own.mean_axis(Axis(0)).unwrap());
    (scan - &dark) / (white - dark)
}

#[test]
fn it_is_as_good_as_calibrating_by_hand_and_better_if_no_stripes_are_sought() {
    let (camera, truth) = (Camera::new(SHAPE), clean(SHAPE));
    let scan = camera.shoot(&truth, 1.0, 1);
    for (lines, stripes, most) in
        [(1, "on", 1.01), (4, "on", 1.01), (50, "on", 1.01), (4, "off", 0.8)]
    {
        let (references, options) = (camera.references(lines), [FAST, ("stripes", stripes)]);
        let own = distance(&run(&scan, &references, &options).image, &truth);
        let manual = distance(&denoise(&by_hand(&scan, &references), &options).image, &truth);
        assert!(own < most * manual, "{lines} lines: {own} against {manual}");
    }
}

#[test]
fn the_noise_of_a_reference_makes_weaker_stripes_but_dust_and_hot_elements_are_corrected() {
    let mut camera = Camera::new(SHAPE);
    camera.gains.slice_mut(s![.., 30, ..]).mapv_inplace(|gain| 0.8 * gain);
    camera.offsets[[0, 12, 5]] += 300.0;
    let (references, grey) = (camera.references(4), camera.panel(1600, 0.5, 1.0));
    let stripes = |image: Image| image.mean_axis(Axis(0)).unwrap() - 0.5;
    let own = stripes(run(&grey, &references, &UNTOUCHED).image);
    let manual = stripes(by_hand(&grey, &references));
    assert!(own.std(0.0) < 0.55 * manual.std(0.0), "{} {}", own.std(0.0), manual.std(0.0));
    assert!(own.row(30).mean().unwrap().abs() < 0.005 && own[[12, 5]].abs() < 0.03);
}

#[test]
fn a_line_of_the_scene_that_runs_along_the_whole_scan_is_not_taken_for_that_noise() {
    let (camera, mut truth) = (Camera::new(SHAPE), clean(SHAPE));
    let line = s![.., 25, 8..12];
    truth.slice_mut(line).mapv_inplace(|x| x + 0.05);
    let result = run(&camera.shoot(&truth, 1.0, 1), &camera.references(25), &UNTOUCHED).image;
    let lost = (truth - result).slice(line).mean().unwrap();
    assert!(lost < 0.01, "{lost}");
}

#[test]
fn it_takes_the_panel_and_another_exposure_time() {
    let (camera, truth) = (Camera::new(SHAPE), clean(SHAPE));
    let scan = camera.shoot(&truth, 2.0, 1);
    let panel: Vec<f64> = (0..SHAPE[2]).map(|band| 0.5 + 0.02 * band as f64).collect();
    let white = Image::from_shape_fn((50, SHAPE[1], SHAPE[2]), |at| panel[at.2]);
    let (white, darks) =
        (camera.shoot(&white, 0.5, 2), [2.0, 0.5].map(|own| camera.panel(50, 0.0, own)));
    let mut denoiser = denoiser(&[FAST, ("exposure-ratio", "4")]);
    let [mut dark, mut white_dark] = darks.each_ref().map(|own| own.view());
    let calibration =
        denoiser.measure_calibration(&mut white.view(), Some(&mut dark), Some(&mut white_dark));
    denoiser.set_calibration(Some(calibration.unwrap().into()));
    denoiser.set("panel", panel).unwrap();
    let errors = denoiser.denoise(scan.view()).unwrap().image - &truth;
    assert!(errors.std(0.0) < 0.006 && errors.mean().unwrap().abs() < 0.001);

    denoiser.set("panel", "0.5,0.6").unwrap();
    assert_names(denoiser.denoise(scan.view()).unwrap_err(), "2 values for 20 bands");
}

#[test]
fn faulty_elements_are_found_and_filled_and_sound_ones_are_not() {
    let (mut camera, truth) = (Camera::new(SHAPE), clean(SHAPE));
    for lines in [1, 2, 8, 100] {
        let sound = measure(&camera.references(lines)).unwrap();
        assert!(sound.elements().iter().all(|&own| own == Element::Sound), "{lines} lines");
    }
    camera.gains[[0, 10, 3]] = 0.0;
    camera.gains[[0, 20, 7]] *= 4.0;
    let flicker = |mut image: Image, seed| {
        let noise = 200.0 * gaussian([image.dim().0, 1, 1], seed);
        image.slice_mut(s![.., 40..41, 9..10]).zip_mut_with(&noise, |x, noise| *x += noise);
        image
    };
    let [white, dark] = camera.references(40);
    let (references, scan) =
        ([flicker(white, 5), flicker(dark, 6)], flicker(camera.shoot(&truth, 1.0, 1), 7));
    let calibration = measure(&references).unwrap();
    let places = [[10, 3], [20, 7], [40, 9]];
    let found = places.map(|place| calibration.elements()[place]);
    assert_eq!(found, [Element::Dead, Element::Saturated, Element::Noisy]);
    assert!((calibration.noise()[0].row(0).mean().unwrap() - 6.0).abs() < 0.5);

    let (mut result, mut repairs) = (Image::zeros(SHAPE), Image::zeros(SHAPE));
    let (mut evidence, mut marks) = (Evidence::default(), repairs.view_mut());
    evidence.repairs = Some(&mut marks);
    let denoiser = calibrating(&references, &[FAST]);
    let done =
        denoiser.run_with_evidence(&mut scan.view(), &mut result.view_mut(), evidence, go_on);
    assert_names(done.unwrap().report.noise.notes.concat(), "1 dead, 1 saturated, 1 noisy");
    for [column, band] in places {
        let element = s![.., column..=column, band..=band];
        assert!((&result - &truth).slice(element).pow2().mean().unwrap().sqrt() < 0.015);
        assert!(repairs.slice(element).iter().all(|&x| x == f64::from(Repair::DeadLine as u8)));
    }

    let whole = run(&scan, &references, &UNTOUCHED).image;
    let (mut raw, mut part) = (scan.view(), Image::zeros((5, 11, SHAPE[2])));
    let mut calibrated = denoiser.calibrated(&mut raw).unwrap();
    ltdl_core::Source::read(&mut calibrated, [3, 10], part.view_mut()).unwrap();
    assert!(distance(&part, &whole.slice(s![3..8, 10..21, ..]).to_owned()) < 1e-6);
}

#[test]
fn what_cannot_be_calibrated_is_missing_and_named() {
    let mut camera = Camera::new(SHAPE);
    camera.gains.slice_mut(s![.., .., 0]).fill(0.0);
    camera.gains.slice_mut(s![.., 20..40, 8]).fill(5000.0);
    let mut scan = camera.shoot(&clean(SHAPE), 1.0, 1);
    scan[[5, 5, 5]] = 0.0;
    let Denoised { image, report, .. } =
        run(&scan, &camera.references(20), &[FAST, ("nodata", "0")]);
    for ((row, column, band), x) in image.indexed_iter() {
        let is_lost = band == 0 || band == 8 && (20..40).contains(&column);
        assert_eq!(x.is_nan(), is_lost || [row, column, band] == [5; 3]);
    }
    assert_names(&report.warnings[0], "In band 1, the white reference is no brighter");
    assert_names(&report.warnings[1], "In band 9, the white reference is saturated in 20");
}

#[test]
fn dim_and_partly_saturated_elements_keep_their_own_samples() {
    let truth = clean(SHAPE);
    let [mut dim, mut bright] = [(); 2].map(|()| Camera::new(SHAPE));
    dim.gains.slice_mut(s![.., .., 0]).fill(6.5);
    bright.gains.slice_mut(s![.., 20..40, 6..9]).fill(3880.0);
    for camera in [dim, bright] {
        let (scan, references) = (camera.shoot(&truth, 1.0, 1), camera.references(50));
        assert!(measure(&references).unwrap().elements().iter().all(|&x| x == Element::Sound));
        let own = distance(&run(&scan, &references, &[FAST]).image, &truth);
        let manual = distance(&denoise(&by_hand(&scan, &references), &[FAST]).image, &truth);
        assert!(own < 1.01 * manual, "{own} against {manual}");
    }
}

#[test]
fn a_limit_at_any_count_is_found() {
    let (mut camera, mut truth) = (Camera::new(SHAPE), clean(SHAPE));
    let cut = |image: Image| image.mapv(|x| x.min(4000.0));
    let references = camera.references(20);
    truth.slice_mut(s![30..33, 30..36, ..]).fill(4.0);
    let report = run(&cut(camera.shoot(&truth, 1.0, 1)), &references, &[FAST]).report;
    assert_names(report.warnings.concat(), "limit of 4000");

    camera.gains.slice_mut(s![.., 20..50, 8]).fill(5000.0);
    for lines in [1, 4] {
        let white = cut(camera.panel(lines, 9.0, 1.0));
        assert_names(measure(&[white, references[1].clone()]).unwrap_err(), "saturated");
        let found = measure(&camera.references(lines).map(cut)).unwrap();
        assert_eq!(found.elements().iter().filter(|&&x| x == Element::Saturated).count(), 30);
    }
    assert!(measure(&[1000.0, 0.0].map(|x| Image::from_elem(SHAPE, x))).is_ok());
}

#[test]
fn the_references_keep_texture_from_passing_for_noise() {
    let shape = [96, 96, 1];
    let (camera, truth) = (Camera::new(shape), 0.5 + 0.08 * gaussian(shape, 9));
    let (scan, references) = (camera.shoot(&truth, 1.0, 1), camera.references(50));
    let own = distance(&run(&scan, &references, &[FAST]).image, &truth);
    assert!(own < 1.05 * distance(&by_hand(&scan, &references), &truth), "{own}");
}

#[test]
fn references_that_do_not_fit_are_refused() {
    let camera = Camera::new(SHAPE);
    let [white, dark] = camera.references(10);
    let refusal =
        |white: &Image, dark: &Image| measure(&[white.clone(), dark.clone()]).unwrap_err();
    assert_names(refusal(&dark, &white), "no brighter than the dark");
    assert_names(refusal(&camera.shoot(&(0.0 * &dark), 1.0, 77), &dark), "no brighter");
    assert_names(refusal(&camera.panel(10, 9.0, 1.0), &dark), "saturated");
    assert_names(refusal(&white, &dark.slice(s![.., 1.., ..]).to_owned()), "width of 63");

    let denoiser = calibrating(&[white, dark], &[FAST]);
    assert_names(denoiser.denoise(Image::zeros((9, 64, 19)).view()).unwrap_err(), "19 bands");
    assert_names(denoiser.denoise(Array3::<u16>::zeros(SHAPE).view()).unwrap_err(), "float");
    assert_names(Stream::new(denoiser, 60, 20).err().unwrap(), "width of 60");
}

#[test]
fn a_white_that_leaves_the_panel_is_a_warning() {
    let camera = Camera::new(SHAPE);
    let [mut white, dark] = camera.references(20);
    white.slice_mut(s![..4, .., ..]).assign(&camera.panel(4, 0.3, 1.0));
    let report = run(&camera.panel(16, 0.5, 1.0), &[white, dark], &[FAST]).report;
    assert_names(report.warnings.concat(), "differ in brightness by 70%");
}

#[test]
fn what_makes_reflectance_wrong_is_a_warning() {
    let (camera, truth) = (Camera::new(SHAPE), clean(SHAPE));
    let (scan, references) = (camera.shoot(&truth, 1.0, 1), camera.references(20));
    let warnings =
        |scan: &Image, references: &[Image; 2]| run(scan, references, &[FAST]).report.warnings;
    assert_eq!(warnings(&scan, &references), [""; 0]);

    let mut narrow = references.clone();
    let belt = s![.., 55.., ..];
    narrow[0].slice_mut(belt).assign(&camera.panel(20, 0.2, 1.0).slice(belt));
    assert_names(warnings(&scan, &narrow).concat(), "half as bright in columns 56-64");
    let dim = [camera.panel(20, 0.1, 1.0), references[1].clone()];
    assert_names(warnings(&scan, &dim).concat(), "reflectance is over 2");
    let deeper = references.each_ref().map(|own| 16.0 * own);
    assert_names(warnings(&scan, &deeper).concat(), "reflectance is negative");
    assert!(!warnings(&camera.panel(30, 0.0, 1.0), &references).concat().contains("negative"));
    let mut glint = truth.clone();
    glint.slice_mut(s![30..33, 30..33, ..]).fill(4.0);
    assert_names(warnings(&camera.shoot(&glint, 1.0, 1), &references).concat(), "limit of 4095");
    assert_names(denoise(&scan, &[FAST, ("panel", "0.5")]).report.warnings.concat(), "no white");
}

#[test]
fn references_that_were_averaged_do_not_hold_back_the_noise_of_many_bands() {
    let (camera, truth) = (Camera::new(SHAPE), clean(SHAPE));
    let scan = camera.shoot(&truth, 1.0, 1);
    let averaged = camera.references(320).map(|own| {
        own.into_shape_with_order((20, 16, SHAPE[1], SHAPE[2])).unwrap().mean_axis(Axis(1)).unwrap()
    });
    let own = distance(&run(&scan, &averaged, &[FAST]).image, &truth);
    let manual = distance(&denoise(&by_hand(&scan, &averaged), &[FAST]).image, &truth);
    assert!(own < 1.01 * manual, "{own} against {manual}");
}

#[test]
fn a_stream_and_a_model_take_raw_counts() {
    let shape = [150, 64, 20];
    let (camera, truth) = (Camera::new(shape), clean(shape));
    let scan = camera.shoot(&truth, 1.0, 1).mapv(|x| x as u16);
    let mut denoiser = calibrating(&camera.references(50), &[FAST]);
    let model = denoiser.learn(&mut [&mut scan.view()], go_on).unwrap();
    denoiser.set_model(Some(model.into()));
    let mut stream = Stream::new(denoiser, 64, 20).unwrap();
    stream.push(&mut scan.view()).unwrap();
    stream.flush().unwrap();
    assert_names(stream.pull(&mut scan.clone().view_mut()).unwrap_err(), "float");
    let mut result = Image::zeros(shape);
    assert_eq!(stream.pull(&mut result.view_mut()).unwrap(), 150);
    assert!(distance(&result, &truth) < 0.006, "{}", distance(&result, &truth));
}

/// The result of a stream with such a `queue`, whose lines come in such a `batch`, and the stream.
fn streamed(denoiser: Denoiser, scan: &Image, queue: usize, batch: usize) -> (Image, SharedStream) {
    let mut options = StreamOptions::default();
    options.queue = queue;
    let stream = SharedStream::new(denoiser, scan.dim().1, scan.dim().2, options).unwrap();
    scan.axis_chunks_iter(Axis(0), batch).for_each(|mut lines| stream.push(&mut lines).unwrap());
    stream.flush().unwrap();
    let mut result = Image::zeros(scan.dim());
    stream.pull(&mut result.view_mut()).unwrap();
    (result, stream)
}

#[test]
fn a_live_stream_takes_the_noise_of_short_references_out() {
    let shape = [360, 64, 20];
    let (camera, truth) = (Camera::new(shape), clean(shape));
    let scan = camera.shoot(&truth, 1.0, 1);
    let denoiser = calibrating(&camera.references(2), &[("preset", "live")]);
    let whole = denoiser.denoise(scan.view()).unwrap().image;
    let result = streamed(denoiser.clone(), &scan, 0, 1).0;
    assert!(result == streamed(denoiser, &scan, 50, 77).0);
    let [own, least] = [result, whole]
        .map(|own| (own - &truth).slice(s![100.., .., ..]).pow2().mean().unwrap().sqrt());
    assert!(own < 1.12 * least, "{own} against {least}");
}

#[test]
fn a_model_does_not_print_the_noise_of_its_references_into_a_scan_with_others() {
    let shape = [200, 64, 20];
    let (camera, truth) = (Camera::new(shape), clean(shape));
    let (scan, all) = (camera.shoot(&truth, 1.0, 1), camera.references(4));
    let [old, new] = [0..2, 2..4].map(|lines| {
        calibrating(
            &all.each_ref().map(|own| own.slice(s![lines.clone(), .., ..]).to_owned()),
            &[FAST],
        )
    });
    let mut given = new.clone();
    given.set_model(streamed(old, &scan, 0, 200).1.model().map(Arc::new));
    let [own, alone] = [given, new].map(|own| distance(&streamed(own, &scan, 0, 200).0, &truth));
    assert!(own < 1.1 * alone, "{own} against {alone}");
}

#[test]
fn a_stream_does_not_repeat_a_warning_with_other_figures() {
    let camera = Camera::new(SHAPE);
    let denoiser = calibrating(&camera.references(50), &[("preset", "live")]);
    let mut scan = camera.panel(300, 0.5, 1.0);
    scan.slice_mut(s![10, 30, ..]).fill(4095.0);
    scan.slice_mut(s![290, 30, ..]).fill(8191.0);
    let warnings = streamed(denoiser, &scan, 0, 1).1.status().warnings;
    assert_eq!(warnings.concat().matches("camera's limit").count(), 1, "{warnings:?}");
}
