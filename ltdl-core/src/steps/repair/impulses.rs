//! Hot, cold and impulse samples.
//!
//! A sample is one if the pixel's other bands do not predict it, if that surprise continues in no
//! direction across the image, as a thin line's would, and if the other bands are not surprising
//! too, as a small target's are. One that lights the pixels beside it came through the optics, and
//! is a point source.

use std::collections::BTreeMap;

use ndarray::{Array3, s};

use super::glow::{Glow, Spared, Verdict};
use super::hot;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::flat;
use crate::linalg::simd::vectorised;
use crate::report::{Findings, Spike};
use crate::stats::{median, nth_least, robust_sigma, spread};
use crate::steps::gaps::{Predictor, Slab, fill, neighbours};
use crate::{BandNoise, Result};

/// The standard deviations that make an impulse in a band that has few, and in one that has many.
/// Tuned on the defects benchmark, like the next two.
const RARE: f32 = 5.0;
const COMMON: f32 = 2.7;
/// A band has many if they are this share of its samples.
const MANY: f32 = 0.004;
/// Each pass finds what larger impulses hid from the one before.
const PASSES: usize = 4;
/// The pixels to each side that give the local noise. Chosen: it is then known to about 15%.
const LOCAL: usize = 4;

/// Marks impulses as missing, fills them, and counts those within `counted`. It spares the
/// point sources among the `findings`, and adds those that it meets. `members` are the slab's bands
/// among all.
pub(crate) fn find(
    runner: &Runner<'_>,
    slab: &mut Slab,
    counted: &Window,
    found: &mut [BandNoise],
    members: &[usize],
    findings: &mut Findings,
) -> Result<()> {
    let (rows, columns, bands) = slab.cube.dim();
    if rows.min(columns) < 5 || rows * columns < 4 * bands {
        return Ok(());
    }
    let mut spared = Spared::new([rows, columns], members, findings.kept_spikes());
    let mut replace = |slab: &mut Slab, hits: &[(usize, usize)]| {
        for &(pixel, band) in hits {
            slab.missing[pixel] |= 1 << band;
            found[band].impulses += usize::from(counted.contains(pixel, columns));
        }
        if hits.is_empty() { Ok(()) } else { fill(runner, slab) }
    };
    let mut hot = hot::find(runner, slab)?;
    hot.retain(|&(pixel, band)| !spared.holds(pixel, band));
    hot.iter().for_each(|&(pixel, band)| slab.guess_from_neighbours(pixel, band));
    replace(slab, &hot)?;

    let mut values = vec![Vec::new(); bands];
    for _ in 0..PASSES {
        let residuals = Predictor::fit(runner, slab)?.residuals(runner, slab)?;
        let limit = |values: &Vec<f32>| {
            if are_many(values.len(), rows * columns) { COMMON } else { RARE }
        };
        let search = Search {
            scales: scales(runner, slab, &residuals)?,
            limits: values.iter().map(limit).collect(),
            slab,
            residuals,
        };
        let mut hits = runner.map(0..rows, |row| search.row(row))?.concat();
        let lit = search.sources(&hits);
        slab.spare = search.residuals;
        for (pixel, band) in lit {
            if !spared.holds(pixel, band) {
                let bands = members[band]..members[band] + 1;
                let source = Spike { row: pixel / columns, column: pixel % columns, bands };
                spared.add(&source);
                findings.point_sources.push(source);
            }
        }
        hits.retain(|&(pixel, band)| !spared.holds(pixel, band));
        hits.iter().for_each(|&(pixel, band)| values[band].push(slab.spectrum(pixel)[band]));
        hits.extend(
            values.iter().enumerate().flat_map(|(band, values)| stuck_samples(slab, band, values)),
        );
        hits.sort_unstable();
        hits.dedup();
        replace(slab, &hits)?;
        if (hits.len() as f32) < 0.25 * MANY * (rows * columns) as f32 {
            break;
        }
    }
    Ok(())
}

/// Whether a band with so many pixels has many impulses.
pub(super) fn are_many(impulses: usize, pixels: usize) -> bool {
    impulses as f32 > 20f32.max(MANY * pixels as f32)
}

