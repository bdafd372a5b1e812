//! The covariance of the noise between bands, measured in fine detail.
//!
//! Outside the few directions of the scene it is simply that of the detail. Inside them the flattest
//! blocks bound it, and within those bounds the sparsest covariance is taken: smoothing, interpolation
//! and crosstalk all leave most pairs of bands alone.

use ndarray::{Array1, Array2, Axis, s};

use super::blocks::{ALL, Blocks, COARSE, HIGH, MIDDLE};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, invert_f64, relative_eigen, ridged};
use crate::stats::{eigenvalue_edge, quantile};
use crate::steps::noise::Factors;

// These are tuned on random sensors and on crops with white noise.
/// Independent noise stands if a scene in this share of the directions leaves this misfit.
const SCENE: f64 = 0.27;
const MISFIT: f64 = 0.015;
/// Otherwise it falls only if two directions differ by this factor, whatever the scene has added.
const REFUTED: f64 = 2.0;
/// The scene's part in the flattest blocks, for each unit by which the next exceed them: the likely
/// one, and the most.
const LEAK: [f64; 2] = [0.6, 2.0];
/// The most directions of the scene that are fitted.
const DIRECTIONS: usize = 8;
/// The bands to each side whose correlations are pooled.
const NEAR: usize = 12;
/// A difference is kept if it has this many times the energy of chance.
const BEYOND_CHANCE: f64 = 2.0;
/// A direction with less than this share of a band's noise has been emptied.
const EMPTIED: f64 = 0.1;
/// The weight of a direction's unlikeness to noise against its level.
const UNLIKE: f64 = 3.0;

/// The covariance of fine noise, and whether bands share any of it.
pub(super) struct Fine {
    pub covariance: Array2<f64>,
    pub is_shared: bool,
}

pub(super) fn fit(runner: &Runner<'_>, blocks: &Blocks, may_share: bool) -> Result<Option<Fine>> {
    let bands = blocks.bands;
    let flat = blocks.covariance(runner, HIGH, 0.0..0.5)?;
    let samples = 0.5 * blocks.independent * HIGH.count();
    let rank = (SCENE * bands as f64) as usize;
    let factors = Factors::fit(&flat, bands, samples, rank);
    let variances = Array1::from(factors.variances);
    // Few bands leave a factor too much freedom for its misfit to say anything.
    let fits = rank >= 2 && factors.misfit < MISFIT + 8.0 / samples;
    if fits {
        return Ok(Some(Fine { covariance: Array2::from_diag(&variances), is_shared: false }));
    }
    let Some(full) = sparsest(runner, blocks)? else { return Ok(None) };
    let is_shared = may_share && is_refuted(runner, blocks, &flat, &variances)?;
    let least = || ndarray::Zip::from(&variances).and(full.diag()).map_collect(|a, b| a.min(*b));
    let covariance = if is_shared { tidied(&full, samples) } else { Array2::from_diag(&least()) };
    Ok(covariance.diag().iter().all(|&x| x > 0.0).then_some(Fine { covariance, is_shared }))
}

