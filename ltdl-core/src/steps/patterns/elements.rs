//! An offset or a gain for each element of a push-broom detector: each line in each band.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::lines::Lines;
use super::prior::{Detail, MANY_BANDS, Prior};
use super::profile::{Profile, Weighing, peel, scales, window_means};
use super::scan::{Effect, Scan};
use crate::Result;
use crate::exec::{Runner, large_image};
use crate::linalg::{eigen_f64, flat, flat_mut};
use crate::report::{Defect, FAINT, Pattern, PatternKind};
use crate::stats::pca::{centre, second_moments, transform};
use crate::stats::{median, robust_sigma};
use crate::steps::repair::judge::Certainty;

// These are tuned on the benchmark of real noise.
/// The steps in a strip.
pub(super) const STRIP: usize = 8;
const WEIGHING: Weighing = Weighing { rounds: 2, strips: 1 };
/// The factor on a profile's errors, which weights fitted to the same data make look too small, and
/// the lines to each side that they are averaged over.
const CAUTION: f32 = 1.6;
const REACH: usize = 7;
/// The most that a pattern's power may rise from one scale to the next, over that of a white one.
const STEEPEST: f32 = 4.0;
/// The largest error of gain that is corrected. Chosen: a worse element is dead.
const WORST_GAIN: f32 = 0.5;

/// A pattern under this share of the noise is left to the denoising. Tuned: edges of the scene
/// suggest as much.
const NEGLIGIBLE: f64 = 0.05;
/// One whose prior is under this share of that is not even estimated. Chosen: the estimate is
/// shrunk, and seldom reaches its prior.
const HOPELESS: f64 = 0.6;

/// A component with less than this share in the bands that have a pattern is not filtered. Chosen:
/// those of a slab together then hold under an eighth of one band's pattern.
const SLIGHT: f32 = 0.002;

/// The slabs that one pass over the image serves. Tuned for speed: whole spectra come from memory
/// several times as fast as parts of them.
const GATHERED: usize = 4;

/// The means of the strips in some bands, in units of their noise.
struct Strips {
    means: Array3<f32>,
    zeros: Array1<f32>,
}

impl Strips {
    fn gather(
        runner: &Runner<'_>,
        scan: &Scan<'_>,
        lines: &Lines,
        bands: Range<usize>,
    ) -> Result<Self> {
        let factors: Array1<f32> = scan.sigmas[bands.clone()].iter().map(|x| x.recip()).collect();
        let zeros = Array1::from(scan.zeros[bands.clone()].to_vec()) * &factors;
        Ok(Self {
            means: lines.gather(runner, scan.cube.view(), scan.holes, bands, flat(&factors))?,
            zeros,
        })
    }

    fn part(&self, bands: Range<usize>) -> Self {
        let mut means = large_image((self.means.dim().0, self.means.dim().1, bands.len()));
        let spectra = flat(&self.means).chunks_exact(self.zeros.len());
        for (own, all) in flat_mut(&mut means).chunks_exact_mut(bands.len()).zip(spectra) {
            own.copy_from_slice(&all[bands.clone()]);
        }
        Self { means, zeros: self.zeros.slice(s![bands]).to_owned() }
    }

    /// The size of a unit of pattern in each strip, with a mean square of 1.
    fn response(&self, kind: PatternKind, lines: &Lines) -> Array2<f32> {
        if kind == PatternKind::Offsets {
            return Array2::ones(lines.weights.dim());
        }
        let mut brightness = self.means.sum_axis(Axis(2)) - self.zeros.sum();
        (0..=lines.density).for_each(|scale| _ = peel(&mut brightness, &lines.weights, scale));
        brightness.zip_mut_with(&lines.weights, |x, &weight| {
            *x = if weight > 0.0 { x.max(0.0) } else { 0.0 }
        });
        let square = (brightness.pow2() * &lines.weights).sum() / lines.weights.sum();
        brightness / square.sqrt().max(1e-20)
    }

    /// Lines x bands: the spectrum that, times the response, fits the strips of each line best.
    fn spectra(&self, response: &Array2<f32>, lines: &Lines) -> Array2<f32> {
        let weights = &lines.weights * response;
        let mut sums = Array2::zeros((lines.count(), self.zeros.len()));
        for (means, weights) in self.means.outer_iter().zip(weights.rows()) {
            sums += &((&means - &self.zeros) * weights.insert_axis(Axis(1)));
        }
        sums / (weights * response).sum_axis(Axis(0)).mapv(|x| x.max(1e-6)).insert_axis(Axis(1))
    }
}

