//! The variance of each band's noise, and how it grows with the signal.
//!
//! Small patches are reduced to their cosine coefficients that vary along both axes, which stripes do not touch. What
//! the scene leaves in them is of low rank and the noise is diagonal, so factor analysis parts the two. Patches grow
//! as bands get fewer, so that there are always enough dimensions.

use ndarray::{Array2, s};

use super::median;
use super::slab::{Slab, bits};
use crate::Result;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Mat, cosines, eigen_f64, flat, invert_f64, multiply, product};
use crate::principal::{second_moments, spread};
use crate::runner::Runner;

/// The dimensions wanted, and the most patches used.
const DIMENSIONS: usize = 48;
const PATCHES: usize = 16_384;
/// Noise is signal-dependent if a standard deviation of signal changes its variance by this share in the median band.
const DEPENDENT: f32 = 0.12;

/// One band, in the tile's units: the variance at a value `x` is `at_mean + gain (x - mean)`.
#[derive(Clone, Copy, Default)]
pub(super) struct Variance {
    pub mean: f64,
    pub at_mean: f64,
    pub gain: f64,
    /// The variance of the band itself.
    pub spread: f64,
    /// The independent samples behind an estimate.
    pub samples: f64,
}

impl Variance {
    /// Restates it about the band's own mean.
    pub fn move_to(&mut self, mean: f64, spread: f64) {
        self.at_mean = (self.at_mean + self.gain * (mean - self.mean)).max(0.05 * self.at_mean);
        (self.mean, self.spread) = (mean, spread);
    }
}

pub(super) fn estimate(runner: &Runner<'_>, slab: &Slab, with_gain: bool) -> Result<Vec<Variance>> {
    let Some(details) = Details::gather(runner, slab)? else { return Ok(vec![Variance::default(); slab.bands()]) };
    let (bands, width) = (slab.bands(), details.width);
    let factors = Factors::fit(&second_moments(runner, &details.rows, width)?, bands, details.independent);
    let patches = details.levels.len() / bands;
    let energies = if with_gain { factors.noise_energies(runner, &details.rows)? } else { Vec::new() };
    runner.map(0..bands, |band| {
        let column =
            |values: &[f32]| values.iter().skip(band).step_by(bands).map(|&x| f64::from(x)).collect::<Vec<_>>();
        let (levels, valid) = (column(&details.levels), f64::from(details.valid[band]).max(0.25));
        let mean = levels.iter().sum::<f64>() / patches as f64;
        // Filled samples carry no noise.
        let at_mean = factors.variances[band] / valid;
        let gain = if with_gain { at_mean * relative_gain(&levels, mean, &column(&energies)) } else { 0.0 };
        Variance { mean, at_mean, gain, spread: 0.0, samples: valid * details.independent * (width / bands) as f64 }
    })
}

/// Decides for all bands together whether the noise is signal-dependent, and lets bands share their evidence as far as
/// they differ by chance alone. `scales` are the bands' units.
pub(super) fn settle(variances: &mut [Variance], scales: &[f64], with_gain: bool) {
    let strength = |v: &Variance| (v.gain * v.spread.sqrt() / v.at_mean.max(1e-300)) as f32;
    let samples = variances.iter().map(|v| v.samples).sum::<f64>().max(1.0) as f32;
    let dependent = median(&mut variances.iter().map(strength).collect::<Vec<_>>()) > DEPENDENT + 6.0 / samples.sqrt();
    variances.iter_mut().for_each(|v| v.gain = if with_gain && dependent { v.gain.max(0.0) } else { 0.0 });

    let logs: Vec<f32> =
        variances.iter().zip(scales).map(|(v, s)| (v.at_mean.max(1e-30).ln() + 2.0 * s.ln()) as f32).collect();
    for (band, variance) in variances.iter_mut().enumerate().filter(|(_, v)| v.samples > 0.0 && logs.len() >= 8) {
        let mut near = logs[band.saturating_sub(10)..logs.len().min(band + 11)].to_vec();
        let (middle, chance) = (median(&mut near), (2.6 / variance.samples) as f32);
        let own = logs[band] - middle;
        let observed = super::robust_sigma(near.iter().map(|x| x - middle)).powi(2).max(own * own / 6.0);
        variance.at_mean *= f64::from(-own * (chance / observed.max(chance))).exp();
    }
}

/// The coefficients of a sample of patches.
struct Details {
    /// One patch a row: each coefficient for all bands.
    rows: Vec<f32>,
    width: usize,
    /// Each patch's mean in each band.
    levels: Vec<f32>,
    /// The share of each band's samples that were not filled.
    valid: Vec<f32>,
    /// The patches, less what their overlap repeats.
    independent: f64,
}

