//! A gain that all bands of a line share: a lamp that flickers, or dust on the slit.
//!
//! Its spectrum is the scene's own, so only its constancy along the line tells it apart.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};

use super::lines::{Direction, Lines};
use super::profile::{Profile, Weighing, mirrored, peel, scales, white_share};
use super::randomness::{is_dense, is_white, likeness};
use super::scan::{Effect, Scan};
use crate::Result;
use crate::exec::Runner;
use crate::report::{Defect, Pattern, PatternKind};
use crate::stats::pca::transform;
use crate::stats::{median, robust_sigma};
use crate::steps::repair::chance;
use crate::steps::repair::judge::Certainty;

// These are tuned on the benchmark of real noise, and on scenes with straight edges.
/// The steps in a strip.
pub(super) const STRIP: usize = 4;
const WEIGHING: Weighing = Weighing { rounds: 3, strips: 0 };
/// As for the elements: the factor on a profile's errors, and the lines they are averaged over.
const CAUTION: f32 = 1.5;
const REACH: usize = 1;
/// Brightness is taken as at least this share of its mean, since the logarithm of noise says
/// nothing.
const DARKEST: f32 = 0.05;
/// Lines flicker if what their halves share has this many times the variance of what they do not,
/// and this much more over the root of their number.
const FLICKER: f32 = 4.0;
const CHANCE: f32 = 30.0;
/// Its variance at the second scale, over that at the first.
const RISE: Range<f32> = 0.15..8.0;
/// The most that a lamp or a detector is believed to flicker. Chosen.
const LARGEST: f32 = 0.125;
/// The cosine between its spectrum and the image's. Tuned: a town's own rows bring it to 0.97.
const GREY: f32 = 0.95;
/// The stretches of the lines that must all show it, if they have this share of the mean brightness.
/// Chosen: a darker one may be a pedestal, on which no gain acts.
const STRETCHES: usize = 8;
const LIT: f32 = 0.5;
/// The standard deviations of all lines by which dust dims a line.
const DUST: f32 = 3.5;
/// The share of that by which the parts of a dusty line may differ from it.
const UNLIKE: f32 = 0.4;
/// The fewest dusty lines that are believed without other signs of a scanner.
const SPECKS: usize = 4;

/// Whether other patterns already show that these are the lines of an uncalibrated scanner.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Suspicion {
    None,
    Strong,
}

pub(super) struct Brightness {
    /// The mean of the sum over the bands, each in units of its noise.
    mean: f32,
    lines: Lines,
    /// Strips x lines.
    logs: Array2<f32>,
}

impl Brightness {
    /// `None` if the image is not of light above a zero.
    pub fn new(runner: &Runner<'_>, scan: &Scan<'_>, direction: Direction) -> Result<Option<Self>> {
        let weights: Array1<f32> = scan.sigmas.iter().map(|sigma| sigma.recip()).collect();
        let zero: f32 = scan.zeros.iter().zip(&weights).map(|(zero, weight)| zero * weight).sum();
        let sum = transform(runner, scan.cube, &weights.insert_axis(Axis(1)))?;
        let lines = scan.lines(direction, STRIP);
        let means =
            lines.gather(runner, sum.view(), scan.holes, 0..1, &[1.0])?.remove_axis(Axis(2)) - zero;
        let mean = (&means * &lines.weights).sum() / lines.weights.sum();
        let lit = mean > 0.0 && mean.is_finite();
        Ok(lit.then(|| Self { logs: means.mapv(|x| (x / mean).max(DARKEST).ln()), lines, mean }))
    }

    /// The spread of the gains of `elements` with this sum of variances over so many bands.
    pub fn gain_spread(&self, elements: f32, bands: usize) -> f32 {
        (elements * bands as f32).sqrt() / self.mean
    }

    /// What each of `N` parts of a line finds in `detail` by itself, if the line is long enough.
    /// The parts take its quarters in turn.
    fn parts<const N: usize>(&self, detail: &Array2<f32>, scale: usize) -> Vec<Option<[f32; N]>> {
        let weights = &self.lines.weights;
        let totals = weights.sum_axis(Axis(0));
        let mut before = weights.clone();
        before.accumulate_axis_inplace(Axis(0), |above, own| *own += above);
        let quarters = ((before - weights / 2.0) / &totals * 4.0).mapv(|place| place as usize);
        let response = Array2::ones(weights.dim());
        let parts: [_; N] = std::array::from_fn(|part| {
            let own = weights * &quarters.mapv(|quarter| f32::from(quarter % N == part));
            Profile::fit(detail, &response, &own, scale, WEIGHING).values
        });
        let longest = totals.fold(0.0, |most: f32, &total| most.max(total));
        let of = |line: usize| {
            (totals[line] > longest / 2.0).then(|| parts.each_ref().map(|part| part[line]))
        };
        (0..totals.len()).map(of).collect()
    }