/// Shrinks each correlation towards the mean of those near it at the same lag, and that towards 0, as
/// far as they differ by chance. Errors of the estimate would otherwise roughen every whitened
/// spectrum.
fn tidied(covariance: &Array2<f64>, samples: f64) -> Array2<f64> {
    let bands = covariance.nrows();
    let scales = covariance.diag().mapv(|x| x.max(1e-300).sqrt());
    let outer = &scales * &scales.view().insert_axis(Axis(1));
    let mut correlations = covariance / &outer;
    // The errors of neighbouring entries are alike over about this many bands (Bartlett, 1946).
    let alike = correlations.pow2().sum() / bands as f64;
    // A hard rule, since a covariance that is singular must keep all that is not chance.
    let share = |energy: f64, chance: f64| f64::from(energy > chance * BEYOND_CHANCE);
    for lag in 1..bands {
        let own = correlations.slice(s![.., lag..]).diag().to_owned();
        for (i, &value) in own.iter().enumerate() {
            let near = own.slice(s![i.saturating_sub(NEAR)..own.len().min(i + NEAR + 1)]);
            let mean = near.sum() / near.len() as f64;
            let chance = (1.0 - mean * mean).powi(2) / samples;
            let usual =
                mean * share(mean * mean, 4.0 * chance * (alike / near.len() as f64).min(1.0));
            let spread = near.iter().map(|x| (x - usual).powi(2)).sum::<f64>() / near.len() as f64;
            let tidy =
                usual + (value - usual) * share(spread.max((value - usual).powi(2) / 6.0), chance);
            (correlations[[i, i + lag]], correlations[[i + lag, i]]) = (tidy, tidy);
        }
    }
    // That leaves the emptied directions too uncertain, so they take what was measured in them.
    let (mut values, vectors) = eigen_f64(&correlations);
    let measured = (vectors.dot(&(covariance / &outer)) * &vectors).sum_axis(Axis(1));
    for (value, measured) in values.iter_mut().zip(measured).filter(|pair| *pair.0 < EMPTIED) {
        *value = measured.max(0.0);
    }
    (&vectors.t() * &Array1::from(values)).dot(&vectors) * outer
}

/// Whether some direction is louder than independent noise of these `variances` can be, given the
/// quietest. One counts only as far as it is even, and has the others' spatial spectrum.
fn is_refuted(
    runner: &Runner<'_>,
    blocks: &Blocks,
    flat: &Array2<f64>,
    variances: &Array1<f64>,
) -> Result<bool> {
    let Some((_, rows)) = relative_eigen(flat, &Array2::from_diag(variances)) else {
        return Ok(false);
    };
    let floors = blocks.floors(runner, &rows, ALL)?;
    let chance = blocks.chance(HIGH, 1);
    let levels: Vec<f64> = floors.iter().map(|floor| HIGH.mean(&floor.flat)).collect();
    let fall = |j: usize| MIDDLE.mean(&floors[j].flat) / levels[j];
    let uneven = |j: usize| (floors[j].unevenness(HIGH) - chance).max(0.0);
    let all = 0..blocks.bands;
    let emptied = 0.02 * quantile(levels.iter().copied(), 0.5);
    let usual_fall = quantile(all.clone().filter(|&j| levels[j] > emptied).map(fall), 0.2);
    let least = |j: usize| {
        let unlike = uneven(j) + ((fall(j) / usual_fall).ln().abs() - 2.0 * chance).max(0.0);
        levels[j] / (1.0 + UNLIKE * unlike).powi(4)
    };
    let by_chance =
        eigenvalue_edge(blocks.bands as f64, 0.5 * blocks.independent * HIGH.count()).powi(2);
    let gap =
        all.map(least).fold(0.0, f64::max) / quantile(levels.iter().copied(), 0.0) / by_chance;
    Ok(gap > REFUTED)
}