impl Details {
    fn gather(runner: &Runner<'_>, slab: &Slab) -> Result<Option<Self>> {
        let (rows, columns, bands) = slab.cube.dim();
        let wanted = DIMENSIONS.min(rows * columns / 16).div_ceil(bands).max(1);
        let side = (wanted as f64).sqrt().ceil() as usize + 1;
        let height = side.min(rows);
        let length = (wanted.div_ceil((height - 1).max(1)) + 1).min(columns);
        let height = if length < side { (wanted.div_ceil((length - 1).max(1)) + 1).min(rows) } else { height };
        let shapes = [[height, length], [rows.min(2), columns.min(2)], [1, columns.min(2)]];
        // Holes may leave no room for the patch that is wanted.
        for [height, length] in shapes.into_iter().filter(|shape| shape[0] * shape[1] > 1) {
            let offsets: Vec<usize> = (0..height).flat_map(|r| (0..length).map(move |c| r * columns + c)).collect();
            let across = columns - length + 1;
            let corners = spread((rows - height + 1) * across, PATCHES).map(|i| i / across * columns + i % across);
            // A patch that is the same throughout is fill or saturation, not a measurement.
            let usable = |&corner: &usize| {
                offsets.iter().all(|offset| !slab.is_hole(corner + offset))
                    && offsets.iter().any(|offset| slab.spectrum(corner + offset) != slab.spectrum(corner))
            };
            let (tried, corners) = (corners.len(), corners.filter(usable).collect::<Vec<_>>());
            if corners.len() * 20 > tried {
                let density = tried as f64 / (rows * columns) as f64;
                return Self::of(runner, slab, [height, length], &offsets, &corners, density).map(Some);
            }
        }
        Ok(None)
    }

    fn of(
        runner: &Runner<'_>,
        slab: &Slab,
        shape: [usize; 2],
        offsets: &[usize],
        corners: &[usize],
        density: f64,
    ) -> Result<Self> {
        let [down, across] = shape.map(varying_cosines);
        let basis = ndarray::linalg::kron(&down, &across).as_standard_layout().into_owned();
        let (bands, width) = (slab.bands(), basis.nrows() * slab.bands());
        let (mut rows, mut levels) = (vec![0.0; corners.len() * width], vec![0.0; corners.len() * bands]);
        runner.each(
            corners.chunks(512).zip(rows.chunks_mut(512 * width)).zip(levels.chunks_mut(512 * bands)),
            |((corners, rows), levels)| {
                let mut patch = Vec::new();
                for ((corner, row), level) in corners.iter().zip(rows.chunks_mut(width)).zip(levels.chunks_mut(bands)) {
                    patch.clear();
                    offsets.iter().for_each(|offset| patch.extend_from_slice(slab.spectrum(corner + offset)));
                    multiply(Mat::of(&basis), Mat::new(&patch, offsets.len(), bands), row);
                    vectorised!(|simd| patch.chunks(bands).for_each(|pixel| add_scaled(
                        simd,
                        level,
                        1.0 / offsets.len() as f32,
                        pixel
                    )));
                }
            },
        )?;
        let mut valid = vec![1.0; bands];
        corners
            .iter()
            .flat_map(|&corner| bits(slab.missing[corner]))
            .for_each(|band| valid[band] -= 1.0 / corners.len() as f32);
        let independent = corners.len() as f64 / (1.0 + density * (basis.nrows() as f64 + 0.25));
        Ok(Self { rows, width, levels, valid, independent })
    }
}

/// The orthonormal cosines of this length as rows, without the constant one unless it is the only one.
fn varying_cosines(length: usize) -> Array2<f32> {
    cosines(length).slice(s![usize::from(length > 1).., ..]).mapv(|x| x as f32)
}

struct Factors {
    /// The noise of each band.
    variances: Vec<f64>,
    /// The scene's directions among the whitened coefficients, as rows.
    scene: Array2<f64>,
}

