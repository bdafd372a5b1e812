//! What the noise model says of sums over pixels and bands.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView2, Axis, s};

use super::noise_model::TileNoise;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, eigen_f64, flat, flat_mut, product};
use crate::stats::pca::{centre, second_moments};

/// The most pixels apart that two share any noise. Chosen: the model is fitted in smaller blocks.
pub(crate) const REACH: usize = 8;

/// The correlation of pixels that are 0, 1, 2 and more steps apart along one axis.
pub(crate) type Lags = [f64; REACH + 1];

/// The rows, columns and bands in which what was removed is looked at, and the fewest pixels that
/// tell anything. Chosen: they give the power at low frequencies to about 5%.
const LOOKED_AT: [usize; 3] = [160, 160, 48];
const FEWEST: usize = 1024;
/// The share of the noise that lies in the spectral directions with the least scene. Chosen.
const QUIET: f64 = 1.0 / 3.0;
/// Anything beyond so many deviations is a defect. Chosen.
const WILD: f32 = 6.0;

/// The noise as what was removed shows it. The model is fitted in small blocks and for denoising,
/// and falls short at low frequencies where pixels share much of their noise.
pub(crate) struct Shown {
    /// Over the model's.
    pub variance: f64,
    pub lags: [Lags; 2],
    /// What the model gives for those.
    pub modelled: [Lags; 2],
}

impl Shown {
    /// The middle rows, columns and bands of a tile, which [`TileNoise::shown`] needs.
    pub fn window(shape: [usize; 3]) -> [Range<usize>; 3] {
        [0, 1, 2].map(|axis| {
            let length = shape[axis].min(LOOKED_AT[axis]);
            (shape[axis] - length) / 2..(shape[axis] + length) / 2
        })
    }
}

impl TileNoise {
    /// Measures in the spectral directions with the least scene, from which all noise was removed.
    /// The images are the [window](Shown::window) of a tile with this `shape`, with NaN for what is
    /// missing. It is `None` where the model has no pixels share noise.
    pub fn shown(
        &self,
        runner: &Runner<'_>,
        shape: [usize; 3],
        [mut lost, mut scene]: [Array3<f32>; 2],
    ) -> Result<Option<Shown>> {
        if !self.is_grainy() {
            return Ok(None);
        }
        let [rows, columns, bands] = Shown::window(shape);
        let pixels =
            rows.clone().flat_map(|row| columns.clone().map(move |at| row * shape[1] + at));
        let (mut deviations, depth) = (vec![0.0; bands.len()], bands.len());
        let (mut valid, mut spectra) = (Vec::new(), Vec::new());
        let pairs = flat_mut(&mut lost).chunks_mut(depth).zip(flat_mut(&mut scene).chunks(depth));
        for (pixel, (lost, scene)) in pixels.zip(pairs) {
            self.deviations(pixel, bands.start, scene, &mut deviations);
            for ((x, after), deviation) in lost.iter_mut().zip(scene).zip(&deviations) {
                *x = (*x - after) / deviation;
            }
            let is_valid = lost.iter().all(|x| x.abs() < WILD) && lost.iter().any(|&x| x != 0.0);
            valid.push(f32::from(is_valid));
            if is_valid {
                spectra.extend(scene.iter().zip(&deviations).map(|(x, deviation)| x / deviation));
            } else {
                lost.fill(0.0);
            }
        }
        if spectra.len() < FEWEST * depth {
            return Ok(None);
        }
        centre(&mut spectra, depth);
        let (energies, directions) = eigen_f64(&second_moments(runner, &spectra, depth)?);
        let shared = Array2::from_shape_fn((depth, depth), |(i, j)| match i.abs_diff(j) {
            0 => 1.0,
            lag => {
                self.band_lags().get([bands.start + i.min(j), lag - 1]).map_or(0.0, |&x| x.into())
            }
        });
        let noises =
            (directions.dot(&shared) * &directions).sum_axis(Axis(1)).mapv(|x| x.max(1e-3));
        let mut order: Vec<usize> = (0..depth).collect();
        order.sort_by(|&a, &b| (energies[a] / noises[a]).total_cmp(&(energies[b] / noises[b])));
        let mut expected = 0.0;
        order.retain(|&at| {
            let is_needed = expected < QUIET * depth as f64;
            expected += if is_needed { noises[at] } else { 0.0 };
            is_needed
        });
        let quiet = directions.select(Axis(0), &order).mapv(|x| x as f32);
        let parts = product(Mat::of(&quiet), Mat::new(flat(&lost), valid.len(), depth).t());

        let side = (rows.len(), columns.len());
        let covariance = |axis: usize, lag: usize| {
            let sum = |plane: &[f32]| {
                let plane = ArrayView2::from_shape(side, plane).expect("it has this length");
                let plane = if axis == 0 { plane } else { plane.reversed_axes() };
                let lag = lag.min(plane.nrows());
                f64::from(
                    (&plane.slice(s![lag.., ..]) * &plane.slice(s![..plane.nrows() - lag, ..]))
                        .sum(),
                )
            };
            flat(&parts).chunks(valid.len()).map(sum).sum::<f64>() / sum(&valid).max(1.0)
        };
        let variance = covariance(0, 0);
        // Denoising leaves some of the lowest frequencies, which makes the far lags negative.
        let lags = [0, 1].map(|axis| {
            let mut last = 1.0;
            std::array::from_fn(|lag| {
                last = if last > 0.0 { covariance(axis, lag) / variance } else { 0.0 };
                last
            })
        });
        let loads = (&quiet * &quiet).sum_axis(Axis(0)) / order.len() as f32;
        let mut modelled = [[0.0; REACH + 1]; 2];
        for (band, &load) in bands.zip(&loads) {
            let own = self.pixel_lags(band);
            let pairs = modelled.as_flattened_mut().iter_mut().zip(own.as_flattened());
            pairs.for_each(|(sum, x)| *sum += f64::from(load) * x);
        }
        Ok(variance.is_normal().then_some(Shown { variance: variance / expected, lags, modelled }))
    }

