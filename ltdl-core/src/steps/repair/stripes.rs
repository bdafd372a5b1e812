//! Stripes: an offset that one band has along a whole row or column.
//!
//! Each line is averaged into one spectrum, and what the lines beside it share is taken away. What
//! remains of the scene lies in few spectral directions and differs between the two halves of the
//! line; a stripe does neither. A line that a few bands' offsets cannot explain is part of the
//! scene.

use ltdl_stage::{Bands, Destriper, Stage, StageError, Stripes, TileContext};
use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::evenness::{Line, REACH};
use crate::Result;
use crate::config::DESTRIPER;
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{eigen_f64, invert_f64};
use crate::stats::pca::{gather, second_moments};
use crate::stats::{column_medians, robust_sigma, spread};
use crate::steps::gaps::bits;

// These three are tuned on the defects benchmark.
/// The standard errors that make a stripe.
const SIGNIFICANT: f64 = 4.5;
/// The fewest valid pixels in each half of a line.
const SHORTEST: f32 = 8.0;
/// What a model of the scene cannot be trusted below, in units of the noise.
const FINEST: f64 = 0.03;

/// The standard errors of a stripe in a band that has few. Chosen: chance reaches them in one of
/// 26 million lines and bands.
const LONE: f64 = 5.5;
/// A band is taken as striped if it shows this many of its stripes by itself, and this share.
/// Then the scene has hidden the others. Tuned on the defects benchmark.
const MANY: usize = 2;
const SHOWN: f64 = 0.3;

struct Profiles;

pub(crate) fn stage() -> Stage {
    let description = "offsets of single lines, told from the scene by their spectra";
    Stage::destriper(DESTRIPER, description, |_| Ok(Profiles))
}

impl Destriper for Profiles {
    fn stripes(
        &self,
        bands: &Bands<'_>,
        sigmas: &[f64],
        patterns_follow: bool,
        context: &TileContext<'_>,
    ) -> Result<Stripes, StageError> {
        let mut stripes = Stripes::none(bands);
        let (rows, columns, _) = bands.samples.dim();
        if (rows.min(columns) as f32) < 2.0 * SHORTEST {
            return Ok(stripes);
        }
        let sigmas = Array1::from(sigmas.to_vec());
        Runner::on(context.workers, |runner| {
            let (directions, strong) = scene_directions(runner, bands, &sigmas)?;
            let axes = [(true, &mut stripes.columns), (false, &mut stripes.rows)];
            runner.each(axes.into_iter(), |(vertical, errors)| {
                let profile = Profile::new(bands, vertical, &sigmas, &directions);
                let [mut large, small] =
                    profile.offsets(&directions, strong).map(|part| part * &sigmas);
                drop_denied(bands, vertical, &sigmas, &mut large);
                // The small offsets of every line are otherwise only allowed for in the search.
                errors.offsets =
                    if patterns_follow { large } else { large + small }.mapv(|x| x as f32);
            })
        })?;
        Ok(stripes)
    }
}

/// Sets to 0 the `offsets` that their own band does not bear out.
fn drop_denied(slab: &Bands<'_>, vertical: bool, sigmas: &Array1<f64>, offsets: &mut Array2<f64>) {
    for (band, mut offsets) in offsets.columns_mut().into_iter().enumerate() {
        let (denied, shown): (Vec<usize>, Vec<usize>) =
            (0..offsets.len()).filter(|&line| offsets[line] != 0.0).partition(|&index| {
                Line { slab, vertical, index, band }
                    .denies(offsets[index] as f32, sigmas[band] as f32)
            });
        if shown.len() < MANY || (shown.len() as f64) < SHOWN * (shown.len() + denied.len()) as f64
        {
            denied.into_iter().for_each(|line| offsets[line] = 0.0);
        }
    }
}

/// The principal directions of the whitened scene, from the corners of rectangles, in which all
/// stripes cancel; and how many of them stand out of the noise.
fn scene_directions(
    runner: &Runner<'_>,
    slab: &Bands<'_>,
    sigmas: &Array1<f64>,
) -> Result<(Array2<f64>, usize)> {
    let (rows, columns, bands) = slab.samples.dim();
    let corners = spread(rows * columns, 8192).enumerate().map(|(i, pixel)| {
        let row = pixel / columns;
        let column = pixel % columns;
        let lag = [1, 3, 11][i % 3];
        let below = (row + lag) % rows * columns;
        let right = (column + lag) % columns;
        [pixel, row * columns + right, below + column, below + right]
    });
    let corners: Vec<_> =
        corners.filter(|corners| corners.iter().all(|&corner| !slab.is_hole(corner))).collect();
    let differences = gather(runner, &corners, bands, |corners, row| {
        let [a, b, c, d] = corners.map(|corner| slab.spectrum(corner));
        let samples = row.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)));
        samples.for_each(|(to, ((a, b), (c, d)))| *to = a - b - c + d);
    })?;
    let moments = second_moments(runner, &differences, bands)?;
    let whitened = Array2::from_shape_fn((bands, bands), |(b, c)| {
        moments[[b, c]] / (4.0 * sigmas[b] * sigmas[c])
    });
    let (values, directions) = eigen_f64(&whitened);
    Ok((
        directions,
        values.iter().filter(|&&value| value > 1.4).count().min(if bands < 4 {
            0
        } else {
            bands / 2
        }),
    ))
}

