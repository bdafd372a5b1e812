//! Series: together where that gains, never behind frame by frame, and true to single events.

use std::ops::ControlFlow;

use ltdl_core::ndarray::{Array4, ArrayView4, ArrayViewMut3, Axis, s, stack};
use ltdl_core::{Error, Report, Series, SeriesEvidence, SeriesSource, StreamError};

use crate::scene::{Image, SIGMA, assert_names, clean, counts, denoise, denoiser, gaussian, go_on};

type Frames = Array4<f64>;

const SHAPE: [usize; 3] = [40, 40, 8];

fn frames(count: usize, frame: impl Fn(usize) -> Image) -> Frames {
    let all: Vec<Image> = (0..count).map(frame).collect();
    stack(Axis(0), &all.iter().map(|own| own.view()).collect::<Vec<_>>()).unwrap()
}

/// Squares of 3 pixels, each a mix of two spectra.
fn scene(seed: u64) -> Image {
    let amounts = gaussian([SHAPE[0], SHAPE[1], 2], 100 + 977 * seed);
    Image::from_shape_fn(SHAPE, |(row, column, band)| {
        let [a, b] = [0, 1].map(|k| amounts[[row / 3, column / 3, k]]);
        1.0 + 0.1 * a + 0.1 * b * (band as f64 / 2.0).cos()
    })
}

fn with_noise(truth: &Frames) -> Frames {
    // One draw for all frames, as neighbouring seeds give related numbers.
    let noise = gaussian([truth.len(), 1, 1], 1).into_shape_with_order(truth.dim()).unwrap();
    truth + noise * SIGMA
}

fn run_on(source: &mut dyn SeriesSource, options: &[(&str, &str)]) -> (Frames, Report) {
    let mut result = Frames::zeros(source.shape());
    let evidence = SeriesEvidence::default();
    let outcome = denoiser(options).run_series(source, &mut result.view_mut(), evidence, go_on);
    (result, outcome.unwrap().report)
}

fn run(noisy: &Frames, options: &[(&str, &str)]) -> (Frames, Series) {
    let (result, report) = run_on(&mut noisy.view(), options);
    (result, report.series.unwrap())
}

fn one_by_one(noisy: &Frames) -> Frames {
    frames(noisy.dim().0, |at| denoise(&noisy.index_axis(Axis(0), at).to_owned(), &[]).image)
}

/// In decibels, for each frame.
fn gains(result: &Frames, over: &Frames, truth: &Frames) -> Vec<f64> {
    let error = |own: &Frames, at: usize| (own - truth).index_axis(Axis(0), at).pow2().sum();
    (0..truth.dim().0).map(|at| 10.0 * (error(over, at) / error(result, at)).log10()).collect()
}

#[test]
fn frames_of_one_scene_go_together_and_gain() {
    let truth = frames(8, |at| scene(0) * (1.0 - 0.03 * at as f64));
    let noisy = with_noise(&truth);
    let (result, series) = run(&noisy, &[]);
    assert_eq!(series.together, [[0, 1, 2, 3, 4, 5, 6, 7]]);
    assert_names(&series.note, "All 8 frames were denoised together");
    let gains = gains(&result, &one_by_one(&noisy), &truth);
    assert!(gains.iter().all(|&gain| gain > 4.0), "{gains:?}");

    let (_, series) = run(&noisy.slice(s![..2, .., .., ..]).to_owned(), &[("frames", "apart")]);
    assert!(series.together.is_empty());
    assert_names(series.note, "one by one, as asked");
}

