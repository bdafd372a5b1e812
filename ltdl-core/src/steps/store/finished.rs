//! A tile that is ready to be written.

use ndarray::Array3;

use crate::evidence::Repair;
use crate::linalg::simd::{repeated, widest};
use crate::report::Noise;
use crate::steps::fill::Fill;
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
    pub fill: Option<Fill>,
    /// The standard errors of the cube, and the repairs of all bands; each empty unless it is wanted.
    pub errors: Array3<f32>,
    pub repairs: Vec<Repair>,
    /// The defects within the window that counts.
    pub noise: Noise,
}

/// A limit of one active band, and the noise there, in the data's units.
#[derive(Clone)]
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
}

/// The way from the active bands of a tile back to the data's units.
pub(super) struct Restorer {
    bands: usize,
    /// The centre, the scale and the least value of each, [`repeated`].
    units: [Vec<f64>; 3],
    clips: Vec<Clip>,
}

impl Restorer {
    pub fn new(tile: &Finished) -> Self {
        let field = |get: &dyn Fn(&Units) -> f64| {
            repeated(tile.active.iter().map(|&band| get(&tile.units[band])))
        };
        // Single precision must not take counts below their least.
        let least =
            |own: &Units| if tile.noise.signal_dependent { own.valid.0 } else { f64::NEG_INFINITY };
        Self {
            bands: tile.active.len().max(1),
            units: [field(&|own| own.centre), field(&|own| own.scale), field(&least)],
            clips: tile.clips.clone(),
        }
    }

    /// Writes the `values` that these `pixels` stand for.
    pub fn restore(&self, pixels: &[f32], values: &mut [f64]) {
        let [centres, scales, lows] = &self.units;
        let length = centres.len().max(1);
        widest!(|_| for (run, values) in pixels.chunks(length).zip(values.chunks_mut(length)) {
            let units = centres.iter().zip(scales).zip(lows);
            for ((value, &x), units) in values.iter_mut().zip(run).zip(units) {
                *value = restored(x, units);
            }
            for &Clip { band, end, limit, sigma } in &self.clips {
                for value in values[band..].iter_mut().step_by(self.bands) {
                    *value = unclip(*value, end, limit, sigma);
                }
            }
        });
    }

    /// The same in place. Returns the total of each band.
    pub fn restore_single(&self, pixels: &mut [f32]) -> Vec<f64> {
        let [mut values, mut totals] = [(); 2].map(|()| vec![0.0; self.units[0].len()]);
        for run in pixels.chunks_mut(values.len()) {
            if self.clips.is_empty() {
                let [centres, scales, lows] = &self.units;
                let units = centres.iter().zip(scales).zip(lows);
                widest!(|_| for ((x, total), units) in
                    run.iter_mut().zip(&mut totals).zip(units.clone())
                {
                    let value = restored(*x, units);
                    (*x, *total) = (value as f32, *total + value);
                });
                continue;
            }
            self.restore(run, &mut values[..run.len()]);
            widest!(
                |_| for (to, (total, x)) in run.iter_mut().zip(totals.iter_mut().zip(&values)) {
                    (*to, *total) = (*x as f32, *total + x);
                }
            );
        }
        (0..self.bands).map(|band| totals[band..].iter().step_by(self.bands).sum()).collect()
    }
}

#[inline(always)]
fn restored(x: f32, ((centre, scale), &low): ((&f64, &f64), &f64)) -> f64 {
    let value = centre + scale * f64::from(x);
    if value < low { low } else { value }
}
