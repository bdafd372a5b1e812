//! The option `fill`.

use ltdl_core::ndarray::{Ix3, SliceArg, s};
use ltdl_core::{Evidence, Filled, Repair};

use crate::scene::{
    Image, SIGMA, assert_names, denoise, denoiser, gaussian, go_on, least_memory, pair,
};

const SHAPE: [usize; 3] = [48, 48, 24];

struct Run {
    result: Image,
    errors: Image,
    repairs: Image,
    filled: Filled,
}

fn fill(image: &Image, options: &[(&str, &str)]) -> Run {
    let [mut result, mut errors, mut repairs] = [(); 3].map(|()| image.clone());
    let mut views = [errors.view_mut(), repairs.view_mut()];
    let mut evidence = Evidence::default();
    [evidence.uncertainty, evidence.repairs] = views.each_mut().map(|own| Some(own as _));
    let denoiser = denoiser(&[options, &[("fill", "on")]].concat());
    let outcome =
        denoiser.run_with_evidence(&mut image.view(), &mut result.view_mut(), evidence, go_on);
    Run { result, errors, repairs, filled: outcome.unwrap().report.filled.unwrap() }
}

impl Run {
    /// The share of the filled samples that lie within two standard errors of the `truth`.
    fn share_within_errors(&self, truth: &Image, noisy: &Image) -> f64 {
        let scores = (&self.result - truth) / &self.errors;
        let within = scores.iter().zip(noisy).filter(|(score, y)| y.is_nan() && score.abs() < 2.0);
        within.count() as f64 / self.filled.samples as f64
    }

    /// Filled, marked, nearer to the `truth` than the noise, and about as near as is claimed.
    #[track_caller]
    fn assert_filled(&self, truth: &Image, part: impl SliceArg<Ix3> + Copy) {
        assert!(
            self.repairs.slice(part).iter().all(|&mark| mark == f64::from(Repair::Filled as u8))
        );
        let [error, claimed] = [&(&self.result - truth), &self.errors]
            .map(|own| own.slice(part).pow2().mean().unwrap().sqrt());
        assert!(error < SIGMA && (0.6..2.0).contains(&(claimed / error)), "{error}, {claimed}");
    }
}

#[test]
fn bands_and_neighbours_fill_what_they_determine_and_no_more() {
    let (truth, mut noisy) = pair(SHAPE);
    let (third, column) = (s![4..20, 4..30, 8..16], s![.., 36..37, ..]);
    let (hole, border) = (s![26..42, 10..26, ..], s![.., 47.., ..]);
    [third, column, hole, border].iter().for_each(|part| noisy.slice_mut(part).fill(f64::NAN));
    let run = fill(&noisy, &[]);
    run.assert_filled(&truth, third);
    run.assert_filled(&truth, column);
    for part in [hole, border] {
        assert!(run.result.slice(part).iter().chain(run.errors.slice(part)).all(|x| x.is_nan()));
        assert!(run.repairs.slice(part).iter().all(|&mark| mark == 0.0));
    }
    let counts = [16 * 26 * 8 + 48 * 24, (16 * 16 + 48) * 24];
    assert_eq!([run.filled.samples, run.filled.left], counts);
    assert_names(&run.filled.note, "nothing determines them: 7296 missing samples");

    let unfilled = denoise(&noisy, &[]).image;
    assert!(unfilled.iter().zip(&run.result).all(|(x, y)| x.is_nan() || x == y));
}

#[test]
fn bad_bands_are_interpolated_but_never_extrapolated() {
    let (truth, mut noisy) = pair(SHAPE);
    noisy.slice_mut(s![.., .., 6]).fill(f64::NAN);
    noisy.slice_mut(s![.., .., 14..16]).fill(77.0);
    let run = fill(&noisy, &[("skip-bands", "15,16,24")]);
    run.assert_filled(&truth, s![.., .., 6..7]);
    run.assert_filled(&truth, s![.., .., 14..16]);
    assert_eq!(run.result.slice(s![.., .., 23]), noisy.slice(s![.., .., 23]));
    assert_eq!((run.filled.bands, run.filled.bands_left), (vec![6, 14, 15], vec![23]));
}