impl Factors {
    /// Alternates between whitening by the noise found so far and measuring what the scene's directions leave.
    fn fit(covariance: &Array2<f64>, bands: usize, samples: f64) -> Self {
        let width = covariance.nrows();
        let by_band = |value: &dyn Fn(usize) -> f64, band: usize| (band..width).step_by(bands).map(value).sum::<f64>();
        // What the other coefficients cannot predict is an upper bound, and a far better start than the variance.
        let mut ridged = covariance.clone();
        let ridge = 1e-6 + 0.02 * (width as f64 / samples).powi(4).min(1.0);
        ridged.diag_mut().mapv_inplace(|variance| variance * (1.0 + ridge) + 1e-20);
        let precision = invert_f64(&ridged).unwrap_or_else(|| Array2::from_diag(&ridged.diag().recip()));
        let start: Vec<f64> = (0..bands).map(|b| (width / bands) as f64 / by_band(&|i| precision[[i, i]], b)).collect();

        let mut factors = Self { variances: start.clone(), scene: Array2::zeros((0, width)) };
        for _ in 0..6 {
            let scale = |i: usize| factors.variances[i % bands].sqrt();
            let (values, vectors) =
                eigen_f64(&Array2::from_shape_fn((width, width), |(i, j)| covariance[[i, j]] / (scale(i) * scale(j))));
            let is_noise = |&rank: &usize| {
                let (dimensions, freedom) = ((width - rank) as f64, (samples - rank as f64).max(1.0));
                values[rank]
                    <= (1.0 + (dimensions / freedom).sqrt()).powi(2) * values[rank..].iter().sum::<f64>() / dimensions
            };
            let most = (width * 2 / 3).min((samples / 2.0) as usize);
            let rank = (0..most).find(is_noise).unwrap_or(most);
            for (band, variance) in factors.variances.iter_mut().enumerate() {
                let left =
                    by_band(&|i| (rank..width).map(|k| values[k].max(0.0) * vectors[[k, i]].powi(2)).sum(), band);
                let room = by_band(&|i| (rank..width).map(|k| vectors[[k, i]].powi(2)).sum(), band);
                let factor = (left + 1e-3) / (room * (1.0 - rank as f64 / samples.max(1.0)) + 1e-3);
                *variance = (*variance * factor).max(0.1 * start[band]);
            }
            factors.scene = vectors.slice(s![..rank, ..]).to_owned();
        }
        factors
    }

    /// For each patch and band, the energy that the scene's directions leave, in any unit that is fixed by band.
    fn noise_energies(&self, runner: &Runner<'_>, rows: &[f32]) -> Result<Vec<f32>> {
        let (bands, width, scene) = (self.variances.len(), self.scene.ncols(), self.scene.mapv(|x| x as f32));
        let explained = product(Mat::of(&scene).t(), Mat::of(&scene));
        let keep =
            |(i, j): (usize, usize)| (f32::from(i == j) - explained[[i, j]]) / self.variances[i % bands].sqrt() as f32;
        let residual = Array2::from_shape_fn((width, width), keep);
        let parts = runner.map(rows.chunks(96 * width), |rows| {
            let left = product(Mat::new(rows, rows.len() / width, width), Mat::of(&residual));
            let mut energies = vec![0.0; rows.len() / width * bands];
            for (patch, energies) in flat(&left).chunks(width).zip(energies.chunks_mut(bands)) {
                patch.chunks(bands).for_each(|part| energies.iter_mut().zip(part).for_each(|(sum, x)| *sum += x * x));
            }
            energies
        })?;
        Ok(parts.concat())
    }
}

/// The slope of energy against level, over the energy at the mean level. A straight line is fitted to bins of level,
/// each weighted by its precision.
fn relative_gain(levels: &[f64], mean: f64, energies: &[f64]) -> f64 {
    const BINS: usize = 32;
    let (low, high) = levels.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (x.min(low), x.max(high)));
    let mut bins = [(0.0f64, 0.0, 0.0); BINS];
    for (level, energy) in levels.iter().zip(energies) {
        // Narrow bins in the dark, where the variance changes fastest in proportion.
        let bin = &mut bins[((((level - low) / (high - low)).sqrt() * BINS as f64) as usize).min(BINS - 1)];
        *bin = (bin.0 + 1.0, bin.1 + level - mean, bin.2 + energy);
    }
    let overall = energies.iter().sum::<f64>() / energies.len() as f64;
    let (mut intercept, mut slope) = (overall, 0.0);
    for _ in 0..4 {
        let [mut w, mut x, mut y, mut xx, mut xy] = [0.0; 5];
        for (count, level, energy) in
            bins.iter().filter(|bin| bin.0 > 0.0).map(|bin| (bin.0, bin.1 / bin.0, bin.2 / bin.0))
        {
            let weight = count / (intercept + slope * level).max(0.05 * overall).powi(2);
            [w, x, y, xx, xy] = [
                w + weight,
                x + weight * level,
                y + weight * energy,
                xx + weight * level * level,
                xy + weight * level * energy,
            ];
        }
        slope = (w * xy - x * y) / (w * xx - x * x);
        intercept = (y - slope * x) / w;
    }
    Some(slope / intercept).filter(|gain| gain.is_finite() && intercept > 0.0).unwrap_or(0.0)
}
