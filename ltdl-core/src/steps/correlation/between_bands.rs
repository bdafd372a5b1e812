//! The covariance of the noise between bands.
//!
//! The covariance of fine detail is that of the noise, which is banded, plus that of the scene,
//! which lies in the few directions that are strong in coarse detail. The band is fitted by
//! generalised least squares, with the block of those directions left free.

use ndarray::{Array1, Array2, s};

use super::blocks::Sample;
use crate::linalg::{eigen_f64, inverse_root, invert_f64};
use crate::stats::eigenvalue_edge;

/// The half-widths that are tried, in turn. Chosen: the work grows with the cube of the width.
const WIDTHS: [usize; 7] = [1, 2, 3, 4, 6, 8, 12];
pub(super) const WIDEST: usize = WIDTHS[WIDTHS.len() - 1];

// These are tuned on the benchmark of real noise and on the real cubes.
/// A direction holds scene if its coarse detail is this many times that of the noise.
const SCENE: f64 = 2.5;
/// The weight of the free block, which keeps a wide band from wandering inside it.
const FREE: f64 = 0.003;
/// The ridge, over the noise.
const RIDGE: f64 = 0.01;
/// The fall in misfit that pays for a wider band. A correlation `r` is worth about `2 r^2`.
const WORTHWHILE: f64 = 0.006;
/// Correlation is accepted if it leaves no more than this share of the misfit of white noise.
const LEFT: f64 = 0.5;
/// The same for a wide band, which could stand in for the scene.
const CLOSE: f64 = 0.1;
/// The least misfit of white noise that wide smoothing gives.
const SMOOTHED: f64 = 0.25;

/// The noise in a window of bands.
#[derive(Clone)]
pub(super) struct Fit {
    pub covariance: Array2<f64>,
    /// The lags at which it is not zero.
    pub width: usize,
    /// The directions that were left free for the scene.
    rank: usize,
    /// The mean squared relative error that is left, beyond chance.
    misfit: f64,
}

impl Fit {
    /// Independent noise in too few bands for least squares: what the others cannot predict of each
    /// band, less what their own noise adds to that. This is one step of factor analysis; more
    /// would let a band's noise vanish.
    pub fn among_few(sample: &Sample) -> Option<Self> {
        let bands = sample.covariance.nrows();
        let mut variances = invert_f64(&sample.covariance)?.diag().recip();
        let (values, vectors) = eigen_f64(&scaled(&sample.covariance, &variances));
        for (value, vector) in values.iter().zip(vectors.rows()).take(bands / 2) {
            let scene = (1.0 - values[bands - 1] / value).max(0.0);
            variances
                .zip_mut_with(&vector, |variance, x| *variance *= (1.0 - scene * x * x).max(0.5));
        }
        Some(Self {
            covariance: Array2::from_diag(&variances),
            width: 0,
            rank: bands / 2,
            misfit: 0.0,
        })
    }
}

/// A covariance, with each variable divided by the root of its entry in `variances`.
fn scaled(covariance: &Array2<f64>, variances: &Array1<f64>) -> Array2<f64> {
    Array2::from_shape_fn(covariance.dim(), |(i, j)| {
        covariance[[i, j]] / (variances[i] * variances[j]).sqrt()
    })
}

/// Each band's variance outside the strongest eighth of the directions: roughly its noise.
fn outside_strongest(covariance: &Array2<f64>) -> Array1<f64> {
    let variances = covariance.diag().to_owned();
    let (values, vectors) = eigen_f64(&scaled(covariance, &variances));
    let weak = variances.len().div_ceil(8)..variances.len();
    Array1::from(values[weak.clone()].to_vec()).dot(&vectors.slice(s![weak, ..]).pow2()).abs()
        * variances
}

pub(super) struct Problem {
    /// White noise that is added for the fit, so that the directions which smoothing has emptied do
    /// not rule it.
    ridge: Array1<f64>,
    precision: Array2<f64>,
    samples: f64,
    /// Coarse and fine detail together, and rows that whiten that.
    total: Array2<f64>,
    root: Array2<f64>,
    /// The ratio of `total` to noise above which a direction holds scene.
    bar: f64,
    /// As columns, the spectra that are stronger in coarse detail than in fine, unlike noise.
    structured: Array2<f64>,
}

impl Problem {
    /// The noise is measured in `fine`; `coarse` shows where the scene lies.
    pub fn new(coarse: &Sample, fine: &Sample) -> Option<Self> {
        let bands = fine.covariance.nrows();
        let total = &coarse.covariance + &fine.covariance;
        let root = inverse_root(&total)?;
        // Noise that pixels share is stronger in coarse detail too, in every direction alike. The
        // lower quartile of the ratios measures that, less the spread of Marchenko and Pastur.
        let (shares, vectors) = eigen_f64(&root.dot(&fine.covariance).dot(&root.t()));
        let spread = (1.0 - 0.8 * (bands as f64 / coarse.size).sqrt()).max(0.3);
        let ratio = (shares[bands / 4].recip() - 1.0) / spread;
        let bar = 1.0 + ratio * SCENE.max(1.2 * eigenvalue_edge(bands as f64, coarse.size));
        let rank = shares.iter().filter(|&&share| share * bar < 1.0).count().min(bands / 2);
        let structured = total.dot(&root.t().dot(&vectors.slice(s![bands - rank.., ..]).t()));
        let ridge = RIDGE * outside_strongest(&fine.covariance);
        let precision = invert_f64(&(&fine.covariance + &Array2::from_diag(&ridge)))?;
        let total = total + Array2::from_diag(&ridge) * (1.0 + ratio);
        Some(Self {
            ridge,
            precision,
            samples: fine.size,
            root: inverse_root(&total)?,
            total,
            bar,
            structured,
        })
    }

