//! From denoised samples in units of their noise to values in the data's units.

use crate::steps::noise::Stabiliser;
use crate::steps::noise::clipping::unclip;
use crate::steps::whitened::Whitened;

/// A limit of one active band, and the noise there.
struct Clip {
    band: usize,
    end: usize,
    limit: f64,
    sigma: f64,
}

pub(super) struct Restorer {
    stabiliser: Stabiliser,
    clips: Vec<Clip>,
    /// For each band, its least sample if its noise grows with the signal: counts stay positive.
    least: Vec<f64>,
    /// Factors on the height above that, if any band needs one.
    factors: Vec<f64>,
}

impl Restorer {
    pub fn new(tile: &Whitened) -> Self {
        let Whitened { active, levels, units, limits, .. } = tile;
        let mut clips = Vec::new();
        for (band, (&b, limits)) in active.iter().zip(limits).enumerate() {
            for (end, limit) in limits.ends.iter().enumerate().filter(|(_, limit)| limit.is_some())
            {
                let (low, high) = units[b].valid;
                let limit =
                    (units[b].centre + units[b].scale * limit.unwrap_or(0.0)).clamp(low, high);
                clips.push(Clip { band, end, limit, sigma: levels[b].at(limit) });
            }
        }
        clips.retain(|clip| clip.sigma > 0.0);
        let least =
            |&b: &usize| if levels[b].gain > 0.0 { units[b].valid.0 } else { f64::NEG_INFINITY };
        Self {
            stabiliser: Stabiliser::new(levels, units, active),
            clips,
            least: active.iter().map(least).collect(),
            factors: Vec::new(),
        }
    }

    /// The size of unit noise at a value of an active band.
    pub fn unit_at(&self, band: usize, value: f64) -> f64 {
        self.stabiliser.unit_at(band, value)
    }

    pub fn scale(&mut self, factors: Vec<f64>) {
        self.factors = factors;
    }

    /// Writes the values that these pixels of the active bands stand for.
    pub fn restore(&self, pixels: &[f32], values: &mut [f64]) {
        self.stabiliser.inverse(pixels, values);
        if self.clips.is_empty() && !self.least.iter().any(|least| least.is_finite()) {
            return;
        }
        for pixel in values.chunks_exact_mut(self.least.len()) {
            pixel.iter_mut().zip(&self.least).for_each(|(x, &least)| *x = x.max(least));
            for ((x, least), factor) in pixel.iter_mut().zip(&self.least).zip(&self.factors) {
                *x += if least.is_finite() { (factor - 1.0) * (*x - least) } else { 0.0 };
            }
            for &Clip { band, end, limit, sigma } in &self.clips {
                pixel[band] = unclip(pixel[band], end, limit, sigma);
            }
        }
    }
}
