//! The tests of the spectra that were lost under the shapes of one kind and size.
//!
//! Each spectrum is summed under every triangle along the bands. Each sum is tested, and so is the
//! energy of all sums of a scale, which finds a signal of several lines.

use std::cell::LazyCell;
use std::hint::black_box;
use std::ops::Range;

use super::abreast::{ABREAST, Lanes, abreast};
use super::triangles::{Cascade, Triangle, stride};
use crate::linalg::Buffer;
use crate::linalg::simd::widest;
use crate::stats::{FALSE_ALARMS, Tail, column_medians};
use crate::steps::correlation::Correlation;

/// The kinds and sizes of shapes that share the false alarms. Derived: six scales, rows, columns
/// and regions.
const FAMILIES: f64 = 9.0;
/// Derived: the deviation of a normal variable over its mean magnitude, the relative error of that
/// for one sample, and the sum of the squared correlations of a triangle with all of its scale.
const MEAN_TO_SIGMA: f32 = 1.2533;
const ERROR: f32 = 0.9;
const OVERLAP: f32 = 1.94;
/// The most by which the typical sum may raise the model's spread. Tuned on real pairs. More would
/// hide a loss that covers most of the image.
const MOST_SPREAD: f32 = 1.3;

/// A test that stood out.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub scale: usize,
    /// The triangle among all, or `None` for the energy of the scale.
    pub node: Option<usize>,
    /// Over its limit.
    pub excess: f32,
}

struct Node {
    triangle: Triangle,
    norm: f32,
    /// The deviation of its sum: the model's, or what the image shows if that is somewhat more.
    spread: f32,
    /// One over the product of the norm and the spread, and over that times the limit for the usual skewness.
    unit: f32,
    per_bar: f32,
}

struct Scale {
    nodes: Range<usize>,
    /// The limit of a sum over its spread, without skewness.
    limit: f32,
    /// The tail and the limit of the energy.
    tail: Tail,
    most_energy: f32,
}

pub(super) struct Family {
    nodes: Vec<Node>,
    scales: Vec<Scale>,
    /// A sum that is within so many deviations of its limit is worth a closer look.
    pub closer: f32,
}

impl Family {
    /// For so many `shapes` in the whole image, each of so many `pixels`.
    pub fn new(noise: &Correlation, shapes: f64, pixels: f32) -> Self {
        let bands = noise.plateaus.len();
        // Resampling leaves some pixels as noisy as the plateau, so even they are held to that.
        let level = |plateau: &f32| plateau.min(1.5 * pixels.sqrt()).max(1.0);
        let levels: Vec<f32> = noise.plateaus.iter().map(level).collect();
        let is_white = levels.iter().all(|&x| x == 1.0) && noise.lags.iter().all(|&x| x == 0.0);
        let deviation = |triangle: Triangle| {
            let weights: Vec<f32> = triangle.weights().map(|(band, x)| x * levels[band]).collect();
            let shared = |(i, band): (usize, usize)| {
                let lags = noise.lags.row(band).into_iter().zip(&weights[i + 1..]);
                weights[i] * (weights[i] + 2.0 * lags.map(|(lag, x)| lag * x).sum::<f32>())
            };
            triangle.span().enumerate().map(shared).sum::<f32>().sqrt()
        };
        let node = |triangle: Triangle| {
            let norm = triangle.norm();
            let spread = if is_white { 1.0 } else { (deviation(triangle) / norm).max(1.0) };
            Node { triangle, norm, spread, unit: (norm * spread).recip(), per_bar: 0.0 }
        };
        let count = bands.next_power_of_two().trailing_zeros() as usize + 1;
        let tests = 2.0 * FAMILIES * count as f64 * shapes.max(1.0);
        let mut nodes = Vec::new();
        let scale = |scale: usize| {
            let first = nodes.len();
            nodes.extend(Triangle::all(scale, bands).map(node));
            Scale {
                nodes: first..nodes.len(),
                limit: FALSE_ALARMS.shared_by(2.0 * tests * (nodes.len() - first) as f64).z,
                tail: FALSE_ALARMS.shared_by(tests),
                most_energy: f32::INFINITY,
            }
        };
        Self { scales: (0..count).map(scale).collect(), nodes, closer: 0.0 }
    }

    fn bands(&self) -> usize {
        self.scales[0].nodes.len()
    }

    /// The mean magnitude of each sum over some `spectra`.
    pub fn magnitudes(&self, spectra: &[f32]) -> Vec<f32> {
        let mut block = Buffer::default();
        let mut totals = vec![[0.0; ABREAST]; self.nodes.len()];
        for spectra in spectra.chunks(ABREAST * self.bands()) {
            let mut cascade = Cascade::new(abreast(spectra, self.bands(), &mut block));
            widest!(|_| for scale in &self.scales {
                cascade.next(
                    &mut totals[scale.nodes.clone()],
                    #[inline(always)]
                    |total, sums| {
                        *total = std::array::from_fn(|lane| total[lane] + sums[lane].abs());
                        // Or the optimiser would gather the same lane of many sums.
                        black_box(());
                    },
                );
            });
        }
        let count = (spectra.len() / self.bands()) as f32;
        let mean = |(own, node): (&Lanes, &Node)| own.iter().sum::<f32>() / (node.norm * count);
        totals.iter().zip(&self.nodes).map(mean).collect()
    }

