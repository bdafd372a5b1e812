//! How finely the page holds each band's values.

use ltdl_core::Result;

use crate::images::{Grid, Images};
use crate::report::Report;

/// The most pixels and samples that a band's contrast is judged by. Chosen.
const PIXELS: usize = 4096;
const SAMPLES: usize = 1 << 21;

/// A sample is held as a whole number of `step`s from `base`.
#[derive(Clone, Copy)]
pub struct Rounding {
    pub base: f64,
    /// A power of two, so that whole numbers stay whole.
    pub step: f64,
}

/// For each band, a step of at most the deviation of its noise over `fineness`. It is finer where
/// the result has less contrast than that, as it has for a few counts.
pub fn choose(images: &mut Images<'_>, report: &Report, fineness: f64) -> Result<Vec<Rounding>> {
    let bands = report.shape[2];
    let mut values = vec![Vec::new(); bands];
    images.each(Grid::thinned(report.shape, PIXELS.min(SAMPLES / bands)), |pixel| {
        let valid = values.iter_mut().zip(pixel.after).filter(|own| !own.1.is_nan());
        valid.for_each(|(all, &value)| all.push(value));
    })?;
    let rounding = |(band, mut values): (usize, Vec<f64>)| {
        values.sort_unstable_by(f64::total_cmp);
        let at =
            |share: f64| values.get((share * values.len() as f64) as usize).map_or(0.0, |&x| x);
        let sigma = report.sigma(band);
        let spreads = [at(0.9) - at(0.1), at(0.9999) - at(0.0), sigma, at(0.5).abs() / 1024.0];
        let spread = spreads.into_iter().find(|spread| spread.is_normal()).unwrap_or(1.0);
        let scale = if sigma > 0.0 { sigma.min(spread) } else { spread / 64.0 };
        let step = (scale / fineness).log2().floor().clamp(-1000.0, 1000.0).exp2();
        let base = (at(0.5) / step).round() * step;
        Rounding { base: if base.is_finite() { base } else { at(0.5) }, step }
    };
    Ok(values.into_iter().enumerate().map(rounding).collect())
}

impl Rounding {
    /// Derived: a script's numbers hold twice the difference of two of these exactly.
    const MOST_STEPS: f64 = (1_u64 << 50) as f64;

    pub fn steps(&self, value: f64) -> i64 {
        ((value - self.base) / self.step).round().clamp(-Self::MOST_STEPS, Self::MOST_STEPS) as i64
    }
}
