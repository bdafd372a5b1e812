//! Slanted lines that overwhelm a few bands.
//!
//! Projection gives them ragged edges, which no offset along a straight line can follow. So their
//! samples are predicted from the bands that are sound.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};

use super::lines::Lines;
use super::profile::{Profile, Weighing, peel, window_means};
use super::randomness::{ALIKE, likeness};
use super::scan::Scan;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{flat, flat_mut, invert_f64};
use crate::report::{Defect, Pattern, PatternKind};
use crate::stats::pca::{centre, gather, second_moments, transform};
use crate::stats::{median, nth_least, spread};
use crate::steps::repair::judge::Certainty;

// These are tuned on the AVIRIS scene with oblique stripes.
/// A band is overwhelmed if its lines have this many times the energy that their own disagreement
/// explains, and this many times the ratio of the median band.
const OVERWHELMED: [f32; 2] = [12.0, 6.0];
/// A line is bad if it lies this many times as far from its prediction as the quietest fifth do.
const BAD: f32 = 2.0;
/// The pixels that a prediction is fitted to, and how often it is fitted again without the bad
/// lines.
const SAMPLE: usize = 8192;
const ROUNDS: usize = 3;
/// The fewest sound bands that predict well.
const FEWEST: usize = 7;
/// Fewer lines than this may be fibres. Chosen.
const SEVERAL: usize = 5;

/// Replaces the samples of bad lines, and adds them to the scan's list. Each band is predicted from
/// its own slab.
pub(super) fn replace(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    lines: &Lines,
    slabs: impl Iterator<Item = Range<usize>> + Clone,
) -> Result<Option<Pattern>> {
    let mut energies = Vec::new();
    for slab in slabs.clone() {
        energies.extend(line_energies(runner, scan, lines, slab)?);
    }
    let (ratios, profiles): (Vec<f32>, Vec<Array1<f32>>) = energies.into_iter().unzip();
    let bar = OVERWHELMED[0].max(OVERWHELMED[1] * median(&mut ratios.clone()));
    let before = scan.replaced.len();
    let mut bands = Vec::new();
    for slab in slabs {
        let (bad, sound): (Vec<usize>, Vec<usize>) = slab.partition(|&band| ratios[band] > bar);
        if sound.len() >= FEWEST.max(bad.len() / 2) {
            for band in bad {
                let beside = [band.wrapping_sub(1), band + 1].map(|other| profiles.get(other));
                let is_own = beside
                    .iter()
                    .flatten()
                    .all(|other| likeness(profiles[band].view(), other.view()) < ALIKE);
                if mend(runner, scan, lines, band, &sound, is_own)? {
                    bands.push(band);
                }
            }
        }
    }
    let (rows, columns, _) = scan.cube.dim();
    let size = (scan.replaced.len() - before) as f64 / (rows * columns * bands.len()) as f64;
    let degrees = lines.direction.degrees();
    Ok((size > 0.0).then_some(Pattern { kind: PatternKind::Lines, degrees, bands, size }))
}

/// For each of the bands, the energy of its lines over what their own disagreement explains, and
/// their fine detail.
fn line_energies(
    runner: &Runner<'_>,
    scan: &Scan<'_>,
    lines: &Lines,
    bands: Range<usize>,
) -> Result<Vec<(f32, Array1<f32>)>> {
    let means = lines.gather(
        runner,
        scan.cube.view(),
        scan.holes,
        bands.clone(),
        &vec![1.0; bands.len()],
    )?;
    let response = Array2::ones(lines.weights.dim());
    runner.map(means.axis_iter(Axis(2)), |plane| {
        let mut plane = plane.as_standard_layout().into_owned();
        let detail = peel(&mut plane, &lines.weights, 0) + peel(&mut plane, &lines.weights, 1);
        let profile =
            Profile::fit(&detail, &response, &lines.weights, 1, Weighing { rounds: 0, strips: 0 });
        let lengths = lines.weights.sum_axis(Axis(0)).pow2();
        let ratio = profile.values.pow2().dot(&lengths) / profile.errors.dot(&lengths).max(1e-30);
        (ratio, profile.values * lengths.sqrt())
    })
}