    /// For each scale, the mean and the variance of the energy over some `spectra`.
    pub fn energies(&self, spectra: &[f32]) -> Vec<f32> {
        let mut block = Buffer::default();
        let mut all = vec![Vec::new(); self.scales.len()];
        for spectra in spectra.chunks(ABREAST * self.bands()) {
            let mut cascade = Cascade::new(abreast(spectra, self.bands(), &mut block));
            widest!(|_| for (scale, all) in self.scales.iter().zip(&mut all) {
                let [energies, ..] = self.extremes(scale, &mut cascade);
                all.extend_from_slice(&energies[..spectra.len() / self.bands()]);
            });
        }
        let moments = |own: Vec<f32>| {
            let mean = own.iter().sum::<f32>() / own.len() as f32;
            [mean, own.iter().map(|x| (x - mean).powi(2)).sum::<f32>() / own.len() as f32]
        };
        all.into_iter().flat_map(moments).collect()
    }

    /// The energy of the next `scale`, its highest sum over the bar, and its lowest sum.
    #[inline(always)]
    fn extremes(&self, scale: &Scale, cascade: &mut Cascade<'_, ABREAST>) -> [Lanes; 3] {
        let [mut energies, mut highs, mut lows] = [[0.0; ABREAST]; 3];
        cascade.next(
            &self.nodes[scale.nodes.clone()],
            #[inline(always)]
            |node, sums| {
                for lane in 0..ABREAST {
                    let (own, high) = (sums[lane] * node.unit, sums[lane] * node.per_bar);
                    energies[lane] += own * own;
                    highs[lane] = if highs[lane] > high { highs[lane] } else { high };
                    lows[lane] = if lows[lane] < own { lows[lane] } else { own };
                }
            },
        );
        [energies, highs, lows]
    }

    /// Raises the spreads as far as the [`magnitudes`](Self::magnitudes) of some parts of the tile,
    /// with so many `independent` shapes in all, show that the model is too low.
    pub fn fit_spreads(&mut self, mut magnitudes: Vec<f32>, independent: f32) {
        let chance = 1.0 + ERROR / independent.sqrt();
        let typical = column_medians(&mut magnitudes, self.nodes.len());
        for (Node { norm, spread, unit, .. }, typical) in self.nodes.iter_mut().zip(typical) {
            *spread = (MEAN_TO_SIGMA * typical / chance).max(*spread).min(MOST_SPREAD * *spread);
            *unit = (*norm * *spread).recip();
        }
    }

    /// Sets the limits, from the [`energies`](Self::energies) of any parts under those spreads. The
    /// sums of single bands have about this `skewness`.
    pub fn fit_limits(&mut self, mut energies: Vec<f32>, skewness: &[f32]) {
        let count = 2 * self.scales.len();
        energies.resize(energies.len().max(count), 0.0);
        let typical = column_medians(&mut energies, count).as_chunks::<2>().0;
        let is_skewed = skewness.iter().any(|&x| x != 0.0);
        for (index, (scale, [mean, variance])) in self.scales.iter_mut().zip(typical).enumerate() {
            let mut tails = 0.0;
            for node in &mut self.nodes[scale.nodes.clone()] {
                let own = if is_skewed { node.skewness(skewness) } else { 0.0 };
                // This only spares the exact test its hopeless cases.
                node.per_bar = node.unit / skewed(scale.limit, 0.5 * own);
                tails += own * own;
            }
            let nodes = scale.nodes.len() as f32;
            let mean = mean.max(nodes);
            let variance =
                variance.max(2.0 * nodes * if index > 0 { OVERLAP } else { 1.0 } + 1.5 * tails);
            let freedom = 2.0 * mean * mean / variance;
            // The energy of a few counts has no such tail.
            if nodes > 2.0 && tails < 0.25 * nodes {
                scale.most_energy = mean / freedom * scale.tail.chi_squared(freedom);
            }
        }
    }