/// The noise in each band's residual, from differences down the columns, and never far below a step
/// of quantisation.
fn scales(runner: &Runner<'_>, slab: &Slab, residuals: &Array3<f32>) -> Result<Vec<f32>> {
    let (rows, columns, bands) = slab.cube.dim();
    let pixels: Vec<usize> = spread((rows - 1) * columns, 1024)
        .filter(|&p| slab.spectrum(p) != slab.spectrum(p + columns))
        .collect();
    runner.map(0..bands, |band| {
        let valid = pixels
            .iter()
            .filter(|&&p| !slab.is_missing(p, band) && !slab.is_missing(p + columns, band));
        let change = |data: &[f32], p: usize| {
            (data[p * bands + band] - data[(p + columns) * bands + band]).abs()
        };
        let step = valid
            .clone()
            .map(|&p| change(flat(&slab.cube), p))
            .filter(|&x| x > 0.0)
            .fold(f32::INFINITY, f32::min);
        (robust_sigma(valid.map(|&p| change(flat(residuals), p))) * 0.5f32.sqrt())
            .max(0.8 * step)
            .max(1e-5)
    })
}

struct Search<'a> {
    slab: &'a Slab,
    residuals: Array3<f32>,
    scales: Vec<f32>,
    limits: Vec<f32>,
}

impl Search<'_> {
    /// The pixel and band of each impulse in a row.
    fn row(&self, row: usize) -> Vec<(usize, usize)> {
        let (_, columns, bands) = self.residuals.dim();
        let bars: Vec<f32> =
            self.scales.iter().zip(&self.limits).map(|(scale, limit)| scale * limit).collect();
        let mut hits = Vec::new();
        for pixel in row * columns..(row + 1) * columns {
            let residuals = &flat(&self.residuals)[pixel * bands..][..bands];
            // Among few bands the residual still holds the scene, so its size says nothing.
            if bands < 8
                || vectorised!(|_| residuals
                    .iter()
                    .zip(&bars)
                    .fold(false, |any, (r, bar)| any | (r.abs() > *bar)))
            {
                let suspects = (0..bands).filter(|&b| {
                    !self.slab.is_missing(pixel, b) && (bands < 8 || residuals[b].abs() > bars[b])
                });
                hits.extend(
                    suspects.filter(|&band| self.is_impulse(pixel, band)).map(|band| (pixel, band)),
                );
            }
        }
        hits
    }

    /// The residuals at 1 and 2 pixels to either side, in four directions. An edge mirrors them.
    fn around(&self, pixel: usize, band: usize) -> [[f32; 4]; 4] {
        let (rows, columns, _) = self.residuals.dim();
        let moved = |at: usize, by: isize, length: usize| {
            at.checked_add_signed(by)
                .filter(|&to| to < length)
                .unwrap_or(at.wrapping_add_signed(-by))
        };
        [(0, 1), (1, 0), (1, 1), (1, -1)].map(|(down, right)| {
            let at = |n: isize| {
                [
                    moved(pixel / columns, n * down, rows),
                    moved(pixel % columns, n * right, columns),
                    band,
                ]
            };
            [-2, -1, 1, 2].map(|n| self.residuals[at(n)])
        })
    }

    /// How far a residual stands out in the direction where it does so least, in units of the
    /// band's noise.
    fn prominence(&self, pixel: usize, band: usize, around: &[[f32; 4]; 4]) -> f32 {
        let own = flat(&self.residuals)[pixel * self.scales.len() + band];
        let gaps = around
            .map(|[a, b, c, d]| own - 0.5 * (a.min(b).max(c.min(d)) + a.max(b).min(c.max(d))));
        let (least, most) = gaps
            .iter()
            .fold((f32::MAX, f32::MIN), |(least, most), &gap| (gap.min(least), gap.max(most)));
        least.max(-most).max(0.0) / self.scales[band]
    }

    fn is_impulse(&self, pixel: usize, band: usize) -> bool {
        let mut around = self.around(pixel, band);
        let excess = self.prominence(pixel, band, &around) / self.limits[band];
        if excess <= 1.0 {
            return false;
        }
        // The end of a line, or an object of a few pixels, has a neighbour that stands out with it.
        let own = flat(&self.residuals)[pixel * self.scales.len() + band];
        let nearest = around
            .iter()
            .flat_map(|line| [line[1], line[2]])
            .map(|x| (own - x).abs())
            .fold(f32::MAX, f32::min);
        let middle = median(around.as_flattened_mut());
        let alone = self.limits[band] == COMMON || nearest > 0.5 * (own - middle).abs();
        let texture =
            robust_sigma(around.as_flattened().iter().map(|x| x - middle)) / self.scales[band];
        alone
            && excess > texture
            && excess > self.other_bands(pixel, band)
            && (self.limits[band] == COMMON || excess > self.local_noise(pixel, band))
    }

    /// The noise around a pixel over that of its band, which is more where photons are more.
    fn local_noise(&self, pixel: usize, band: usize) -> f32 {
        let (rows, columns, _) = self.residuals.dim();
        let near = |at: usize, length: usize| at.saturating_sub(LOCAL)..length.min(at + LOCAL + 1);
        let window = self.residuals.slice(s![
            near(pixel / columns, rows),
            near(pixel % columns, columns),
            band
        ]);
        // Differences down the columns leave stripes out.
        let pairs = window.iter().zip(window.iter().skip(window.ncols()));
        robust_sigma(pairs.map(|(a, b)| a - b)) * 0.5f32.sqrt() / self.scales[band]
    }

    /// The `hits` that are point sources. Among many impulses a few seem so by chance.
    fn sources(&self, hits: &[(usize, usize)]) -> Vec<(usize, usize)> {
        let (rows, columns, bands) = self.residuals.dim();
        let is_lit =
            |&(pixel, band): &(usize, usize)| self.limits[band] == RARE && self.glows(pixel, band);
        let mut lit: Vec<_> = hits.iter().copied().filter(is_lit).collect();
        let mut unlit = vec![0; bands];
        hits.iter().for_each(|&(_, band)| unlit[band] += 1);
        lit.iter().for_each(|&(_, band)| unlit[band] -= 1);
        lit.retain(|&(_, band)| !are_many(unlit[band], rows * columns));
        lit
    }

    /// Whether the pixels beside a bright impulse share its light.
    fn glows(&self, pixel: usize, band: usize) -> bool {
        let bands = self.scales.len();
        let around = self.around(pixel, band);
        let mut far: Vec<f32> = around.iter().flat_map(|line| [line[0], line[3]]).collect();
        let floor = median(&mut far);
        let noise = robust_sigma(far.iter().map(|x| x - floor)).max(self.scales[band]);
        let own = (flat(&self.residuals)[pixel * bands + band] - floor) / noise;
        let beside = [around[0][1], around[0][2], around[1][1], around[1][2]];
        own > 0.0
            && Glow { own, beside: beside.map(|x| (x - floor) / noise) }.verdict()
                == Verdict::Source
    }

    /// How surprising the pixel's other bands are: about 1 for noise. The largest may be impulses
    /// too, so they are left out.
    fn other_bands(&self, pixel: usize, band: usize) -> f32 {
        let bands = self.scales.len();
        let surprise = |b: usize| match bands {
            ..8 => self.prominence(pixel, b, &self.around(pixel, b)),
            _ => flat(&self.residuals)[pixel * bands + b].abs() / self.scales[b],
        };
        let mut others: Vec<f32> = (0..bands)
            .filter(|&b| b != band && !self.slab.is_missing(pixel, b))
            .map(surprise)
            .collect();
        let rank = others.len() * 3 / 4;
        if others.is_empty() { 0.0 } else { nth_least(&mut others, rank) / 1.15 }
    }
}