/// A slab whose lines differ.
pub(super) struct Suspect {
    /// The kind of pattern that explains that best.
    pub prior: Prior,
    /// Lines x bands, in units of the noise.
    pub means: Array2<f32>,
}

/// Looks at each of these adjoining `slabs`.
pub(super) fn survey(
    runner: &Runner<'_>,
    scan: &Scan<'_>,
    lines: &Lines,
    slabs: &[Range<usize>],
) -> Result<Vec<Option<Suspect>>> {
    let mut found = Vec::new();
    for slabs in slabs.chunks(GATHERED) {
        let first = slabs[0].start;
        let all = Strips::gather(runner, scan, lines, first..slabs[slabs.len() - 1].end)?;
        for slab in slabs {
            let strips = all.part(slab.start - first..slab.end - first);
            let detail = Detail::new(runner, lines, &strips.means)?;
            let priors = runner
                .map([PatternKind::Gains, PatternKind::Offsets].into_iter(), |kind| {
                    detail.as_ref()?.fit(kind, &strips.response(kind, lines))?.prior
                })?;
            let best =
                priors.into_iter().flatten().max_by(|a, b| a.evidence.total_cmp(&b.evidence));
            let means = || lines.means(&strips.means, 0..strips.means.dim().0);
            found.push(best.map(|prior| Suspect { prior, means: means() }));
        }
    }
    Ok(found)
}

pub(super) fn remove(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    lines: &Lines,
    slab: Range<usize>,
    prior: &Prior,
) -> Result<Option<Pattern>> {
    let (near, prior) = &prior.narrowed();
    let bands = slab.start + near.start..slab.start + near.end;
    let affected: Vec<usize> =
        (0..bands.len()).filter(|&band| prior.variances[band] > 0.0).collect();
    let expected = median(&mut affected.iter().map(|&b| prior.variances[b]).collect::<Vec<_>>());
    if f64::from(expected).sqrt() < HOPELESS * NEGLIGIBLE {
        return Ok(None);
    }
    let strips = Strips::gather(runner, scan, lines, bands.clone())?;
    let response = strips.response(prior.kind, lines);
    let mut profile = estimate(runner, &strips, lines, &response, prior)?;
    let squares = |profile: &Array2<f32>| {
        let column = |&band: &usize| profile.column(band).pow2().mean().unwrap_or(0.0);
        f64::from(median(&mut affected.iter().map(column).collect::<Vec<_>>())).sqrt()
    };
    let mut size = squares(&profile);
    if size < if prior.certainty == Certainty::Sure { NEGLIGIBLE } else { FAINT } {
        return Ok(None);
    }
    let all = affected.iter().map(|band| bands.start + band);
    if !scan.judge.admits(Defect::FixedPattern, all, prior.certainty) {
        return Ok(None);
    }
    if prior.kind == PatternKind::Offsets {
        profile *= &Array1::from(scan.sigmas[bands.clone()].to_vec());
        scan.correct(runner, lines, bands.clone(), Effect::Subtract, &profile)?;
    } else {
        let spectra = strips.spectra(&response, lines);
        for ((line, band), x) in profile.indexed_iter_mut() {
            // The gain of a dark element is not known, and does not matter.
            let level = spectra[[line, band]];
            let gain = *x * level / (level * level + 4.0 * prior.variances[band] + 1e-20);
            *x = gain.clamp(-WORST_GAIN, WORST_GAIN);
        }
        size = squares(&profile);
        profile.mapv_inplace(|gain| -gain / (1.0 + gain));
        scan.correct(runner, lines, bands.clone(), Effect::Brighten, &profile)?;
    }
    let bands = affected.iter().map(|band| bands.start + band).collect();
    Ok(Some(Pattern { kind: prior.kind, degrees: lines.direction.degrees(), bands, size }))
}