    /// Divides the lines by the exponentials of `logs`.
    fn correct(&self, runner: &Runner<'_>, scan: &mut Scan<'_>, logs: &Array1<f32>) -> Result<()> {
        let bands = scan.zeros.len();
        let changes = logs.mapv(|x| (-x).exp_m1());
        let changes = Array2::from_shape_fn((logs.len(), bands), |(line, _)| changes[line]);
        scan.correct(runner, &self.lines, 0..bands, Effect::Brighten, &changes)
    }

    fn pattern(&self, kind: PatternKind, scan: &Scan<'_>, size: f32) -> Pattern {
        let bands = (0..scan.zeros.len()).collect();
        Pattern { kind, degrees: self.lines.direction.degrees(), bands, size: f64::from(size) }
    }

    /// Removes a gain that changes at random from each line to the next, if that is well above what
    /// `elements` explain: the sum of their variances over the bands, in units of the noise.
    pub fn flicker(
        &self,
        runner: &Runner<'_>,
        scan: &mut Scan<'_>,
        elements: f32,
        suspicion: Suspicion,
    ) -> Result<Option<Pattern>> {
        let Lines { weights, density, .. } = &self.lines;
        let finest = density - 1;
        let mut plane = self.logs.clone();
        let mut details: Vec<_> =
            (0..=finest).map(|scale| peel(&mut plane, weights, scale)).collect();
        let measure = |detail: &Array2<f32>, scale: usize| {
            let halves: Vec<[f32; 2]> = self.parts(detail, scale).into_iter().flatten().collect();
            let [shared, own] = [0.5, -0.5]
                .map(|sign| robust_sigma(halves.iter().map(|[a, b]| 0.5 * a + sign * b)).powi(2));
            let bar = FLICKER + CHANCE / ((halves.len() / density) as f32).sqrt();
            ((shared - own).max(0.0) / white_share(scale - finest), shared > bar * own)
        };
        let (variance, flickers) = measure(&details[finest], finest);
        if !flickers || variance < FLICKER * elements / self.mean.powi(2) {
            return Ok(None);
        }
        // Flicker is about as strong at every scale. A grating has one scale, and shading the
        // coarse ones.
        details.extend(
            (finest + 1..scales(plane.ncols())).map(|scale| peel(&mut plane, weights, scale)),
        );
        let [next, third] =
            [1, 2].map(|by| measure(&details[finest + by], finest + by).0 / variance);
        let is_even = RISE.contains(&next) && third <= 2.0 * RISE.end;

        let response = Array2::ones(weights.dim());
        let fine = Profile::fit(&details[finest], &response, weights, finest, WEIGHING).values;
        // A few edges of the scene must not decide.
        let most = DUST * robust_sigma(fine.iter().copied());
        let fine = fine.mapv(|x| x.max(-most).min(most));
        let is_random =
            if finest == 0 { is_white(&fine.to_vec()) } else { suspicion == Suspicion::Strong };
        let is_likely = is_even
            && variance < LARGEST.powi(2)
            && is_random
            && (finest > 0 || is_dense(&fine.to_vec()))
            && !self.ends_somewhere(&details[finest], &fine)
            && self.is_grey(runner, scan, &fine)?;
        let certainty = if is_likely { Certainty::Likely } else { Certainty::Doubtful };
        if !scan.judge.admits(Defect::Flicker, 0..scan.zeros.len(), certainty) {
            return Ok(None);
        }
        let parts = runner.map(details.iter().enumerate(), |(scale, detail)| {
            let profile = Profile::fit(detail, &response, weights, scale, WEIGHING);
            // What is not white has a size of its own at each scale.
            let own = (!is_likely && scale >= finest).then(|| measure(detail, scale).0);
            profile.shrink(
                own.unwrap_or(variance) * self.lines.white_share(scale),
                CAUTION,
                REACH,
                scale,
            )
        })?;
        let logs = parts.iter().fold(Array1::zeros(plane.ncols()), |sum, part| sum + part);
        self.correct(runner, scan, &logs)?;
        Ok(Some(self.pattern(PatternKind::Flicker, scan, variance.sqrt())))
    }

    /// Whether a lit stretch of the lines has surely under half of the `common` detail, so that
    /// correcting for that would roughen it. The streaks of a belt end where an object lies on it.
    fn ends_somewhere(&self, detail: &Array2<f32>, common: &Array1<f32>) -> bool {
        let Lines { weights, density, .. } = &self.lines;
        // A gain moves a sample as far as that is bright.
        let powers = (&self.logs * 2.0).exp() * weights;
        let lacks = |stretch: usize| {
            let [top, bottom] = [stretch, stretch + 1].map(|at| at * powers.nrows() / STRETCHES);
            let strips = s![top..bottom, ..];
            let own = powers.slice(strips);
            let found = (&own * &detail.slice(strips)).sum_axis(Axis(0)) * common;
            let expected = own.sum_axis(Axis(0)) * common.pow2();
            let share = found.sum() / expected.sum();
            // Second differences leave half of the lines independent.
            let scatter = 2.0 * *density as f32 * (found - &expected * share).pow2().sum();
            own.sum() > LIT.powi(2) * weights.slice(strips).sum()
                && share + chance::normal(STRETCHES) * scatter.sqrt() / expected.sum() < 0.5
        };
        (0..STRETCHES).any(lacks)
    }