/// Salt and pepper are exact values. Where many impulses share one, every lone sample with that
/// value is an impulse, also where the scene is close to it and no test of size could tell.
fn stuck_samples(slab: &Slab, band: usize, impulses: &[f32]) -> Vec<(usize, usize)> {
    let (rows, columns, _) = slab.cube.dim();
    let mut counts = BTreeMap::new();
    impulses.iter().for_each(|value| *counts.entry(value.to_bits()).or_insert(0) += 1);
    let value = |pixel: usize| slab.spectrum(pixel)[band].to_bits();
    counts.retain(|_, count| *count >= 5.max(impulses.len() / 200));
    if counts.is_empty() {
        return Vec::new();
    }
    // In quantised data every value repeats. A stuck one does so far more often than the band's
    // typical value.
    let mut frequencies = BTreeMap::new();
    let sample = spread(rows * columns, 4096).filter(|&pixel| !slab.is_missing(pixel, band));
    sample.clone().for_each(|pixel| *frequencies.entry(value(pixel)).or_insert(0.0f32) += 1.0);
    let typical = median(&mut sample.map(|pixel| frequencies[&value(pixel)]).collect::<Vec<_>>());
    counts.retain(|value, _| {
        frequencies.get(value).is_some_and(|&frequency| frequency > 8.0 * typical)
    });
    let lone = |pixel: usize| {
        neighbours(pixel, rows, columns).filter(|&other| value(other) == value(pixel)).count() <= 4
    };
    let stuck = |&pixel: &usize| {
        counts.contains_key(&value(pixel)) && !slab.is_missing(pixel, band) && lone(pixel)
    };
    (0..rows * columns).filter(stuck).map(|pixel| (pixel, band)).collect()
}
