//! The verdict on what a run changed.
//!
//! Each measure has a bound that removing noise cannot pass. It fails if it passes that by the
//! tolerance of the noise model, and then by more than chance allows at the one false-alarm rate.

use std::ops::Range;

use serde::Serialize;

use super::noise::Noise;
use super::tally::{Area, Band, Mean, TOLERANCE, Tally};
use crate::image::Numbering;
use crate::stats::{FALSE_ALARMS, median};

/// The tests of each band. Derived: counted below.
const TESTS: f64 = 8.0;
/// The least variance that the flattest blocks must lose, over the model's. Chosen: half the
/// deviation, with room for what a band of few keeps.
const LEAST: f64 = 0.3;
/// The most bias among dark or bright blocks, over the noise's deviation. Chosen: it adds a tenth
/// to the variance.
const BIAS: f64 = 0.3;
/// The most smooth variance that may be removed, over the noise's. Chosen: a band without a single count
/// loses a little.
const SMOOTH: f64 = 0.05;
/// Noise has stayed in if the flattest blocks keep so much of the finest detail, over what was
/// removed of it, and the median block no more than this many times that. Tuned on random sensors.
const STAYS: f64 = 0.7;
const EVEN: f64 = 3.0;
/// An estimated level is in doubt if less than this share of it could be removed, and the flattest
/// blocks keep this much of the finest detail. Tuned on crops with weak white noise.
const UNVERIFIED: [f64; 2] = [0.75, 0.1];
/// About the error that denoising leaves in one band, over the noise. It falls with the cube root of
/// the bands, and a bias matters if it is as large. Tuned on random sensors.
const CURVE_BIAS: f64 = 0.15;
/// The share by which a band's total may change: by denoising, and by repairs. Chosen.
const TOTAL: [f64; 2] = [0.01, 0.1];
/// Rounding is worth a warning if it costs so many decibels. Chosen.
const COSTLY: f64 = 0.5;
/// The least share of the noise's variance that denoising is taken to leave. Tuned on real counts.
const LEAST_LEFT: f64 = 0.01;

/// The test of the whole change against the noise model. Measures are medians over the bands, in
/// units of the modelled noise.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// Whether the image was large enough to test.
    pub tested: bool,
    /// Whether it was tested, and no test failed. Failures are among the report's warnings.
    pub passed: bool,
    /// The verdict, as a sentence.
    pub verdict: String,
    /// The variance of what was removed: just under 1, or less where little could be.
    pub level: f64,
    /// Its covariance with the detail of the result: from 0 to 1.
    pub correlation: f64,
    /// The variance of its means over 4 x 4 pixels: at most 1.
    pub structure: f64,
    /// Its mean among the darkest or the brightest tenth of the blocks, whichever is further from
    /// 0.
    pub bias: f64,
    /// Where each test failed.
    pub failures: Vec<Failure>,
}

/// A test that failed.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Failure {
    /// Its sentence among the report's warnings.
    pub warning: String,
    /// The bands that failed it; empty if it is no test of single bands.
    pub bands: Vec<usize>,
    /// The rows that failed it, if it is a test of places.
    pub rows: Option<Range<usize>>,
    /// The columns of those places.
    pub columns: Option<Range<usize>>,
}

/// Where a run took the level of the noise from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LevelFrom {
    Image,
    /// The image, within the noise of its dark and white references.
    Calibrated,
    ModelOrReference,
    Sigma,
    /// The errors that a file states.
    Stated,
}

impl LevelFrom {
    fn is_estimated(self) -> bool {
        matches!(self, Self::Image | Self::Calibrated)
    }

    /// What to try if it proves wrong.
    fn advice(self) -> &'static str {
        match self {
            Self::Image => "Try giving sigma, or a dark reference.",
            Self::Calibrated => {
                "Try giving sigma, if the references are averages or of another gain."
            }
            Self::Stated => "Try running without noise-from.",
            Self::ModelOrReference => "Try giving sigma, or running without a model or reference.",
            Self::Sigma => "Try leaving sigma out, so that it is estimated.",
        }
    }
}

/// The failures so far.
struct Jury<'a> {
    bands: &'a [Band],
    noise: &'a Noise,
    numbering: &'a Numbering,
    /// The standard errors by which a measure must pass its bound.
    sure: f64,
    failures: Vec<Failure>,
}

