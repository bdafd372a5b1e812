//! The way back from the subspace, which returns to a pixel what it lost beyond its noise.

mod drift;
mod faint;
mod places;
mod span;

use ndarray::{Array2, Array3};

use crate::Result;
use crate::config::{Params, Solver};
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, dot, vectorised};
use crate::linalg::{Mat, flat, flat_mut, product};
use crate::report::{Findings, Spike};
use crate::stage::{Demand, Extent, RunContext};
use crate::stats::{Tail, nth_greatest};
use crate::steps::subspace::Subspace;
use crate::steps::whitened::Whitened;
use drift::Drift;
use faint::Search;
use places::Test;

/// The pixels in one task. Tuned for speed.
const RUN: usize = 96;
/// The chi-squared test of a pixel's residual. Chosen: a few false alarms in a megapixel.
const SURPRISING: Tail = Tail { one_in: 100_000, z: 4.26 };
/// If more pixels than this pass the test, the noise has heavier tails than its model. Tuned on the
/// airborne cubes.
const MOST_RARE: Tail = Tail { one_in: 200, z: 2.58 };

/// Among few counts, a rare pixel must lose this many times more. Tuned on simulated and real
/// counts.
const FEW_COUNTS: f32 = 2.0;
/// Faint signals are sought keenly in a scene with this many times the noise's variance, and this
/// many bands. Chosen: 25 dB, and an imaging spectrometer.
const CLEAN: f64 = 300.0;
const MANY_BANDS: usize = 48;

pub(crate) fn demand(params: &Params, extent: Extent) -> Demand {
    // The components, noisy and estimated, and the residual at a half and a quarter of the size.
    let scratch = extent.images(2) + 1.25 * extent.bands as f64 + 16.0;
    Demand { scratch: if params.rare_spectra { scratch } else { 0.0 }, ..Demand::default() }
}

/// The squared length of what denoising took from a pixel: in all, and inside the subspace.
#[derive(Clone, Copy, Default)]
struct Loss {
    all: f32,
    inside: f32,
}

/// Replaces the noisy tile with the spectra of `estimate`. Returns the rare pixels, which kept
/// their own.
pub(crate) fn reconstruct(
    run: &RunContext<'_>,
    tile: &mut Whitened,
    subspace: &Subspace,
    estimate: &Array3<f32>,
) -> Result<Vec<usize>> {
    let RunContext { params, runner, .. } = run;
    let uneven = tile.has_uneven_noise();
    let few_counts = tile.has_few_counts();
    let Whitened { cube, holes, active, noise, .. } = tile;
    runner.enter("restoring")?;
    let (count, bands) = subspace.basis.dim();
    let runs = flat(cube).chunks(RUN * bands).zip(flat(estimate).chunks(RUN * count));
    let measured = runs.take(if params.rare_spectra { usize::MAX } else { 0 });
    let mut losses =
        runner.map(measured, |(noisy, estimate)| losses(subspace, noisy, estimate))?.concat();
    losses
        .iter_mut()
        .zip(&*holes)
        .filter(|(_, hole)| **hole)
        .for_each(|(loss, _)| *loss = Loss::default());

    if uneven {
        rescale(&mut losses, bands, if few_counts { FEW_COUNTS } else { 1.0 });
    }

    let limit = SURPRISING.chi_squared(bands);
    // Where many pixels pass it, the sensor's noise is heavier than modelled, and only those that
    // stand out of that are rare. The others get back just what they lost inside the subspace,
    // which is detail.
    let usual = (losses.len() / MOST_RARE.one_in).max(16);
    let mut bar = f32::NEG_INFINITY;
    if losses.iter().filter(|loss| loss.all > limit).count() > usual {
        let mut outside: Vec<f32> = losses.iter().map(|loss| loss.all - loss.inside).collect();
        bar = nth_greatest(&mut outside, usual) * limit / MOST_RARE.chi_squared(bands);
    }
    let is_rare = |loss: &Loss| loss.all > limit && loss.all - loss.inside > bar;
    let share = |loss: f32, dimensions: usize| (1.0 - 0.7 * dimensions as f32 / loss).max(0.0);
    // A small target whose spectrum the subspace holds loses too little to show among all bands.
    // ADMM's refinement keeps those itself.
    let inside_limit = match params.solver {
        Solver::Bases => SURPRISING.chi_squared(count),
        Solver::Admm => f32::INFINITY,
    };
    let lost_signal = |loss: &Loss| loss.all > limit || loss.inside > inside_limit;
    let is_usual = |pixel: usize| {
        holes.get(pixel) != Some(&true) && losses.get(pixel).is_none_or(|loss| loss.all <= limit)
    };
    // A number of components that the user chose is the rank of the result.
    let drifts = params.components == 0 && subspace.omits_only_noise();
    let drift = drifts
        .then(|| Drift::fit(runner, &subspace.basis, cube, estimate, is_usual))
        .transpose()?;

    let denoised = |first: usize, noisy: &[f32]| {
        let estimate = &flat(estimate)[first * count..][..noisy.len() / bands * count];
        let mut clean = subspace.spectra(noisy, estimate);
        if let Some(drift) = &drift {
            drift.add(first, estimate, flat_mut(&mut clean));
        }
        let pixels = noisy.chunks_exact(bands).zip(flat_mut(&mut clean).chunks_exact_mut(bands));
        for ((noisy, clean), loss) in
            pixels.zip(losses.iter().skip(first)).filter(|(_, loss)| lost_signal(loss))
        {
            let removed: Vec<f32> = noisy.iter().zip(&*clean).map(|(y, x)| y - x).collect();
            vectorised!(|simd| {
                if is_rare(loss) {
                    return add_scaled(simd, clean, share(loss.all, bands), &removed);
                }
                for direction in flat(&subspace.basis).chunks_exact(bands) {
                    add_scaled(
                        simd,
                        clean,
                        share(loss.inside, count) * dot(simd, &removed, direction),
                        direction,
                    );
                }
            });
        }
        clean
    };
    let mut patches = Vec::new();
    let mut kept = Vec::new();
    // A few counts that fall together by chance would pass for a faint signal.
    if params.rare_spectra && !few_counts {
        let (is_usual, denoised) = (&is_usual, &denoised);
        let test = if uneven { Test::Uneven } else { test_for(estimate, bands) };
        patches = Search { noisy: cube, estimate, subspace, is_usual, denoised, holes, test }
            .patches(runner)?;
    }
    if params.rare_spectra {
        kept = spike_samples(cube, active, &noise.findings);
    }
    runner.each(flat_mut(cube).chunks_mut(RUN * bands).enumerate(), |(run, noisy)| {
        let clean = denoised(run * RUN, noisy);
        noisy.copy_from_slice(flat(&clean));
    })?;
    patches.iter().for_each(|patch| patch.add_to(cube));
    kept.into_iter().for_each(|(at, value)| flat_mut(cube)[at] = value);
    Ok((0..losses.len()).filter(|&pixel| is_rare(&losses[pixel])).collect())
}