    /// The correlation of a band's noise down and across. That of two pixels is the product.
    ///
    /// Each is a Gaussian bell. Their areas are as the correlations of neighbours make them, and
    /// together give the power at low frequencies. Sharpened noise has only the first lag.
    pub fn pixel_lags(&self, band: usize) -> [Lags; 2] {
        let neighbours = self.correlation.grain.correlation.map(|own| f64::from(own).max(-0.45));
        let areas = neighbours.map(|own| area(&bell(own)));
        if areas[0] * areas[1] < 1.0 {
            return neighbours.map(bell);
        }
        let factor = f64::from(self.correlation.plateaus[band]) / (areas[0] * areas[1]).sqrt();
        areas.map(|own| with_area((own * factor).max(1.0)))
    }

    /// The same, widened as far as what was removed has `shown` them to be wider.
    pub fn shown_lags(&self, band: usize, shown: Option<&Shown>) -> [Lags; 2] {
        let own = self.pixel_lags(band);
        [0, 1].map(|axis| {
            match shown.map(|own| area(&own.lags[axis]) / area(&own.modelled[axis])) {
                Some(factor) if factor > 1.0 && area(&own[axis]) > 1.0 => {
                    with_area(factor * area(&own[axis]))
                }
                _ => own[axis],
            }
        })
    }

    /// Whether any pixels share noise.
    pub fn is_grainy(&self) -> bool {
        let correlation = &self.correlation;
        correlation.grain.correlation != [0.0; 2] || correlation.plateaus.iter().any(|&x| x > 1.0)
    }

    /// The correlation of each band with the next, the one after it, and so on.
    pub fn band_lags(&self) -> &Array2<f32> {
        &self.correlation.lags
    }
}

fn bell(neighbours: f64) -> Lags {
    std::array::from_fn(|lag| match lag {
        2.. if neighbours < 0.0 => 0.0,
        _ => neighbours.powi((lag * lag) as i32),
    })
}

fn area(lags: &Lags) -> f64 {
    2.0 * lags.iter().sum::<f64>() - 1.0
}

fn with_area(wanted: f64) -> Lags {
    let halve = |found: f64, bit: i32| {
        let tried = found + 0.5f64.powi(bit);
        if area(&bell(tried)) <= wanted { tried } else { found }
    };
    bell((1..20).fold(0.0, halve))
}
