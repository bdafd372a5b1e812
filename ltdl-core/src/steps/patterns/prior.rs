//! Whether a detector's elements differ, and by how much in each band.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::lines::Lines;
use super::profile::{MODES, mirrored, modes, white_share};
use super::randomness;
use crate::Result;
use crate::exec::{Runner, large_image};
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Mat, eigen_f64, flat, flat_mut, invert_f64, product};
use crate::report::PatternKind;
use crate::stats::pca::second_moments;
use crate::stats::{median, nth_least, robust_sigma};
use crate::steps::repair::judge::Certainty;

// These are tuned on the benchmark of real noise and on the real cubes.
/// The ratio of the lines' variance to what scene and noise explain, from which on one band has a
/// pattern, and from which on the median band shows that all have.
const ONE_BAND: f64 = 1.4;
const ALL_BANDS: f64 = 1.25;
/// What chance adds to the logarithm of either, times the root of the number of lines and bands
/// behind it: about five standard errors of a variance that is taken from a median.
const CHANCE: f64 = 12.0;
/// Directions with this many times the median variance are the scene's. Real lines lie in them, so
/// they are left almost free.
const STRONG: f64 = 3.0;
/// Among few bands, the least variance of a pattern, over that of the noise. Nothing there tells a
/// fainter one from the scene.
const FAINTEST: f64 = 0.1;
/// The bands to each side whose variance a band takes if its own is similar.
const POOLED: usize = 10;
/// The bands to each side of a few with a pattern that show what the scene is there. Chosen.
const BESIDE: usize = 8;

/// With this many bands, the weaker half of the components shows a pattern without the scene.
pub(super) const MANY_BANDS: usize = 8;

pub(super) struct Prior {
    pub kind: PatternKind,
    /// The variance of each band's pattern, over that of its noise; 0 if it has none.
    pub variances: Vec<f32>,
    /// What could not be seen in each band, in the same unit.
    pub least: Vec<f32>,
    /// Whether most bands have one.
    pub widespread: bool,
    /// How far the lines exceed what is explained, summed over the bands.
    pub evidence: f64,
    pub certainty: Certainty,
}

/// What the lines' fine detail is like.
pub(super) struct Fit {
    /// The lines that are long enough to judge.
    pub lines: Vec<usize>,
    /// The inverse of its covariance between the bands: scene, noise and pattern together.
    pub precision: Array2<f64>,
    pub prior: Option<Prior>,
}

impl Prior {
    /// The bands that are needed to remove it, and itself in those.
    pub fn narrowed(&self) -> (Range<usize>, Self) {
        let affected = || (0..self.variances.len()).filter(|&band| self.variances[band] > 0.0);
        let (first, last) = affected().min().zip(affected().max()).unwrap_or_default();
        let reach = if self.widespread { self.variances.len() } else { BESIDE };
        let bands = first.saturating_sub(reach)..self.variances.len().min(last + reach + 1);
        let [variances, least] =
            [&self.variances, &self.least].map(|all| all[bands.clone()].to_vec());
        (bands, Self { variances, least, ..*self })
    }
}

/// The finest detail across the lines, which is mostly pattern and noise.
pub(super) struct Detail<'a> {
    lines: &'a Lines,
    /// Strips x lines x bands.
    values: Array3<f32>,
    /// Rows that take a spectrum to uncorrelated components, with each band first scaled by what
    /// the others cannot predict of it.
    scales: Array1<f64>,
    directions: Array2<f64>,
    strong: usize,
}

