//! A tile that is ready to be written.

use ndarray::Array3;

use crate::evidence::Repair;
use crate::linalg::simd::vectorised;
use crate::report::Noise;
use crate::steps::keep::Keeper;
use crate::steps::load::Units;
use crate::steps::noise::clipping::{Limits, unclip};
use crate::steps::noise_model::TileNoise;

#[derive(Default)]
pub(crate) struct Finished {
    /// The active bands, in the tile's units.
    pub cube: Array3<f32>,
    /// Their indices among all bands.
    pub active: Vec<usize>,
    /// For all bands.
    pub units: Vec<Units>,
    pub clips: Vec<Clip>,
    /// If signatures are kept, which needs the repairs.
    pub keeper: Option<Keeper>,
    /// The standard errors of the cube, and the repairs of all bands; each empty unless it is wanted.
    pub errors: Array3<f32>,
    pub repairs: Vec<Repair>,
    /// The defects within the window that counts.
    pub noise: Noise,
}

/// A limit of one active band, and the noise there, in the data's units.
pub(crate) struct Clip {
    band: usize,
    end: usize,
    limit: f64,
    sigma: f64,
}

impl Finished {
    pub fn clips(
        limits: &[Limits],
        noise: &TileNoise,
        (units, active): (&[Units], &[usize]),
    ) -> Vec<Clip> {
        let mut clips = Vec::new();
        for (band, (&b, limits)) in active.iter().zip(limits).enumerate() {
            let Units { centre, scale, valid: (low, high), .. } = units[b];
            for (end, limit) in
                limits.ends.iter().enumerate().filter_map(|(end, limit)| Some((end, (*limit)?)))
            {
                let mut sigma = [0.0];
                noise.stabiliser.deviations(band, &[limit as f32], &mut sigma);
                let limit = (centre + scale * limit).clamp(low, high);
                clips.push(Clip { band, end, limit, sigma: scale * f64::from(sigma[0]) });
            }
        }
        clips
    }

    /// Writes the values in the data's units that these pixels of the active bands stand for.
    pub(super) fn restore(&self, pixels: &[f32], values: &mut [f64]) {
        let field = |get: fn(&Units) -> f64| {
            self.active.iter().map(|&b| get(&self.units[b])).collect::<Vec<_>>()
        };
        let (centres, scales) = (field(|units| units.centre), field(|units| units.scale));
        let (lows, bands) = (field(|units| units.valid.0), self.active.len().max(1));
        vectorised!(|_| for (pixel, values) in
            pixels.chunks_exact(bands).zip(values.chunks_exact_mut(bands))
        {
            let units = centres.iter().zip(&scales);
            for ((value, &x), (centre, scale)) in values.iter_mut().zip(pixel).zip(units) {
                *value = centre + scale * f64::from(x);
            }
            // Single precision must not take counts below their least.
            if self.noise.signal_dependent {
                values
                    .iter_mut()
                    .zip(&lows)
                    .for_each(|(x, &low)| *x = if *x > low { *x } else { low });
            }
            for &Clip { band, end, limit, sigma } in &self.clips {
                values[band] = unclip(values[band], end, limit, sigma);
            }
        });
    }
}