    /// Calls `found` with each of the `spectra` that is worth a closer look once it is multiplied
    /// by its factor, and with its strongest test over the limit.
    pub fn search(
        &self,
        spectra: &[f32],
        factors: &[f32],
        block: &mut Buffer,
        mut found: impl FnMut(usize, f32),
    ) {
        let groups = spectra.chunks(ABREAST * self.bands()).zip(factors.chunks(ABREAST));
        for (group, (spectra, own)) in groups.enumerate() {
            let mut cascade = Cascade::new(abreast(spectra, self.bands(), block));
            let [mut factors, mut best] = [[0.0; ABREAST]; 2];
            factors[..own.len()].copy_from_slice(own);
            widest!(|_| for scale in &self.scales {
                let [energies, highs, lows] = self.extremes(scale, &mut cascade);
                let near = 1.0 - self.closer / scale.limit;
                let (per_limit, per_energy) = (-scale.limit.recip(), scale.most_energy.recip());
                for lane in 0..ABREAST {
                    let line = factors[lane] * highs[lane].max(lows[lane] * per_limit);
                    let energy = factors[lane] * (energies[lane] * per_energy).sqrt();
                    best[lane] = best[lane].max(if line > near { line } else { 0.0 });
                    best[lane] = best[lane].max(if energy > 1.0 { energy } else { 0.0 });
                }
            });
            for (lane, excess) in best.into_iter().enumerate().filter(|own| own.1 > 0.0) {
                found(group * ABREAST + lane, excess);
            }
        }
    }

    /// The test that a `spectrum` with this `skewness` comes nearest to failing. It is `None` unless
    /// that is worth a closer look.
    pub fn judge(&self, spectrum: &[f32], skewness: impl FnOnce() -> Vec<f32>) -> Option<Hit> {
        let skewness = LazyCell::new(skewness);
        let sums = self.scaled(spectrum);
        let normal = |node: usize| self.as_normal(node, sums[node], &skewness);
        let mut best = None::<Hit>;
        for (scale, own) in self.scales.iter().enumerate() {
            let least = own.limit - self.closer;
            let near = own.nodes.clone().filter(|&at| sums[at].abs() > least && normal(at) > least);
            let lines =
                near.map(|node| Hit { scale, node: Some(node), excess: normal(node) / own.limit });
            let is_loud =
                own.nodes.clone().map(|at| sums[at].powi(2)).sum::<f32>() > own.most_energy;
            let energy = is_loud.then(|| {
                own.nodes.clone().map(|node| normal(node).powi(2)).sum::<f32>() / own.most_energy
            });
            let energy = energy.filter(|&excess| excess > 1.0).map(|x| Hit {
                scale,
                node: None,
                excess: x.sqrt(),
            });
            best = best
                .into_iter()
                .chain(lines)
                .chain(energy)
                .max_by(|a, b| a.excess.total_cmp(&b.excess));
        }
        best
    }

    /// The sums of a spectrum under all triangles, over their spreads. Those of single bands are
    /// the first.
    pub fn scaled(&self, spectrum: &[f32]) -> Vec<f32> {
        let (mut bands, mut sums) = (spectrum.to_vec(), vec![0.0; self.nodes.len()]);
        let mut cascade = Cascade::<1>::new(bands.as_chunks_mut().0);
        for Scale { nodes, .. } in &self.scales {
            cascade.next(
                self.nodes[nodes.clone()].iter().zip(&mut sums[nodes.clone()]),
                |(node, to), [sum]| *to = sum * node.unit,
            );
        }
        sums
    }

    /// The limit of a sum of a scale, if `more` times as many were tested.
    pub fn limit(&self, scale: usize, more: f32) -> f32 {
        (self.scales[scale].limit.powi(2) + 2.0 * more.ln()).sqrt()
    }

    /// The normal deviate that is as rare as the `sum` of a `node`, if the sums of single bands have
    /// this `skewness`.
    pub fn as_normal(&self, node: usize, sum: f32, skewness: &[f32]) -> f32 {
        let skew = (sum.signum() * self.nodes[node].skewness(skewness)).max(0.0);
        2.0 * sum.abs() / (1.0 + (1.0 + skew * sum.abs()).sqrt())
    }

    /// That of the sums of the middle band.
    pub fn spread(&self) -> f32 {
        self.nodes[self.bands() / 2].spread
    }

    /// For each band, the deviation of the sums over a few around it.
    pub fn spreads(&self) -> Vec<f32> {
        let scale = 2.min(self.scales.len() - 1);
        let nodes = &self.nodes[self.scales[scale].nodes.clone()];
        (0..self.bands()).map(|band| nodes[band / stride(scale)].spread).collect()
    }

    pub fn triangle(&self, node: usize) -> Triangle {
        self.nodes[node].triangle
    }
}

impl Node {
    /// That of its sum, from that of each band.
    fn skewness(&self, of_bands: &[f32]) -> f32 {
        self.triangle.weights().map(|(band, x)| x.powi(3) * of_bands[band]).sum::<f32>()
            / self.norm.powi(3)
    }
}

/// The same tail as that of a normal `limit`. Cited: Bernstein's bound for a gamma variable, whose
/// tail is longer than that of counts.
pub(super) fn skewed(limit: f32, skewness: f32) -> f32 {
    limit + 0.25 * skewness.max(0.0) * limit * limit
}