    /// The best fit with a band of at most this half-width, or twice that if it then fits closely.
    pub fn solve(&self, widest: usize) -> Option<Fit> {
        let white = self.refit(&self.fit(&Array2::zeros((self.total.nrows(), 0)), 0)?, 0, 2)?;
        let mut fit = self.widen(white, widest);
        // Wide smoothing leaves noise in few directions, which then all pass for scene.
        if fit.rank >= self.structured.ncols() + 4 && widest > 0 {
            fit = self.wide(2 * widest).unwrap_or(fit);
        }
        fit.covariance
            .diag_mut()
            .zip_mut_with(&self.ridge, |x, ridge| *x = (*x - ridge).max(0.5 * *x));
        Some(fit)
    }

    /// The band that explains nearly all but the structured directions, if one does.
    fn wide(&self, widest: usize) -> Option<Fit> {
        let mut best = self.fit(&self.structured, 0).filter(|white| white.misfit > SMOOTHED)?;
        let white = best.misfit;
        for width in WIDTHS.into_iter().filter(|&width| width % 2 == 0 && width <= widest) {
            let wider = self.fit(&self.structured, width)?;
            if best.misfit < CLOSE * white && best.misfit - wider.misfit < 2.0 * WORTHWHILE {
                break;
            }
            best = wider;
        }
        (best.misfit < CLOSE * white).then_some(best)
    }

    /// Widens the band for as long as that pays.
    fn widen(&self, white: Fit, widest: usize) -> Fit {
        let chance = 4.0 / self.samples;
        let mut best = white.clone();
        let mut last = white.clone();
        for width in WIDTHS.into_iter().take_while(|&width| width <= widest) {
            // A large misfit may be due to a lag further out, as when two amplifiers take turns.
            let stalled = last.width > best.width && best.misfit < 10.0 * WORTHWHILE;
            if best.misfit < WORTHWHILE || stalled || last.width > 2 * best.width + 2 {
                break;
            }
            let Some(wider) = self.refit(&last, width, 3) else { break };
            if best.misfit - wider.misfit > WORTHWHILE + chance * (width - best.width) as f64 {
                best = wider.clone();
            }
            last = wider;
        }
        if best.misfit < LEFT * white.misfit { best } else { white }
    }

    /// Alternates between finding the scene under the noise so far, and fitting the noise.
    fn refit(&self, start: &Fit, width: usize, rounds: usize) -> Option<Fit> {
        (0..rounds).try_fold(start.clone(), |fit, _| self.fit(&self.scene(&fit.covariance), width))
    }

    /// As columns, the spectra that stand out of this noise in coarse detail.
    fn scene(&self, noise: &Array2<f64>) -> Array2<f64> {
        let bands = noise.nrows();
        let (shares, vectors) = eigen_f64(&self.root.dot(noise).dot(&self.root.t()));
        let rank = shares.iter().filter(|&&share| share * self.bar < 1.0).count().min(bands / 2);
        self.total.dot(&self.root.t().dot(&vectors.slice(s![bands - rank.., ..]).t()))
    }

    fn fit(&self, scene: &Array2<f64>, width: usize) -> Option<Fit> {
        let (bands, rank) = scene.dim();
        let all = &self.precision;
        let mut free = Array2::zeros(all.dim());
        if rank > 0 {
            let dual = all.dot(scene);
            free = dual.dot(&invert_f64(&scene.t().dot(&dual))?).dot(&dual.t());
        }
        let entries: Vec<[usize; 2]> =
            (0..=width).flat_map(|lag| (lag..bands).map(move |j| [j - lag, j])).collect();
        let normal = Array2::from_shape_fn((entries.len(), entries.len()), |(a, b)| {
            let [[i, j], [k, l]] = [entries[a], entries[b]];
            let overlap = |p: &Array2<f64>| p[[i, k]] * p[[j, l]] + p[[i, l]] * p[[j, k]];
            overlap(all) - (1.0 - FREE) * overlap(&free)
        });
        let right: Array1<f64> =
            entries.iter().map(|&at| all[at] - (1.0 - FREE) * free[at]).collect();
        let solution = invert_f64(&normal)?.dot(&right);

        // Weights from the sample itself shrink the fit by the mean of an inverse Wishart matrix.
        let filled = (bands - rank) as f64 / self.samples;
        let mut covariance = Array2::zeros(all.dim());
        for (&[i, j], x) in entries.iter().zip(&solution) {
            covariance[[i, j]] += x / (1.0 - filled).powi(2);
            covariance[[j, i]] += x / (1.0 - filled).powi(2);
        }
        // A band that lies almost wholly in the free block keeps a share of what others cannot
        // predict of it.
        covariance.diag_mut().zip_mut_with(&all.diag(), |x: &mut f64, p| *x = x.max(0.2 / p));
        let residual = bands as f64 - (1.0 - FREE) * rank as f64 - 2.0 * solution.dot(&right);
        let chance = filled * (1.0 - (2 * width + 1) as f64 / bands as f64);
        let misfit = residual / bands as f64 - chance;
        misfit.is_finite().then_some(Fit { covariance, width, rank, misfit })
    }
}