impl Jury<'_> {
    fn fail(&mut self, bands: impl Iterator<Item = usize>, fault: &str, advice: &str) {
        let failed: Vec<usize> = bands.collect();
        if !failed.is_empty() {
            let bands = self.numbering.named(&failed, self.noise.bands.len());
            let warning = format!("In {bands}, {fault}. {advice}");
            self.failures.push(Failure { warning, bands: failed, ..Failure::default() });
        }
    }

    fn test(&mut self, measure: fn(&Band) -> Mean, bound: f64, fault: &str, advice: &str) {
        let sure = self.sure;
        let fails = |band: &&Band| measure(band).value - sure * measure(band).error > bound;
        self.fail(self.bands.iter().filter(fails).map(|band| band.index), fault, advice);
    }

    /// Where most of the image fails, the bands say it all.
    fn test_area(&mut self, area: Area, seen: usize, fault: &str) {
        if let Some([rows, columns]) = area.bounds.filter(|_| 4 * area.blocks < seen) {
            let [top, left] = self.numbering.pixel([rows[0], columns[0]]);
            let [bottom, right] = self.numbering.pixel([rows[1], columns[1]]);
            let warning = format!("Within rows {top}-{bottom} and columns {left}-{right}, {fault}");
            let [rows, columns] = [rows, columns].map(|[first, last]| Some(first..last + 1));
            self.failures.push(Failure { warning, bands: Vec::new(), rows, columns });
        }
    }

    /// Whether the level of the noise is wrong, or noise has stayed in.
    fn test_level(&mut self, level: LevelFrom) {
        let (bands, noise) = (self.bands, self.noise);
        // A few counts, and clipped noise, have less variance than the transform's.
        let is_low = |band: &&Band| {
            let found = &noise.bands[band.index];
            // A given level that is far too high only looks like that of a few counts.
            let has_many =
                found.gain < 0.7 * found.sigma || !level.is_estimated() && band.level.value < LEAST;
            has_many && found.clipped < 0.1 && band.upper_level < LEAST
        };
        // A band with a component of its own keeps its noise, so a few prove nothing against an
        // estimate.
        let is_common = 2 * bands.iter().filter(is_low).count() > bands.len();
        let low = bands.iter().filter(is_low).filter(|_| is_common || !level.is_estimated());
        let too_little =
            "far less was removed than the noise level promises, so that level is wrong";
        self.fail(low.map(|band| band.index), too_little, level.advice());
        let advice = format!("{} Or leave such bands out with skip-bands.", level.advice());
        self.test(
            |band| band.level,
            TOLERANCE,
            "more was removed than the noise level explains",
            &advice,
        );

        // Even texture looks the same. So it must be ragged along the bands, or the noise be of a
        // kind that is hard to measure.
        let is_processed =
            !noise.band_correlation.is_empty() || noise.pixel_correlation != [0.0; 2];
        let is_ragged = 2 * bands.iter().filter(|band| band.ragged > 0.5).count() > bands.len();
        let usual = typical(bands, |band| band.kept[0]);
        let stays = |band: &&Band| {
            let is_even = band.kept[1] < EVEN * band.kept[0] && (is_processed || bands.len() >= 8);
            // The other bands show that these places are flat.
            let is_alone = usual < STAYS && band.kept[0] > EVEN * usual;
            (is_processed || is_ragged) && band.kept[0] > STAYS && (is_even || is_alone)
        };
        let fault = "the result has the same fine detail in all of its flattest places, so noise has stayed in";
        self.fail(bands.iter().filter(stays).map(|band| band.index), fault, level.advice());
        let fault = "the noise cannot be told from the scene's texture, so less was removed";
        self.fail(noise.doubtful_bands.iter().copied(), fault, level.advice());
        // One spatial filter serves all bands, and it is that of the finest.
        let fault = "the resolution is lower than in the others, so coarse noise has stayed in";
        let advice = "Denoise such bands on their own grid if you can.";
        self.fail(noise.coarser_bands.iter().copied(), fault, advice);
    }

    /// The result keeps the mean of the noisy values, which a steep curve has moved.
    fn test_curve(&mut self) {
        let bias = self.noise.curve_bias;
        if bias > CURVE_BIAS / (self.noise.bands.len() as f64).cbrt() {
            let warning = format!(
                "The noise has passed through a steep curve, such as a logarithm, which has moved its \
                 mean by about {bias:.2} sigma. Denoising cannot undo that, so denoise before that step \
                 if you can. If there was none, the scene's texture has passed for noise: give sigma."
            );
            self.failures.push(Failure { warning, ..Failure::default() });
        }
    }

    fn test_totals(&mut self, totals: &[[f64; 4]]) {
        let noise = self.noise;
        for (by_repairs, cause, advice) in [
            (false, "denoising", "Try poisson off, or a lower strength."),
            (
                true,
                "repairs",
                "If what they replaced was signal, turn impulses, dead-lines or stripes off.",
            ),
        ] {
            let change = |(band, &[before, after, samples, _]): (usize, &[f64; 4])| {
                let own = &noise.bands[band];
                let size = before
                    .abs()
                    .max(samples * own.sigma.min(own.mean.abs().max(own.sigma - own.gain)));
                let most = TOTAL[usize::from(by_repairs)] * size
                    + 2.0 * self.sure * own.sigma * samples.sqrt();
                // The correction for clipping is meant to change it.
                let is_tested = own.clipped == 0.0 && noise.was_repaired(band) == by_repairs;
                (is_tested && (after - before).abs() > most)
                    .then(|| (band, (after - before) / size))
            };
            let changes: Vec<(usize, f64)> = totals.iter().enumerate().filter_map(change).collect();
            let most = changes
                .iter()
                .fold(0.0, |most: f64, own| if own.1.abs() > most.abs() { own.1 } else { most });
            let fault = format!("{cause} changed the total by up to {:+.0}%", 100.0 * most);
            self.fail(changes.iter().map(|own| own.0), &fault, advice);
        }
    }
}

