//! The noise estimate of HySime (Bioucas-Dias and Nascimento, 2008): what is left of each band when
//! it is regressed on all others.

use ltdl_plugin::ndarray::{Array1, Array2, Axis};
use ltdl_plugin::{Bands, NoiseEstimator, NoiseLevel, Stage, StageError, TileContext};

/// The most pixels that are used. Chosen: the levels are then good to half a percent.
const SAMPLE: usize = 1 << 15;
/// The least eigenvalue, over the largest. Derived: near the precision of single floats.
const RIDGE: f32 = 1e-7;

pub fn stage() -> Stage {
    Stage::noise_estimator(
        "hysime",
        "Regresses each band on the others. It needs many bands.",
        |_| Ok(Hysime),
    )
}

struct Hysime;

impl NoiseEstimator for Hysime {
    fn estimate(
        &self,
        bands: &Bands<'_>,
        _: bool,
        context: &TileContext<'_>,
    ) -> Result<Vec<NoiseLevel>, StageError> {
        let count = bands.count();
        let pixels = bands.missing.len();
        // An odd step, so that the sample does not keep to a few columns of the usual widths.
        let measured =
            (0..pixels).step_by((pixels / SAMPLE) | 1).filter(|&pixel| !bands.is_hole(pixel));
        let samples: Vec<f32> = measured.flat_map(|pixel| bands.spectrum(pixel)).copied().collect();
        let mut spectra =
            Array2::from_shape_vec((samples.len() / count, count), samples).expect("whole spectra");
        let Some(mean) = spectra.mean_axis(Axis(0)) else {
            return Ok(vec![NoiseLevel::default(); count]);
        };
        spectra -= &mean;

        let mut products = Array2::zeros((count, count));
        let mut values = Array1::zeros(count);
        let mut vectors = products.clone();
        context.algebra.multiply(spectra.t(), spectra.view(), products.view_mut())?;
        context.algebra.eigen(products.view(), values.view_mut(), vectors.view_mut())?;

        // A band's sum of squared residuals is one over its entry on the diagonal of the inverse.
        let least = (RIDGE * values[0]).max(1e-20);
        let diagonal = values.mapv(|value| value.max(least).recip()).dot(&vectors.pow2());
        let freedom = spectra.nrows().saturating_sub(count).max(1) as f64;
        Ok(diagonal
            .iter()
            .map(|&entry| NoiseLevel::even(f64::from(entry).recip() / freedom))
            .collect())
    }
}