/// The mean spectrum of each usable line, less that of the lines around it, scaled to the noise of
/// a whole line.
struct Profile {
    /// Lines x bands: the mean of the two halves, and half their difference.
    common: Array2<f64>,
    disagreement: Array2<f64>,
    /// The lines that are usable, each with the factor by which it was scaled.
    lines: Vec<(usize, f64)>,
    /// All lines x bands: the share of samples that were not filled.
    valid: Array2<f32>,
    length: usize,
}

impl Profile {
    fn new(
        slab: &Bands<'_>,
        vertical: bool,
        sigmas: &Array1<f64>,
        directions: &Array2<f64>,
    ) -> Self {
        let (rows, columns, bands) = slab.samples.dim();
        let (count, length) = if vertical { (columns, rows) } else { (rows, columns) };
        let line_of = |row: usize, column: usize| if vertical { column } else { row };
        let pixels =
            || (0..rows).flat_map(|r| (0..columns).map(move |c| (line_of(r, c), r * columns + c)));
        let mut sizes = vec![0.0f32; count];
        pixels()
            .filter(|&(_, pixel)| !slab.is_hole(pixel))
            .for_each(|(line, _)| sizes[line] += 1.0);
        let mut sums = vec![0.0f32; 2 * count * bands];
        let mut seen = vec![0.0f32; count];
        let mut valid = Array2::ones((count, bands));
        vectorised!(|simd| {
            for (line, pixel) in pixels() {
                if !slab.is_hole(pixel) {
                    let first = (sizes[line] / 2.0).floor();
                    let (half, size) =
                        if seen[line] < first { (0, first) } else { (1, sizes[line] - first) };
                    add_scaled(
                        simd,
                        &mut sums[(half * count + line) * bands..][..bands],
                        size.recip(),
                        slab.spectrum(pixel),
                    );
                    bits(slab.missing[pixel])
                        .for_each(|band| valid[[line, band]] -= sizes[line].recip());
                    seen[line] += 1.0;
                }
            }
        });
        let usable = (0..count).filter(|&line| sizes[line] >= 2.0 * SHORTEST);
        let lines: Vec<_> =
            usable.map(|line| (line, f64::from(sizes[line] / length as f32).sqrt())).collect();
        let half = |half: usize, i: usize, b: usize| {
            f64::from(sums[(half * count + lines[i].0) * bands + b]) / sigmas[b]
        };
        let [common, disagreement] = [0.5, -0.5].map(|sign| {
            // A median is not linear, so it is taken where the scene's large and small parts do not
            // mix.
            let spectra = Array2::from_shape_fn((lines.len(), bands), |(i, b)| {
                0.5 * half(0, i, b) + sign * half(1, i, b)
            });
            let components = spectra.dot(&directions.t());
            let mut detail = Array2::zeros(components.dim());
            let mut near = Vec::new();
            for (i, mut detail) in detail.rows_mut().into_iter().enumerate() {
                let reach = REACH.min(i.min(lines.len() - 1 - i).max(2));
                near.clear();
                for j in i.saturating_sub(reach)..lines.len().min(i + reach + 1) {
                    let pairs = components.row(i).into_iter().zip(components.row(j));
                    near.extend(pairs.map(|(own, other)| (own - other) as f32));
                }
                let medians = ArrayView1::from(column_medians(&mut near, bands));
                detail.zip_mut_with(&medians, |to, &x| *to = f64::from(x) * lines[i].1);
            }
            detail.dot(directions)
        });
        Self { common, disagreement, lines, valid, length }
    }

    /// The covariance that a line has without stripes.
    fn covariance(&self, directions: &Array2<f64>, strong: usize) -> Array2<f64> {
        let bands = directions.nrows();
        let energy = |lines: &Array2<f64>, k: usize| {
            lines.dot(&directions.row(k)).pow2().mean().unwrap_or(0.0)
        };
        let noise = 1.0 / self.length as f64;
        let variance = |k: usize| {
            // The scene's strongest directions are left almost free, since real lines lie in them.
            let free = if k < strong { 4.0 * energy(&self.common, k) } else { 0.0 };
            noise
                + 3.0 * (energy(&self.disagreement, k) - 1.2 * noise).max(0.0)
                + free
                + FINEST * FINEST
        };
        (&directions.t() * &(0..bands).map(variance).collect::<Array1<f64>>()).dot(directions)
    }