#[test]
fn different_scenes_go_one_by_one_and_share_their_noise_unless_it_differs() {
    let truth = frames(5, |at| scene(at as u64));
    let mut noisy = with_noise(&truth);
    noisy.index_axis_mut(Axis(0), 4).scaled_add(2.0 * SIGMA, &gaussian(SHAPE, 50));
    let (result, series) = run(&noisy, &[]);
    assert!(series.together.is_empty(), "{}", series.note);
    assert!(series.each[4].own_noise, "{}", series.note);
    let gains = gains(&result, &one_by_one(&noisy), &truth);
    assert!(gains.iter().all(|&gain| gain > -0.1), "{gains:?}");

    let alike = noisy.slice(s![..4, .., .., ..]).to_owned();
    assert_names(run(&alike, &[("frames", "apart")]).1.note, "One noise model serves all");
    assert_eq!(run(&alike, &[("frames", "together")]).1.together.len(), 1);
}

#[test]
fn few_counts_go_together_too() {
    let truth = frames(6, |_| (scene(0) - 0.5).mapv(|x| 3.0 * x.max(0.0)));
    let all = truth.to_shape((6 * SHAPE[0], SHAPE[1], SHAPE[2])).unwrap().into_owned();
    let noisy = counts(&all).into_shape_with_order(truth.dim()).unwrap();
    let gains = gains(&run(&noisy, &[]).0, &one_by_one(&noisy), &truth);
    assert!(gains.iter().all(|&gain| gain > 2.0), "{gains:?}");
}

#[test]
fn frames_that_repeat_their_noise_go_one_by_one() {
    let noisy = with_noise(&frames(5, |_| scene(0)));
    let pattern = (&noisy.index_axis(Axis(0), 4) - scene(0)) * 0.6;
    let patterned = &noisy.slice(s![..4, .., .., ..]) + pattern;
    let copies = frames(4, |_| noisy.index_axis(Axis(0), 0).to_owned());
    for series in [patterned, copies] {
        assert!(run(&series, &[]).1.together.is_empty());
    }
}

#[test]
fn with_few_bands_a_fixed_pattern_sends_frames_one_by_one_and_a_scene_does_not() {
    let truth = frames(4, |_| clean([56, 56, 3]));
    let noisy = with_noise(&truth);
    assert_eq!(run(&noisy, &[]).1.together, [[0, 1, 2, 3]]);
    let patterned = noisy + gaussian([56, 56, 3], 4242) * SIGMA;
    assert!(run(&patterned, &[]).1.together.is_empty());
}

#[test]
fn an_event_in_one_frame_neither_fades_nor_leaks() {
    let truth = frames(6, |_| scene(0));
    let event = Image::from_shape_fn(SHAPE, |(row, column, _)| {
        let square = (row as f64 - 20.0).powi(2) + (column as f64 - 15.0).powi(2);
        2.0 * SIGMA * (-square / 8.0).exp()
    });
    let mut noisy = with_noise(&truth);
    noisy.index_axis_mut(Axis(0), 2).scaled_add(1.0, &event);
    let (result, series) = run(&noisy, &[]);
    assert_eq!(series.together.len(), 1);
    let shares = |own: Frames| -> Vec<f64> {
        let share = |frame| (&event * &frame).sum() / event.pow2().sum();
        (own - &truth).outer_iter().map(share).collect()
    };
    for (ours, alone) in shares(result).into_iter().zip(shares(one_by_one(&noisy))) {
        assert!((ours - alone).abs() < 0.05, "{ours} against {alone}");
    }
}

#[test]
fn a_cloud_is_filled_from_the_other_frames_and_else_stays_missing() {
    let truth = frames(4, |_| scene(0));
    let mut noisy = with_noise(&truth);
    let cloud = s![1, 10..26, 10..26, ..];
    noisy.slice_mut(cloud).fill(-9999.0);
    let (result, _) = run(&noisy, &[("nodata", "-9999")]);
    assert!(result.iter().zip(&noisy).all(|(&x, &y)| (y == -9999.0) == (x < 0.0)));

    let (result, report) = run_on(&mut noisy.view(), &[("nodata", "-9999"), ("fill", "on")]);
    let error = (result - truth).slice(cloud).pow2().mean().unwrap().sqrt();
    assert!(error < SIGMA / 2.0, "{error}");
    assert_eq!(report.filled.map(|own| [own.samples, own.left]), Some([16 * 16 * 8, 0]));
}