/// Replaces the noisy `cube` with the spectra of `estimate`, and gives nothing back.
pub(crate) fn plainly(
    runner: &Runner<'_>,
    cube: &mut Array3<f32>,
    subspace: &Subspace,
    estimate: &Array3<f32>,
) -> Result<()> {
    let (count, bands) = subspace.basis.dim();
    let runs = flat_mut(cube).chunks_mut(RUN * bands).zip(flat(estimate).chunks(RUN * count));
    runner.each(runs, |(noisy, estimate)| {
        let clean = subspace.spectra(noisy, estimate);
        noisy.copy_from_slice(flat(&clean));
    })
}

fn test_for(estimate: &Array3<f32>, bands: usize) -> Test {
    let (rows, columns, _) = estimate.dim();
    let energy: f64 = estimate.iter().map(|&x| f64::from(x * x)).sum();
    let is_clean = energy > CLEAN * (rows * columns * bands) as f64;
    if is_clean && bands >= MANY_BANDS { Test::Keen } else { Test::Usual }
}

/// Scales the losses down until no more of them are large than chance would make so, and
/// further by `caution`.
fn rescale(losses: &mut [Loss], bands: usize, caution: f32) {
    let mut all: Vec<f32> = losses.iter().map(|loss| loss.all).collect();
    let rank = (all.len() / MOST_RARE.one_in).max(16);
    if rank >= all.len() {
        return;
    }
    let large = nth_greatest(&mut all, rank);
    let excess = (caution * large / MOST_RARE.chi_squared(bands)).max(1.0);
    for loss in losses {
        loss.all /= excess;
        loss.inside /= excess;
    }
}

/// The place and value of each sample of the point sources, which stay as they were measured.
fn spike_samples(cube: &Array3<f32>, active: &[usize], findings: &Findings) -> Vec<(usize, f32)> {
    let (rows, columns, bands) = cube.dim();
    let samples = findings.kept_spikes().flat_map(|spike| {
        // The band to each side holds the flank that is lost in the noise.
        let wider = spike.bands.start.saturating_sub(1)..spike.bands.end + 1;
        let lit = Spike { bands: wider, ..*spike }.among(active);
        spike
            .spot([rows, columns])
            .flat_map(move |pixel| lit.clone().map(move |b| pixel * bands + b))
    });
    samples.map(|at| (at, flat(cube)[at])).collect()
}

fn losses(subspace: &Subspace, noisy: &[f32], estimate: &[f32]) -> Vec<Loss> {
    let (count, bands) = subspace.basis.dim();
    let mut removed: Array2<f32> = subspace.spectra(noisy, estimate);
    flat_mut(&mut removed).iter_mut().zip(noisy).for_each(|(x, y)| *x = y - *x);
    let inside = product(Mat::of(&removed), Mat::of(&subspace.basis).t());
    let mut losses = Vec::with_capacity(RUN);
    vectorised!(|simd| {
        for (all, inside) in
            flat(&removed).chunks_exact(bands).zip(flat(&inside).chunks_exact(count))
        {
            losses.push(Loss { all: dot(simd, all, all), inside: dot(simd, inside, inside) });
        }
    });
    losses
}