#[test]
fn bands_that_share_nothing_fill_nothing() {
    let mut noisy = gaussian([48, 48, 9], 1) * SIGMA;
    let squares = gaussian([12, 12, 9], 2);
    noisy.indexed_iter_mut().for_each(|((r, c, b), x)| *x += squares[[r / 4, c / 4, b]]);
    noisy.slice_mut(s![8..28, 8..28, 1]).fill(f64::NAN);
    noisy.slice_mut(s![.., .., 5]).fill(f64::NAN);
    assert_eq!(fill(&noisy, &[("sigma", "0.05")]).filled.samples, 0);
}

#[test]
fn tiles_count_each_sample_once() {
    let (_, mut noisy) = pair([150, 150, 12]);
    noisy.slice_mut(s![.., 60..90, 3..5]).fill(f64::NAN);
    let memory = least_memory(&noisy);
    let done = denoise(&noisy, &[("preset", "fast"), ("max-memory", &memory), ("fill", "on")]);
    assert!(done.report.tiles > 1 && done.image.iter().all(|x| x.is_finite()));
    assert_eq!(done.report.filled.map(|own| [own.samples, own.left]), Some([150 * 30 * 2, 0]));
}

#[test]
fn few_whole_pixels_or_none_fill_as_well_as_is_claimed() {
    let (truth, noisy) = pair(SHAPE);
    let halves = [s![..24, .., ..8], s![24.., .., 16..]];
    for parts in [&halves[..], &[s![..42, .., 16..]], &[s![3.., .., ..1]]] {
        let mut noisy = noisy.clone();
        parts.iter().for_each(|part| noisy.slice_mut(part).fill(f64::NAN));
        let run = fill(&noisy, &[]);
        assert!(run.filled.samples > 4 * run.filled.left, "{}", run.filled.note);
        let share = run.share_within_errors(&truth, &noisy);
        assert!(share > 0.9, "{share}");
    }
}

#[test]
fn a_material_that_no_whole_pixel_shows_is_not_guessed() {
    let mut truth = Image::from_shape_fn(SHAPE, |(row, _, band)| {
        if row < 40 { 1.0 + 0.5 * (band as f64 / 3.0).sin() } else { 0.3 }
    });
    truth *= &(gaussian([48, 48, 1], 7) * 0.02 + 1.0);
    let mut noisy = &truth + gaussian(SHAPE, 1) * SIGMA;
    noisy.slice_mut(s![..40, .., 16..]).fill(f64::NAN);
    let filled = fill(&noisy, &[]).filled;
    assert_eq!(filled.samples, 0);
    assert_names(filled.note, "nothing determines them: 15360 missing samples");
}

#[test]
fn regular_thin_gaps_are_closed() {
    let (truth, noisy) = pair([49, 49, 25]);
    let gaps: [fn(usize, usize, usize) -> bool; 5] = [
        |row, _, _| row % 2 == 1,
        |row, _, _| row % 3 == 1,
        |row, column, _| (row + column) % 2 == 1,
        |_, _, band| band % 2 == 1,
        |_, _, band| band % 3 == 1,
    ];
    for is_gap in gaps {
        let mut noisy = noisy.clone();
        let samples = noisy.indexed_iter_mut().filter(|((r, c, b), _)| is_gap(*r, *c, *b));
        samples.for_each(|(_, x)| *x = f64::NAN);
        let run = fill(&noisy, &[("preset", "fast")]);
        assert_eq!(run.filled.left, 0, "{}", run.filled.note);
        let share = run.share_within_errors(&truth, &noisy);
        assert!(share > 0.9, "{share}");
    }
}