/// The median over the bands.
fn typical(bands: &[Band], part: fn(&Band) -> f64) -> f64 {
    median(&mut bands.iter().map(|band| part(band) as f32).collect::<Vec<_>>()).into()
}

/// A level that was measured under the scene's own detail may have counted some of that.
fn weak_noise_advice(bands: &[Band]) -> Option<String> {
    let is_weak = typical(bands, |band| band.level.value) < UNVERIFIED[0]
        && typical(bands, |band| band.kept[0]) > UNVERIFIED[1];
    is_weak.then(|| {
        "Even the flattest places have detail about as strong as the noise, so some of it may have been \
         counted as noise. If the residual shows the scene, give sigma or a dark reference."
            .into()
    })
}

impl Tally {
    /// The verdict, and a warning for each test that failed.
    pub fn judge(
        mut self,
        noise: &Noise,
        numbering: &Numbering,
        level: LevelFrom,
    ) -> (Check, Vec<String>) {
        let bands = self.bands();
        let sure = FALSE_ALARMS.shared_by(TESTS * noise.bands.len() as f64).z.into();
        let mut jury = Jury { bands: &bands, noise, numbering, sure, failures: Vec::new() };
        let gentler = "Try a lower strength, or more components.";
        let unrepaired = "Look at the residual, and try stripes or patterns off.";
        jury.test_level(level);
        jury.test(
            |band| band.correlation,
            TOLERANCE,
            "what was removed follows the result, so contrast is lost",
            gentler,
        );
        jury.test(
            |band| band.structure,
            TOLERANCE,
            "what was removed has coarse structure, which may be the scene's",
            gentler,
        );
        jury.test(
            |band| band.bias,
            BIAS,
            "dark or bright areas have changed their mean",
            "Try poisson off, or a lower strength.",
        );
        jury.test(
            |band| band.rougher,
            TOLERANCE - 1.0,
            "repairs have added stripes or spots",
            unrepaired,
        );
        // Noise that pixels share has little fine detail, so the level cannot show a loss of that.
        if noise.pixel_correlation != [0.0; 2] || !noise.coarser_bands.is_empty() {
            let fault = "more fine detail was removed in some places than the noise has";
            jury.test(|band| band.fine, TOLERANCE, fault, gentler);
        } else {
            let fault = "what was removed is smoother than the noise, so it may be the scene's";
            jury.test(|band| band.smooth, SMOOTH, fault, level.advice());
        }
        jury.test_curve();
        jury.test_totals(&self.totals);
        jury.test_area(self.excessive, self.seen, "some places lost more than their noise. Look at the residual, and try a lower strength.");
        jury.test_area(
            self.roughened,
            self.seen,
            &format!("repairs have added stripes or spots. {unrepaired}"),
        );

        let mut warnings: Vec<_> = jury.failures.iter().map(|own| own.warning.clone()).collect();
        let (tested, passed) = (!bands.is_empty(), !bands.is_empty() && warnings.is_empty());
        let verdict = match (tested, passed) {
            (false, _) => "Not checked: the image has too few blocks of 8 x 8 noisy pixels.",
            (_, true) => "Check passed: what was removed looks like the noise.",
            (_, false) => "Check failed: what was removed does not fit the noise.",
        };
        let check = Check {
            tested,
            passed,
            verdict: verdict.into(),
            level: typical(&bands, |band| band.level.value),
            correlation: typical(&bands, |band| band.correlation.value),
            structure: typical(&bands, |band| band.structure.value),
            bias: typical(&bands, |band| band.bias.value),
            failures: jury.failures,
        };
        warnings.extend(self.rounding_advice(noise, &bands));
        let weak = weak_noise_advice(&bands).filter(|_| level.is_estimated());
        warnings.extend(noise.texture_advice().filter(|_| tested));
        warnings.extend(weak.filter(|_| passed));
        warnings.extend(noise.thin_image_advice().filter(|_| !tested && level.is_estimated()));
        (check, warnings)
    }

    /// What denoising left of the noise's variance is about half of what it did not remove: a
    /// filter that passes a small share `h` of the noise removes `1 - 2h` of its variance.
    fn rounding_advice(&self, noise: &Noise, bands: &[Band]) -> Option<String> {
        let removed =
            bands.iter().map(|band| band.level.value).sum::<f64>() / bands.len().max(1) as f64;
        let share = if bands.is_empty() { 0.1 } else { (0.5 - 0.5 * removed).max(LEAST_LEFT) };
        let [mut left, mut added] = [1e-300, 0.0];
        for ([_, _, samples, rounding], band) in self.totals.iter().zip(&noise.bands) {
            left += share * samples * band.sigma.powi(2);
            added += rounding;
        }
        let cost = 10.0 * (1.0 + added / left).log10();
        (cost > COSTLY).then(|| {
            format!(
                "Rounding to the output's whole numbers costs about {cost:.1} dB of what denoising \
                 gained. Totals are kept, but a floating-point output would be better."
            )
        })
    }
}