    /// Whether the lines' `detail` has the spectrum of the image itself, as a gain does and another
    /// material does not.
    fn is_grey(&self, runner: &Runner<'_>, scan: &Scan<'_>, detail: &Array1<f32>) -> Result<bool> {
        let factors: Array1<f32> = scan.sigmas.iter().map(|sigma| sigma.recip()).collect();
        let lines = scan.lines(self.lines.direction, usize::MAX);
        let strips = lines.gather(
            runner,
            scan.cube.view(),
            scan.holes,
            0..factors.len(),
            &factors.to_vec(),
        )?;
        let means =
            lines.means(&strips, 0..strips.dim().0) - Array1::from(scan.zeros.clone()) * factors;
        let lengths = lines.weights.sum_axis(Axis(0));
        let mean = lengths.dot(&means) / lengths.sum();
        let change = (detail * &lengths).dot(&(means - &mean));
        Ok(likeness(change.view(), mean.view()) > GREY)
    }

    /// Brightens the few lines that are darker than their neighbours by the same factor throughout.
    pub fn dust(
        &self,
        runner: &Runner<'_>,
        scan: &mut Scan<'_>,
        suspicion: Suspicion,
    ) -> Result<Option<Pattern>> {
        let Self { lines, logs, .. } = self;
        let dips_below = |ground: fn([f32; 4]) -> f32| {
            Array2::from_shape_fn(logs.dim(), |(strip, line)| {
                let at = |by: isize| {
                    logs[[
                        strip,
                        mirrored(line as isize + by * lines.density as isize, lines.count()),
                    ]]
                };
                at(0) - ground([-2, -1, 1, 2].map(at))
            })
        };
        let fit = |dips: &Array2<f32>| {
            Profile::fit(dips, &Array2::ones(dips.dim()), &lines.weights, 0, WEIGHING)
        };
        // Of the two lines to each side, neither the darkest, which may be dusty, nor the
        // brightest.
        let dips =
            dips_below(|[a, b, c, d]| 0.5 * (a.min(b).max(c.min(d)) + a.max(b).min(c.max(d))));
        let whole = fit(&dips);
        let bar = DUST * robust_sigma(whole.values.iter().copied());
        let is_deep = |line: usize| whole.values[line] < -bar.max(DUST * whole.errors[line].sqrt());
        let fewest = if suspicion == Suspicion::Strong { 1 } else { SPECKS * lines.density };
        if (0..lines.count()).filter(|&line| is_deep(line)).count() < fewest {
            return Ok(None);
        }
        let halves = self.parts::<2>(&dips, 0);
        let quarters = self.parts::<4>(&dips, 0);
        // The foot of an edge is darker than one side only.
        let below_both = fit(&dips_below(|[a, b, c, d]| a.max(b).min(c.max(d)))).values;
        let is_dusty = |line: usize| {
            let dip = whole.values[line];
            let is_like = |part: &f32| (part / dip - 1.0).abs() < UNLIKE;
            let throughout = match suspicion {
                Suspicion::Strong => halves[line].is_some_and(|halves| halves.iter().all(is_like)),
                // A ruled line on an even ground looks just the same.
                Suspicion::None => {
                    let varies = logs.slice(s![.., line]).std(0.0) > dip.abs();
                    varies && quarters[line].is_some_and(|quarters| quarters.iter().all(is_like))
                }
            };
            is_deep(line) && throughout && below_both[line] < (1.0 - UNLIKE) * dip
        };
        let logs = Array1::from_shape_fn(lines.count(), |line| {
            if is_dusty(line) { whole.values[line] } else { 0.0 }
        });
        let mut depths: Vec<f32> =
            logs.iter().filter(|&&log| log < 0.0).map(|log| -log.exp_m1()).collect();
        // By themselves, they may as well be lines of the scene.
        let certainty =
            if suspicion == Suspicion::Strong { Certainty::Likely } else { Certainty::Doubtful };
        if depths.len() < fewest || !scan.judge.admits(Defect::Dust, 0..scan.zeros.len(), certainty)
        {
            return Ok(None);
        }
        self.correct(runner, scan, &logs)?;
        Ok(Some(self.pattern(PatternKind::Dust, scan, median(&mut depths))))
    }
}