/// Lines x bands: the pattern in units of the noise. With each band scaled to its pattern, that is
/// white in the scene's principal components, and each of them can be filtered alone.
fn estimate(
    runner: &Runner<'_>,
    strips: &Strips,
    lines: &Lines,
    response: &Array2<f32>,
    prior: &Prior,
) -> Result<Array2<f32>> {
    let bands = prior.variances.len();
    let deviation = |band: usize| prior.variances[band].max(0.01 * prior.least[band]).sqrt();
    let deviations = Array1::from_shape_fn(bands, deviation);
    let flat_lines = Array2::ones(lines.weights.dim());
    let varying = &strips.means - &(strips.spectra(&flat_lines, lines) + &strips.zeros);
    let measurable = bands >= MANY_BANDS && prior.widespread;
    let affected =
        Array1::from_iter(prior.variances.iter().map(|&variance| f32::from(variance > 0.0)));
    let all = principal(runner, varying / &deviations, lines)?;
    let matters = |&k: &usize| measurable || (&all.row(k) * &affected).pow2().sum() > SLIGHT;
    let directions = all.select(Axis(0), &(0..bands).filter(matters).collect::<Vec<_>>());
    let components =
        transform(runner, &strips.means, &(&directions / &deviations).reversed_axes())?;
    let mut planes: Vec<Array2<f32>> = components
        .axis_iter(Axis(2))
        .map(|plane| plane.as_standard_layout().into_owned())
        .collect();
    drop(components);

    let finest = lines.density - 1;
    let mut profile = Array2::zeros((lines.count(), planes.len()));
    let mut power = 1.0;
    for scale in 0..scales(lines.count()) {
        let parts = runner.map(planes.iter_mut(), |plane| {
            let detail = peel(plane, &lines.weights, scale);
            Profile::fit(&detail, response, &lines.weights, scale, WEIGHING)
        })?;
        let white = lines.white_share(scale);
        if measurable && lines.count() >> scale >= 8 {
            let mut excess: Vec<f32> =
                parts[bands / 2..].iter().map(|part| excess(part) / white).collect();
            let before = if scale > finest { power } else { 1.0 };
            power = median(&mut excess).clamp(0.0, STEEPEST * before);
        }
        for (part, mut column) in parts.iter().zip(profile.columns_mut()) {
            column += &part.shrink(power * white, CAUTION, REACH, scale);
        }
    }
    profile = profile.dot(&directions);
    if measurable {
        let variance = power * lines.density as f32 / lines.count() as f32;
        profile += &mean_pattern(runner, strips, lines, response, &profile, &deviations, variance)?;
    }
    Ok((profile * deviations * affected).as_standard_layout().into_owned())
}

/// The variance of a profile beyond its errors, which a few edges do not move.
fn excess(profile: &Profile) -> f32 {
    let lines = profile.values.iter().zip(&profile.errors).filter(|(value, _)| **value != 0.0);
    let (values, mut errors): (Vec<f32>, Vec<f32>) = lines.unzip();
    robust_sigma(values).powi(2) - median(&mut errors)
}

/// As rows, the principal directions of the strips that hold measurements.
fn principal(runner: &Runner<'_>, strips: Array3<f32>, lines: &Lines) -> Result<Array2<f32>> {
    let bands = strips.dim().2;
    let spectra =
        strips.rows().into_iter().zip(&lines.weights).filter(|(_, weight)| **weight > 0.5);
    let mut rows: Vec<f32> = spectra.flat_map(|(spectrum, _)| spectrum).copied().collect();
    centre(&mut rows, bands);
    Ok(eigen_f64(&second_moments(runner, &rows, bands)?).1.mapv(|x| x as f32))
}

/// The pattern's mean over all lines, which has this `variance`. No line differs by it, but it
/// shows as a part of the mean spectrum in directions in which the scene does not vary.
fn mean_pattern(
    runner: &Runner<'_>,
    strips: &Strips,
    lines: &Lines,
    response: &Array2<f32>,
    profile: &Array2<f32>,
    deviations: &Array1<f32>,
    variance: f32,
) -> Result<Array1<f32>> {
    let mut even = &strips.means / deviations;
    for (mut strip, response) in even.outer_iter_mut().zip(response.rows()) {
        strip -= &(profile * &response.slice(s![.., ndarray::NewAxis]));
    }
    let directions = principal(runner, even, lines)?;
    let shares = (&lines.weights * &response.pow2()).sum_axis(Axis(0)) / lines.weights.sum();
    let mean = directions.dot(&(shares.dot(&strips.spectra(response, lines)) / deviations));
    let gains =
        window_means(&mean.pow2(), 4).mapv(|energy| (variance / energy.max(1e-30)).min(1.0));
    Ok((mean * gains).dot(&directions))
}