impl<'a> Detail<'a> {
    pub fn new(runner: &Runner<'_>, lines: &'a Lines, means: &Array3<f32>) -> Result<Option<Self>> {
        let (strips, count, bands) = means.dim();
        let mut values = large_image(means.dim());
        let rows =
            flat_mut(&mut values).chunks_mut(count * bands).zip(flat(means).chunks(count * bands));
        runner.each(rows.enumerate(), |(strip, (details, means))| {
            let weights = lines.weights.row(strip);
            let mean = |line: usize| &means[line * bands..][..bands];
            vectorised!(|simd| for (line, detail) in details.chunks_exact_mut(bands).enumerate() {
                let sides = [-1, 1]
                    .map(|side| mirrored(line as isize + side * lines.density as isize, count));
                for other in sides.into_iter().filter(|&other| weights[other] * weights[line] > 0.0)
                {
                    add_scaled(simd, detail, 0.25, mean(line));
                    add_scaled(simd, detail, -0.25, mean(other));
                }
            });
        })?;

        // Patterns cancel between strips.
        let taken = strips.min(9);
        let step = strips / taken;
        let of = |first: usize| values.slice(s![first..first + (taken - 1) * step;step, .., ..]);
        let changes = (&of(1) - &of(0)).as_standard_layout().into_owned();
        let mut covariance = second_moments(runner, flat(&changes), bands)?;
        let ridge = 1e-6 + (bands as f64 / ((taken - 1) * count) as f64).powi(2);
        covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + ridge) + 1e-9);
        let Some(precision) = invert_f64(&covariance) else { return Ok(None) };
        let scales = precision.diag().sqrt();
        let (energies, directions) =
            eigen_f64(&(covariance * &scales * scales.view().insert_axis(Axis(1))));
        let strong =
            energies.iter().filter(|&&energy| energy > STRONG * energies[bands / 2]).count();
        Ok(Some(Self { lines, values, scales, directions, strong }))
    }

    /// Allows for a pattern that is `response` times as large in each strip.
    pub fn fit(&self, kind: PatternKind, response: &Array2<f32>) -> Option<Fit> {
        let bands = self.scales.len();
        let (usable, profile, modulated) = self.regress(response)?;
        let to_components = (&self.directions * &self.scales).t().mapv(|x| x as f32);
        let to_components = to_components.as_standard_layout().into_owned();
        let energy = |spectra: &Array2<f32>| {
            let components = product(Mat::of(spectra), Mat::of(&to_components));
            components.pow2().sum_axis(Axis(0)).mapv(|sum| f64::from(sum) / spectra.nrows() as f64)
        };
        let mut unexplained = energy(&modulated) + 1e-9;
        unexplained
            .slice_mut(s![..self.strong])
            .scaled_add(4.0, &energy(&profile).slice(s![..self.strong]));
        let scene = (&self.directions.t() * &unexplained).dot(&self.directions);

        let lines = (profile.nrows() / self.lines.density) as f64;
        let bar = ONE_BAND * (CHANCE / lines.sqrt()).exp();
        // A pattern is no larger than its band's whole profile. Without this bound, and half steps,
        // the rounds below swing to and fro where bands share their noise.
        let whole = profile.map_axis(Axis(0), |band| f64::from(robust_sigma(band.iter().copied())));
        let most = (whole * &self.scales).pow2();
        let mut variances = Array1::<f64>::zeros(bands);
        let mut explained = variances.clone();
        let mut ratios = Vec::new();
        let mut widespread = false;
        let (mut precision, mut pulls) = Default::default();
        let unscaled = |precision: &Array2<f64>| {
            precision * &self.scales * self.scales.view().insert_axis(Axis(1))
        };
        for round in 0..5 {
            precision = invert_f64(&(&scene + &Array2::from_diag(&variances)))?;
            let weights =
                (&precision * &self.scales.view().insert_axis(Axis(1))).mapv(|x| x as f32);
            pulls = product(Mat::of(&profile), Mat::of(&weights.as_standard_layout().into_owned()));
            ratios.clear();
            for band in 0..bands {
                let own = precision[[band, band]];
                // Most lines must differ, so that a few edges of the scene count for nothing.
                let seen =
                    (f64::from(robust_sigma(pulls.column(band).iter().copied())) / own).powi(2);
                explained[band] = (own.recip() - variances[band]).max(1e-12);
                let excess = (seen - explained[band]).min(most[band]).max(0.0);
                variances[band] =
                    if round == 0 { excess } else { excess.midpoint(variances[band]) };
                ratios.push(seen / explained[band]);
            }
            let middle = median(&mut ratios.iter().map(|&ratio| ratio as f32).collect::<Vec<_>>());
            let chance = CHANCE / (lines * bands as f64).sqrt() + CHANCE / lines;
            widespread = f64::from(middle) > ALL_BANDS * chance.exp()
                && (bands >= MANY_BANDS || f64::from(middle) > bar);
            if !widespread && ratios.iter().all(|&ratio| ratio <= bar) {
                return Some(Fit { lines: usable, precision: unscaled(&precision), prior: None });
            }
        }
        let unit = |band: usize| self.scales[band].powi(2) * f64::from(white_share(0));
        let is_clear = |band: usize| bands >= MANY_BANDS || variances[band] > FAINTEST * unit(band);
        let has_one = |&band: &usize| {
            (widespread || ratios[band] > bar) && is_clear(band) && variances[band] > 0.0
        };
        let affected: Vec<usize> = (0..bands).filter(has_one).collect();
        let prior = (!affected.is_empty()).then(|| {
            let (affected, certainty) =
                randomness::judge(&pulls, &precision, &affected, &ratios, self.lines.density > 1);
            let mut own = vec![0.0; bands];
            affected.iter().for_each(|&b| own[b] = (variances[b] / unit(b)) as f32);
            Prior {
                kind,
                variances: pooled(&own),
                least: (0..bands).map(|b| (explained[b] / unit(b)) as f32).collect(),
                widespread,
                evidence: affected.iter().map(|&b| ratios[b].max(1.0).ln()).sum(),
                certainty,
            }
        });
        Some(Fit { lines: usable, precision: unscaled(&precision), prior })
    }

    /// The lines that respond well, their common part, and the sums of their residuals under
    /// the slowest cosines. Both are scaled to the noise of a typical one of them.
    fn regress(&self, response: &Array2<f32>) -> Option<(Vec<usize>, Array2<f32>, Array2<f32>)> {
        let (strips, count, bands) = self.values.dim();
        let weights = &self.lines.weights * response;
        let totals = (&weights * response).sum_axis(Axis(0));
        let typical = nth_least(&mut totals.to_vec(), count * 3 / 4);
        // A line that responds in only a strip or two cannot disagree with itself.
        let squares = (&weights * response).pow2().sum_axis(Axis(0));
        let is_usable = |&line: &usize| {
            totals[line] > 0.5 * typical && totals[line].powi(2) > MODES as f32 * squares[line]
        };
        let usable: Vec<usize> = (0..count).filter(is_usable).collect();
        if usable.len() < super::scan::SHORTEST * self.lines.density {
            return None;
        }
        let modes = modes(strips);
        let mut profile = Array2::zeros((usable.len(), bands));
        let mut modulated = Array2::zeros((usable.len() * MODES, bands));
        let rows = flat_mut(&mut profile)
            .chunks_mut(bands)
            .zip(flat_mut(&mut modulated).chunks_mut(MODES * bands));
        vectorised!(|simd| for (&line, (common, sums)) in usable.iter().zip(rows) {
            let detail =
                |strip: usize| &flat(&self.values)[(strip * count + line) * bands..][..bands];
            let scale = (totals[line] * typical).sqrt().recip();
            for strip in 0..strips {
                add_scaled(simd, common, scale * weights[[strip, line]], detail(strip));
            }
            for (mode, sum) in modes.rows().into_iter().zip(sums.chunks_mut(bands)) {
                // The cosine is made blind to the pattern, and then as sensitive to noise as the
                // mean.
                let power =
                    |strip: usize| weights[[strip, line]] * response[[strip, line]] / totals[line];
                let mean: f32 = (0..strips).map(|strip| mode[strip] * power(strip)).sum();
                let square: f32 =
                    (0..strips).map(|strip| (mode[strip] - mean).powi(2) * power(strip)).sum();
                for strip in 0..strips {
                    let cosine = (mode[strip] - mean) / square.max(1e-6).sqrt();
                    add_scaled(simd, sum, scale * cosine * weights[[strip, line]], detail(strip));
                }
            }
        });
        Some((usable, profile, modulated))
    }
}

/// Gives each variance that is within a factor of two of the median nearby that median.
fn pooled(variances: &[f32]) -> Vec<f32> {
    let pool = |(band, &own): (usize, &f32)| {
        let near = band.saturating_sub(POOLED)..variances.len().min(band + POOLED + 1);
        let middle = median(&mut variances[near].to_vec());
        if (0.5 * middle..2.0 * middle).contains(&own) { middle } else { own }
    };
    variances.iter().enumerate().map(pool).collect()
}