    /// All lines x bands, in units of the noise. A band may have a few large stripes, small ones on
    /// every line, or both, and they come in that order.
    fn offsets(&self, directions: &Array2<f64>, strong: usize) -> [Array2<f64>; 2] {
        let bands = directions.nrows();
        let mut offsets = [(); 2].map(|()| Array2::zeros(self.valid.dim()));
        if self.lines.len() < 2 * REACH {
            return offsets;
        }
        let scene = self.covariance(directions, strong);
        // Offsets are no larger than their band's whole profile.
        let whole = self.common.map_axis(Axis(0), |band| {
            f64::from(robust_sigma(band.iter().map(|&x| x as f32))).powi(2)
        });
        let mut everywhere = Array1::<f64>::zeros(bands);
        let mut fits = Vec::new();
        let mut errors = Array1::zeros(bands);
        let mut pulls = self.common.clone();
        for pass in 0..5 {
            let Some(precision) = invert_f64(&(&scene + &Array2::from_diag(&everywhere))) else {
                return offsets;
            };
            // Where the scene and not the noise makes the error, chance has no such tail.
            let most = 2.0 / (self.length as f64).sqrt();
            errors = precision.diag().mapv(|x| x.sqrt().recip().min(most));
            pulls = self.common.dot(&precision);
            let differences = self.disagreement.dot(&precision);
            let lines = pulls.rows_mut().into_iter();
            fits = lines
                .zip(differences.rows())
                .map(|(pull, difference)| fit_line(pull, difference, &precision, pass > 0))
                .collect();
            for (band, variance) in everywhere.iter_mut().enumerate().filter(|_| pass < 4) {
                let own = precision[[band, band]];
                let seen = f64::from(robust_sigma(pulls.column(band).iter().map(|&x| x as f32)))
                    .powi(2)
                    / (own * own);
                let explained = (1.0 / own - *variance).max(0.0);
                let excess = if seen > (1.5 + 10.0 / (self.lines.len() as f64).sqrt()) * explained {
                    (seen - explained).min(whole[band])
                } else {
                    0.0
                };
                // Whole steps swing to and fro where bands share their noise.
                *variance = if pass == 0 { excess } else { excess.midpoint(*variance) };
            }
        }
        let counts: Vec<usize> =
            (0..bands).map(|b| fits.iter().flatten().filter(|fit| fit[b] != 0.0).count()).collect();
        for ((fit, pull), &(line, scale)) in fits.iter().zip(pulls.rows()).zip(&self.lines) {
            let Some(fit) = fit else { continue };
            for band in (0..bands).filter(|&band| self.valid[[line, band]] > 0.5) {
                // A lone line that neighbouring bands share, or that too few bands can vouch for,
                // may well be real.
                let alike = |other: &&f64| **other * fit[band] > 0.0;
                let run = fit[..band].iter().rev().take_while(alike).count()
                    + fit[band..].iter().take_while(alike).count();
                let trusted = counts[band] >= (self.lines.len() / 40).max(4)
                    || (run <= 2 && bands >= 4 && fit[band].abs() > LONE * errors[band]);
                let scale = scale * f64::from(self.valid[[line, band]]);
                offsets[0][[line, band]] = if trusted { fit[band] / scale } else { 0.0 };
                offsets[1][[line, band]] = everywhere[band] * pull[band] / scale;
            }
        }
        offsets
    }
}

/// Explains a line by offsets in as few bands as possible, or returns `None` if it is part of the
/// scene. `pull` is the precision times the line, and is left as that of the remainder.
fn fit_line(
    mut pull: ndarray::ArrayViewMut1<'_, f64>,
    difference: ArrayView1<'_, f64>,
    precision: &Array2<f64>,
    search: bool,
) -> Option<Vec<f64>> {
    let bands = pull.len();
    let mut offsets = vec![0.0; bands];
    let mut chosen = Vec::new();
    let error = |band: usize| precision[[band, band]].sqrt().recip();
    loop {
        let score = |band: &usize| pull[*band].abs() * error(*band);
        let best = (0..bands)
            .max_by(|a, b| score(a).total_cmp(&score(b)))
            .filter(|band| search && score(band) > SIGNIFICANT);
        let Some(best) = best else { break };
        if chosen.len() >= (bands / 3).max(1) {
            return None;
        }
        chosen.push(best);
        for &band in (0..12).flat_map(|_| chosen.iter().rev()) {
            let step = pull[band] / precision[[band, band]];
            offsets[band] += step;
            pull.scaled_add(-step, &precision.row(band));
        }
    }
    let remainder = (0..bands).map(|band| (pull[band] * error(band)).powi(2)).sum::<f64>()
        / (bands - chosen.len()).max(1) as f64;
    for band in chosen {
        let uneven = (difference[band] / precision[[band, band]]).abs()
            > 0.5 * offsets[band].abs() + 2.0 * error(band);
        if uneven || offsets[band].abs() < 3.0 * error(band) {
            offsets[band] = 0.0;
        }
    }
    (remainder < 3.0 + 12.0 / bands as f64).then_some(offsets)
}
