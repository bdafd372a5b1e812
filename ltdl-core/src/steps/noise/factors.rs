//! Factor analysis: a covariance as independent noise plus a scene of low rank.

use ndarray::{Array2, ArrayView1, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, eigen_f64, flat, invert_f64, product};
use crate::stats::eigenvalue_edge;

pub(crate) struct Factors {
    /// The noise of each band.
    pub variances: Vec<f64>,
    /// The scene's directions among the whitened coefficients, as rows.
    scene: Array2<f64>,
    /// The relative variance of the other eigenvalues, beyond chance: 0 if bands share no noise.
    pub misfit: f64,
}

impl Factors {
    /// Alternates between whitening by the noise found so far and measuring what the scene's
    /// directions leave, of which there are at `most` so many.
    pub fn fit(covariance: &Array2<f64>, bands: usize, samples: f64, most: usize) -> Self {
        let width = covariance.nrows();
        let by_band = |value: &dyn Fn(usize) -> f64, band: usize| {
            (band..width).step_by(bands).map(value).sum::<f64>()
        };
        // What the other coefficients cannot predict is an upper bound, and a far better start than
        // the variance.
        let mut ridged = covariance.clone();
        let ridge = 1e-6 + 0.02 * (width as f64 / samples).powi(4).min(1.0);
        ridged.diag_mut().mapv_inplace(|variance| variance * (1.0 + ridge) + 1e-20);
        let precision =
            invert_f64(&ridged).unwrap_or_else(|| Array2::from_diag(&ridged.diag().recip()));
        let start: Vec<f64> = (0..bands)
            .map(|b| (width / bands) as f64 / by_band(&|i| precision[[i, i]], b))
            .collect();

        let scene = Array2::zeros((0, width));
        let mut factors = Self { variances: start.clone(), scene, misfit: 0.0 };
        for _ in 0..6 {
            let scale = |i: usize| factors.variances[i % bands].sqrt();
            let (values, vectors) = eigen_f64(&Array2::from_shape_fn((width, width), |(i, j)| {
                covariance[[i, j]] / (scale(i) * scale(j))
            }));
            let is_noise = |&rank: &usize| {
                let dimensions = (width - rank) as f64;
                let freedom = (samples - rank as f64).max(1.0);
                values[rank]
                    <= eigenvalue_edge(dimensions, freedom) * values[rank..].iter().sum::<f64>()
                        / dimensions
            };
            let most = most.min((samples / 2.0) as usize);
            let rank = (0..most).find(is_noise).unwrap_or(most);
            for (band, variance) in factors.variances.iter_mut().enumerate() {
                let left = by_band(
                    &|i| (rank..width).map(|k| values[k].max(0.0) * vectors[[k, i]].powi(2)).sum(),
                    band,
                );
                let room = by_band(&|i| (rank..width).map(|k| vectors[[k, i]].powi(2)).sum(), band);
                let factor = (left + 1e-3) / (room * (1.0 - rank as f64 / samples.max(1.0)) + 1e-3);
                *variance = (*variance * factor).max(0.1 * start[band]);
            }
            let rest = ArrayView1::from(&values[rank..]);
            let mean = rest.sum() / rest.len() as f64;
            factors.misfit = rest.var(0.0) / (mean * mean) - rest.len() as f64 / samples;
            factors.scene = vectors.slice(s![..rank, ..]).to_owned();
        }
        factors
    }

    /// For each patch and band, the energy that the scene's directions leave, in any unit that is
    /// fixed by band.
    pub(super) fn noise_energies(&self, runner: &Runner<'_>, rows: &[f32]) -> Result<Vec<f32>> {
        let bands = self.variances.len();
        let width = self.scene.ncols();
        let scene = self.scene.mapv(|x| x as f32);
        let explained = product(Mat::of(&scene).t(), Mat::of(&scene));
        let keep = |(i, j): (usize, usize)| {
            (f32::from(i == j) - explained[[i, j]]) / self.variances[i % bands].sqrt() as f32
        };
        let residual = Array2::from_shape_fn((width, width), keep);
        let parts = runner.map(rows.chunks(96 * width), |rows| {
            let left = product(Mat::new(rows, rows.len() / width, width), Mat::of(&residual));
            let mut energies = vec![0.0; rows.len() / width * bands];
            for (patch, energies) in flat(&left).chunks(width).zip(energies.chunks_mut(bands)) {
                patch.chunks(bands).for_each(|part| {
                    energies.iter_mut().zip(part).for_each(|(sum, x)| *sum += x * x)
                });
            }
            energies
        })?;
        Ok(parts.concat())
    }
}
