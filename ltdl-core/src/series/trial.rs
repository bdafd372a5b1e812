//! Whether frames gain from being denoised together, measured on a sample of them.
//!
//! Fresh noise `z` splits the measurements `y` into `y + a z` and `y - z / a`, whose noise is
//! independent (Pang and others, 2021, "Recorrupted-to-Recorrupted"). The first is denoised both
//! ways, and the second is the judge. The weight is the least-squares share of the way from a
//! frame's own result to the joint one. Above a half, the joint one is the better.

use ndarray::{Array1, Array3, Array4, Axis, Zip};

use super::echoes::{Echoes, FEWEST_BANDS, Pattern, SQUARE};
use super::frames::SeriesSource;
use super::joint::{self, Stack};
use super::meter::Meter;
use super::sample::Windows;
use crate::linalg::flat_mut;
use crate::pipeline::{SPLIT, Specimen};
use crate::steps::borrow::Guide;
use crate::{Denoised, Denoiser, Result};

/// A frame with a lower weight goes by itself. Derived: from a half on, it loses only if the true
/// weight is under half of the measured one.
const LEAST_WEIGHT: f64 = 0.5;
/// And it must be so many standard errors away from losing, by the scatter of its squares. Chosen.
const SURE: f64 = 2.0;

/// The noisier copy, the judge, the guides and their mean.
pub(super) const BYTES_A_SAMPLE: usize = size_of::<f64>() + 3 * size_of::<f32>();