/// The covariance of fine detail, less the scene's part in its own directions.
fn sparsest(runner: &Runner<'_>, blocks: &Blocks) -> Result<Option<Array2<f64>>> {
    let bands = blocks.bands;
    let samples = blocks.independent * HIGH.count();
    let share = (12.0 * bands as f64 / samples).clamp(0.2, 0.5) as f32;
    let flat = blocks.covariance(runner, HIGH, 0.0..share)?;
    let next = blocks.covariance(runner, HIGH, share..(share + 0.4).max(0.7))?;
    let most = blocks.covariance(runner, HIGH, 0.0..0.85)?;
    let coarse = blocks.covariance(runner, COARSE, 0.0..0.85)?;
    let count = (bands / 3).clamp(1, DIRECTIONS);
    let unit = ridged(&most, 1e-3);
    let Some((_, rows)) = relative_eigen(&coarse, &unit) else { return Ok(None) };
    let rows = rows.slice(s![..count, ..]);
    let within = |covariance: &Array2<f64>| rows.dot(covariance).dot(&rows.t());
    let Some((ratios, turn)) = relative_eigen(&within(&next), &within(&flat)) else {
        return Ok(None);
    };
    // As columns, the scene's spectra, each with unit energy in the flattest blocks.
    let spectra = unit.dot(&rows.t()).dot(&within(&flat)).dot(&turn.t());
    let excess = turn.dot(&within(&most)).dot(&turn.t()) - Array2::<f64>::eye(count);
    let detail = if bands > 4 { most - spectra.dot(&excess).dot(&spectra.t()) } else { flat };

    // The scene's covariance among those spectra is fitted by reweighted least squares.
    let chance = (2.0 / (samples * f64::from(share))).sqrt();
    let likely = |i: usize| 1.0 - 1.0 / (1.0 + LEAK[0] * (ratios[i] - 1.0).max(0.0));
    let bound = |i: usize| 1.0 - (1.0 + LEAK[1] * (ratios[i] - 1.0).max(0.0)).powi(-2);
    let doubt = |i: usize| 0.5 * (bound(i) - likely(i)) + chance;
    let pairs = |n: usize, gap: usize| (0..n).flat_map(move |i| (i + gap..n).map(move |j| [i, j]));
    let (unknowns, entries): (Vec<_>, Vec<_>) =
        (pairs(count, 0).collect(), pairs(bands, 1).collect());
    let design = Array2::from_shape_fn((entries.len(), unknowns.len()), |(entry, unknown)| {
        let [[a, b], [i, j]] = [entries[entry], unknowns[unknown]];
        (spectra[[a, i]] * spectra[[b, j]] + spectra[[a, j]] * spectra[[b, i]])
            / if i == j { 2.0 } else { 1.0 }
    });
    let precisions: Array1<f64> = unknowns
        .iter()
        .map(|&[i, j]| if i == j { 1.0 } else { 4.0 } / (doubt(i) * doubt(j)))
        .collect();
    let mut scene = Array2::from_diag(&Array1::from_shape_fn(count, likely));
    let prior = unknowns.iter().map(|&at| scene[at]).collect::<Array1<f64>>() * &precisions;
    let measured: Array1<f64> = entries.iter().map(|&at| detail[at]).collect();
    let noise = |scene: &Array2<f64>| &detail - &spectra.dot(scene).dot(&spectra.t());
    for _ in 0..8 {
        let left = noise(&scene);
        let variance = |band: usize| left[[band, band]].max(1e-3 * detail[[band, band]]);
        // The entries are not independent, so together they count as eight bands' worth.
        let weight = |&[a, b]: &[usize; 2]| {
            let square = left[[a, b]].powi(2) + variance(a) * variance(b) * (1.0 / samples + 1e-4);
            1.0 / (square * (bands as f64 / 8.0).max(1.0))
        };
        let weighted =
            &design * &entries.iter().map(weight).collect::<Array1<f64>>().insert_axis(Axis(1));
        let Some(inverse) =
            invert_f64(&(weighted.t().dot(&design) + Array2::from_diag(&precisions)))
        else {
            break;
        };
        for (&[i, j], &x) in
            unknowns.iter().zip(&inverse.dot(&(weighted.t().dot(&measured) + &prior)))
        {
            let x = if i == j { x.min(bound(i) + chance).max(-chance) } else { x };
            (scene[[i, j]], scene[[j, i]]) = (x, x);
        }
        let (values, vectors) = eigen_f64(&scene);
        scene =
            (&vectors.t() * &Array1::from(values).mapv(|x| x.min(0.98).max(-chance))).dot(&vectors);
    }
    Ok(Some(noise(&scene)).filter(|noise| noise.iter().all(|x| x.is_finite())))
}