/// Returns whether the band was mended. `is_own` is whether the bands beside it lack its lines.
fn mend(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    lines: &Lines,
    band: usize,
    sound: &[usize],
    is_own: bool,
) -> Result<bool> {
    let (rows, columns, depth) = scan.cube.dim();
    let line_of = |pixel: usize| lines.place(pixel / columns, pixel % columns).round() as usize;
    let measured = || (0..rows * columns).filter(|&pixel| scan.holes.get(pixel) != Some(&true));
    let mut is_bad = Array1::from_elem(lines.count(), false);
    let mut residuals = Default::default();
    for _ in 0..ROUNDS {
        let good: Vec<usize> = measured().filter(|&pixel| !is_bad[line_of(pixel)]).collect();
        let sample: Vec<usize> = spread(good.len(), SAMPLE).map(|i| good[i]).collect();
        let Some(weights) = predictor(runner, scan, &sample, band, sound)? else {
            return Ok(false);
        };
        residuals = transform(runner, scan.cube, &weights)?;
        residuals -=
            median(&mut sample.iter().map(|&pixel| flat(&residuals)[pixel]).collect::<Vec<_>>());

        let mut sums = Array1::zeros(lines.count());
        let mut counts = Array1::zeros(lines.count());
        for pixel in measured() {
            sums[line_of(pixel)] += flat(&residuals)[pixel].abs();
            counts[line_of(pixel)] += 1.0;
        }
        let distances = window_means(&sums, 1) / window_means(&counts, 1).mapv(|x| x.max(1e-6));
        let mut all: Vec<f32> = measured().map(|pixel| distances[line_of(pixel)]).collect();
        let fifth = all.len() / 5;
        let quiet = nth_least(&mut all, fifth);
        is_bad = distances.mapv(|distance| distance > BAD * quiet);
    }
    let runs = is_bad.windows(2).into_iter().filter(|pair| pair[1] && !pair[0]).count();
    let certainty = if is_own && runs >= SEVERAL { Certainty::Likely } else { Certainty::Doubtful };
    if runs == 0 || !scan.judge.admits(Defect::BadLines, [band], certainty) {
        return Ok(false);
    }
    for pixel in measured().filter(|&pixel| is_bad[line_of(pixel)]) {
        flat_mut(scan.cube)[pixel * depth + band] -= flat(&residuals)[pixel];
        scan.replaced.push([pixel, band]);
    }
    Ok(true)
}

/// As a column over all bands, the weights that leave of `band` what the `sound` ones do not
/// predict.
fn predictor(
    runner: &Runner<'_>,
    scan: &Scan<'_>,
    sample: &[usize],
    band: usize,
    sound: &[usize],
) -> Result<Option<Array2<f32>>> {
    let depth = scan.cube.dim().2;
    let cube = flat(scan.cube);
    let members = || [&band].into_iter().chain(sound);
    let width = sound.len() + 1;
    let mut rows = gather(runner, sample, width, |pixel, row| {
        row.iter_mut().zip(members()).for_each(|(to, band)| *to = cube[pixel * depth + band]);
    })?;
    centre(&mut rows, width);
    let mut covariance = second_moments(runner, &rows, width)?;
    // The ridge keeps the noise of the other bands from fitting the stripes.
    let noises = members().map(|&band| f64::from(scan.sigmas[band]).powi(2));
    covariance.diag_mut().iter_mut().zip(noises).for_each(|(x, noise)| *x += 1e-6 * *x + noise);
    Ok(invert_f64(&covariance).map(|precision| {
        let mut weights = Array2::zeros((depth, 1));
        for (&band, weight) in members().zip(precision.row(0)) {
            weights[[band, 0]] = (weight / precision[[0, 0]]) as f32;
        }
        weights
    }))
}