/// The weight of each of these `frames`, or 0. The trial does a `share` of the work.
pub(super) fn weights(
    single: &Denoiser,
    source: &mut dyn SeriesSource,
    (frames, windows): (&[usize], &Windows),
    (meter, share): (&mut Meter<'_>, f64),
) -> Result<Vec<f64>> {
    let [rows, columns, bands] = windows.shape();
    let mut noisier = Array4::from_elem((frames.len(), rows, columns, bands), f64::NAN);
    // How far the judge lies from that.
    let mut judge = Array4::<f32>::zeros(noisier.dim());
    let mut sigmas = vec![Array1::<f64>::ones(bands); frames.len()];
    let each = share / 3.0 / frames.len() as f64;
    let params = single.config().params()?;
    let mut random = fastrand::Rng::with_seed(params.seed);
    for (at, &frame) in frames.iter().enumerate() {
        let sample = windows.gather(|origin, window| source.read(frame, origin, window))?;
        let progress = &mut meter.next(each);
        let run = single.context(progress)?;
        let known = (single.model().map(|own| &**own), single.reference().map(|own| &**own));
        let Some(specimen) = Specimen::read(&run, &mut sample.view(), known)? else { continue };
        let first = at * windows.samples();
        specimen.split(&run, &mut random, |at, [one, other]| {
            flat_mut(&mut noisier)[first + at] = one;
            flat_mut(&mut judge)[first + at] = (other - one) as f32;
        })?;
        sigmas[at] = specimen.noise.levels.iter().map(|level| level.sigma).collect();
    }

    // The sample has been repaired.
    let (given, mut single) = (single, single.bare());
    single.set_model(given.model().cloned());
    single.set_reference(given.reference().cloned());
    single.set("strength", 1.0)?;
    for option in ["stripes", "dead-lines", "impulses", "fill"] {
        single.set(option, false)?;
    }
    single.set("sigma", params.sigma.iter().map(|x| x * SPLIT.hypot(1.0)).collect::<Vec<_>>())?;
    let all: Vec<usize> = (0..frames.len()).collect();
    let stack = Stack { source: &mut noisier.view(), frames: &all };
    let together = joint::denoiser(&single, frames.len(), bands)?;
    let joint = joint::denoise(&together, stack, &[], false, &mut meter.next(share / 3.0))?;
    let (mut fits, mut echoes, mut pattern) = (Vec::new(), Echoes::default(), Pattern::default());
    for (at, guide) in joint.guides.iter().enumerate() {
        let noisier = noisier.index_axis(Axis(0), at);
        let Denoised { image: own, report, .. } = single.denoise_with(noisier, meter.next(each))?;
        // A band's one level weighs its samples, as weights that follow their noise would bias the fit.
        let sigmas = &sigmas[at];
        let removed: Array3<f32> = ((&noisier - &own) / sigmas).mapv(|x| x as f32);
        let Guide { values, centres, .. } = guide;
        let way = Zip::indexed(&own).and(values).map_collect(|(_, _, band), own, &joint| {
            ((centres[band] + f64::from(joint) - own) / sigmas[band]) as f32
        });
        let judged = &removed + &judge.index_axis(Axis(0), at) / &sigmas.mapv(|x| x as f32);
        let mut sums = Array3::<f64>::zeros((rows.div_ceil(SQUARE), columns.div_ceil(SQUARE), 2));
        Zip::indexed(&way).and(&judged).for_each(|(row, column, _), &way, &judged| {
            if way.is_finite() {
                let square = |part: usize| [row / SQUARE, column / SQUARE, part];
                sums[square(0)] += f64::from(way) * f64::from(judged);
                sums[square(1)] += f64::from(way).powi(2);
            }
        });
        if bands < FEWEST_BANDS {
            pattern.add(&(own / sigmas), &way, [removed.clone(), judged]);
        }
        echoes.add(removed, &report.noise.bands, &joint.report.noise.bands[at * bands..]);
        fits.push(Fit::new(&sums));
    }
    let echoed = fits.iter_mut().zip(echoes.frames).filter(|own| own.1);
    echoed.for_each(|(fit, _)| *fit = None);
    let mut weights = decide(&fits);
    let patterned = weights.iter_mut().zip(pattern.shares());
    patterned
        .filter(|(weight, share)| **weight - share < LEAST_WEIGHT)
        .for_each(|own| *own.0 = 0.0);
    Ok(weights)
}

/// One frame's weight, and the variance of that.
#[derive(Clone, Copy)]
struct Fit {
    weight: f64,
    variance: f64,
}

impl Fit {
    /// From the numerator and the denominator of each square. `None` if there is nothing to compare.
    fn new(sums: &Array3<f64>) -> Option<Self> {
        let [above, below] = [0, 1].map(|part| sums.index_axis(Axis(2), part));
        let weight = above.sum() / below.sum();
        let squares = below.iter().filter(|&&own| own > 0.0).count() as f64;
        let scatter = (&above - &below * weight).pow2().sum() * squares / (squares - 1.0);
        let variance = scatter / below.sum().powi(2);
        (variance.is_finite() && variance > 0.0).then_some(Self { weight, variance })
    }
}

/// Draws the weights towards their mean as far as chance explains their scatter (DerSimonian and
/// Laird, 1986), and keeps those that are safe.
fn decide(fits: &[Option<Fit>]) -> Vec<f64> {
    let sum = |term: &dyn Fn(Fit) -> f64| fits.iter().flatten().map(|&fit| term(fit)).sum::<f64>();
    let total = sum(&|fit| fit.variance.recip());
    let mean = sum(&|fit| fit.weight / fit.variance) / total;
    let excess = sum(&|fit| (fit.weight - mean).powi(2) / fit.variance - 1.0) + 1.0;
    let between = (excess / (total - sum(&|fit| fit.variance.powi(-2)) / total)).clamp(0.0, 1.0);
    let decide = |Fit { weight, variance }: Fit| {
        let own = between / (between + variance);
        let weight = mean + own * (weight - mean);
        let error = (own * variance + (1.0 - own).powi(2) / total).sqrt();
        let is_safe = weight >= LEAST_WEIGHT && weight / 2.0 > SURE * error;
        if is_safe { weight.min(1.0) } else { 0.0 }
    };
    fits.iter().map(|fit| fit.map_or(0.0, decide)).collect()
}
