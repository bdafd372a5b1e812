//! How well a pixel's other bands determine those that it lacks, by probabilistic principal
//! components (Tipping and Bishop, 1999) of the denoised spectra.

use ndarray::{Array1, Array2, Array3, Axis, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, flat, invert_f64};
use crate::stats::pca::{centre, gather, second_moments};
use crate::stats::spread;
use crate::steps::borrow::Place;
use crate::steps::noise_model::TileNoise;

/// A value is determined if its standard error is under the noise, or under this share of its band's
/// deviation across the scene. Chosen: three quarters of the variance are then explained.
const DETERMINED: f32 = 0.5;
/// The most pixels that are fitted, and the fewest whole ones that suffice. Chosen for speed.
const SAMPLE: usize = 4096;
const FEWEST: usize = 256;
/// The most components, and the least variance of one over the noise's. Chosen for speed.
const COMPONENTS: usize = 24;
const FAINTEST: f64 = 0.02;
/// The share of a band's noise variance that still blurs a guess once neighbours have been averaged.
/// Chosen.
const BLUR: f64 = 0.3;
/// The degrees of freedom of Student's distribution, which spectra are taken to follow. Chosen.
const TAILS: f64 = 3.0;

/// Lists are for the active bands.
pub(super) struct Spectra {
    /// Of the noise at the mean, and of the scene, in the tile's units.
    pub deviations: Vec<f32>,
    spreads: Vec<f32>,
    mean: Vec<f32>,
    /// Bands x components in units of the blur, and their products with one another.
    loadings: Array2<f64>,
    products: Array2<f64>,
    /// The pixels that were fitted.
    pub sample: Vec<usize>,
}

/// What is known in the pixels that lack the same bands.
pub(super) struct Given {
    pub lacking: Vec<usize>,
    /// For each of those, in the tile's units.
    pub variances: Vec<f32>,
    /// The covariance of the components.
    posterior: Array2<f64>,
}

impl Spectra {
    pub fn fit(
        runner: &Runner<'_>,
        result: &Array3<f32>,
        noise: &TileNoise,
        place: Place<'_>,
    ) -> Result<Self> {
        let depth = place.active.len();
        let lacking =
            |pixel| place.active.iter().filter(|&&b| place.missing.holds(pixel, b)).count();
        let having = |least: usize| -> Vec<usize> {
            (0..place.window.pixels()).filter(|&pixel| depth - lacking(pixel) >= least).collect()
        };
        let pixels = Some(having(depth)).filter(|own| own.len() >= FEWEST);
        let pixels = pixels.unwrap_or_else(|| having(1));
        let sample: Vec<usize> = spread(pixels.len(), SAMPLE).map(|i| pixels[i]).collect();
        let mut rows = gather(runner, &sample, depth, |&pixel, row| {
            row.copy_from_slice(&flat(result)[pixel * depth..][..depth])
        })?;
        let mean = centre(&mut rows, depth);
        let mut deviations = vec![0.0; depth];
        noise.stabiliser.deviations(0, &mean, &mut deviations);
        rows.iter_mut().zip(deviations.iter().cycle()).for_each(|(x, unit)| *x /= unit);
        let covariance = second_moments(runner, &rows, depth)?;
        let spreads = covariance.diag().into_iter().zip(&deviations);
        let spreads = spreads.map(|(variance, unit)| variance.sqrt() as f32 * unit).collect();

        let (values, vectors) = eigen_f64(&covariance);
        let count = values.iter().take(COMPONENTS).filter(|&&own| own > FAINTEST).count().max(1);
        let lengths: Array1<f64> =
            values[..count].iter().map(|value| (value.max(0.0) / BLUR).sqrt()).collect();
        let loadings =
            (&vectors.slice(s![..count, ..]) * &lengths.insert_axis(Axis(1))).reversed_axes();
        let products = loadings.t().dot(&loadings);
        Ok(Self { deviations, spreads, mean, loadings, products, sample })
    }

    /// The largest standard error of a determined sample in a band.
    pub fn limit(&self, band: usize) -> f32 {
        self.deviations[band].max(DETERMINED * self.spreads[band])
    }

    pub fn given(&self, lacking: Vec<usize>) -> Given {
        let unseen = self.loadings.select(Axis(0), &lacking);
        let prior = Array2::eye(self.products.nrows());
        let precision = &self.products - unseen.t().dot(&unseen) + &prior;
        let posterior = invert_f64(&precision).unwrap_or(prior);
        let variances = (unseen.dot(&posterior) * &unseen).sum_axis(Axis(1));
        let variances = variances.iter().zip(&lacking);
        let variances = variances.map(|(x, &i)| (BLUR * x) as f32 * self.deviations[i].powi(2));
        Given { variances: variances.collect(), lacking, posterior }
    }

    /// The factor on the variances for a `spectrum`, by how unusual its measured bands are.
    pub fn strangeness(&self, given: &Given, spectrum: &[f32]) -> f32 {
        let mut seen = Array1::from_shape_fn(spectrum.len(), |i| {
            f64::from((spectrum[i] - self.mean[i]) / self.deviations[i]) / BLUR.sqrt()
        });
        given.lacking.iter().for_each(|&i| seen[i] = 0.0);
        let evidence = seen.dot(&self.loadings);
        let distance = seen.dot(&seen) - evidence.dot(&given.posterior.dot(&evidence));
        let freedom = evidence.len() as f64 - given.posterior.diag().sum();
        ((TAILS + distance.max(0.0)) / (TAILS + freedom)) as f32
    }
}