/// A series of two axes that may state its noise.
struct Described<'a> {
    frames: ArrayView4<'a, f64>,
    inner: usize,
    sigma: Option<f64>,
}

impl SeriesSource for Described<'_> {
    fn shape(&self) -> [usize; 4] {
        self.frames.dim().into()
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.frames.read(frame, origin, window)
    }

    fn inner_frames(&self) -> usize {
        self.inner
    }

    fn states_noise(&self) -> bool {
        self.sigma.is_some()
    }

    /// That of shot noise.
    fn read_noise(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.read(frame, origin, window.view_mut())?;
        window.mapv_inplace(|x| self.sigma.unwrap() * x.sqrt());
        Ok(())
    }
}

#[test]
fn of_two_axes_that_is_followed_on_which_the_scene_stays() {
    let noisy = with_noise(&frames(6, |at| scene(at as u64 % 2)));
    let source = &mut Described { frames: noisy.view(), inner: 2, sigma: None };
    assert_eq!(run_on(source, &[]).1.series.unwrap().together, [[0, 2, 4], [1, 3, 5]]);
}

#[test]
fn stated_noise_gives_the_level_and_its_growth() {
    let noisy = with_noise(&frames(1, |_| scene(0)));
    let source = &mut Described { frames: noisy.view(), inner: 1, sigma: Some(0.03) };
    for band in run_on(source, &[]).1.noise.bands {
        assert!((band.sigma / 0.03 - 1.0).abs() < 0.03 && (band.gain / 9e-4 - 1.0).abs() < 0.03);
    }
    let (mut result, evidence) = (noisy.clone(), SeriesEvidence::default());
    let given = denoiser(&[("sigma", "1")]);
    let error = given.run_series(source, &mut result.view_mut(), evidence, go_on).unwrap_err();
    assert_names(error, "sigma");
}

#[test]
fn stated_noise_that_is_far_too_high_fails_the_check() {
    let noisy = with_noise(&frames(1, |_| scene(0)));
    let source = &mut Described { frames: noisy.view(), inner: 1, sigma: Some(1.0) };
    assert_names(run_on(source, &[]).1.warnings.concat(), "without noise-from");
}

#[test]
fn one_frame_is_an_image_and_odd_series_come_through() {
    let noisy = with_noise(&frames(1, |_| clean(SHAPE)));
    let (result, report) = run_on(&mut noisy.view(), &[]);
    assert!(report.series.is_none() && result == one_by_one(&noisy));

    for shape in [[1, 1, 1], [1, 9, 3], [5, 4, 1], [12, 12, 2]] {
        for way in ["auto", "together"] {
            let odd = frames(4, |at| match at {
                0 => Image::from_elem(shape, f64::NAN),
                1 => Image::ones(shape),
                _ => gaussian(shape, at as u64),
            });
            let (result, _) = run(&odd, &[("frames", way), ("fill", "on")]);
            assert!(result.iter().zip(&odd).all(|(x, y)| x.is_nan() == y.is_nan()));
        }
    }
}

#[test]
fn progress_rises_to_one_and_can_cancel_and_shapes_must_agree() {
    let noisy = with_noise(&frames(3, |_| scene(0)));
    let fast = denoiser(&[("preset", "fast")]);
    let run = |mut result: Frames, stop: f64| {
        let mut seen = Vec::new();
        let evidence = SeriesEvidence::default();
        let outcome = fast.run_series(&mut noisy.view(), &mut result.view_mut(), evidence, |now| {
            seen.push(now.fraction);
            if now.fraction > stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        (outcome, seen)
    };
    let (_, seen) = run(noisy.clone(), 2.0);
    assert!(seen.is_sorted() && seen.last() == Some(&1.0), "{seen:?}");
    assert!(matches!(run(noisy.clone(), 0.3).0, Err(Error::Cancelled)));
    assert_names(run(Frames::zeros([2, 40, 40, 8]), 2.0).0.unwrap_err(), "[2, 40, 40, 8]");
}
