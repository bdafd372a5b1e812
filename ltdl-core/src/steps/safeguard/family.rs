//! The tests of the spectra that were lost under the shapes of one kind and size.
//!
//! Each spectrum is summed under every triangle along the bands. Each sum is tested, and so is the
//! energy of all sums of a scale, which finds a signal of several lines.

use std::cell::LazyCell;

use super::removed::{Removed, Shape};
use super::triangles::{Triangle, thin, widen};
use crate::linalg::simd::vectorised;
use crate::stats::{FALSE_ALARMS, Tail, quantile};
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
    /// The triangle among those of its scale, or `None` for the energy of all.
    pub node: Option<usize>,
    /// Over its limit.
    pub excess: f32,
}

#[derive(Clone)]
struct Scale {
    triangles: Vec<Triangle>,
    norms: Vec<f32>,
    /// The deviation of each sum: the model's, or what the image shows if that is somewhat more.
    spreads: Vec<f32>,
    /// The limits of a sum over that, without skewness and with the usual one.
    limit: f32,
    bars: Vec<f32>,
    /// The tail and the limit of the energy.
    tail: Tail,
    most_energy: f32,
}

#[derive(Clone)]
pub(super) struct Family {
    scales: Vec<Scale>,
    /// A sum that is within so many deviations of its limit is worth a closer look.
    pub closer: f32,
}

/// Memory for the sums of one plane.
#[derive(Default)]
pub(super) struct Scratch([Vec<f32>; 4]);

/// For each scale, the mean magnitude of each sum in a plane, and the moments of their energy.
pub(super) struct Measured(Vec<(Vec<f32>, [f32; 2])>);

impl Family {
    /// For so many `shapes` in the whole image, each of so many `pixels`.
    pub fn new(noise: &Correlation, shapes: f64, pixels: f32) -> Self {
        let bands = noise.plateaus.len();
        // Resampling leaves some pixels as noisy as the plateau, so even they are held to that.
        let level = |band: usize| noise.plateaus[band].min(1.5 * pixels.sqrt()).max(1.0);
        let spread = |triangle: &Triangle| {
            let weights: Vec<f32> = triangle.weights().map(|(band, x)| x * level(band)).collect();
            let shared = |(i, band): (usize, usize)| {
                let lags = noise.lags.row(band).into_iter().zip(&weights[i + 1..]);
                weights[i] * (weights[i] + 2.0 * lags.map(|(lag, x)| lag * x).sum::<f32>())
            };
            (triangle.span().enumerate().map(shared).sum::<f32>().sqrt() / triangle.norm()).max(1.0)
        };
        let count = bands.next_power_of_two().trailing_zeros() as usize + 1;
        let scale = |scale: usize| {
            let triangles: Vec<Triangle> = Triangle::all(scale, bands).collect();
            let tests = 2.0 * FAMILIES * count as f64 * shapes.max(1.0);
            let limit = FALSE_ALARMS.shared_by(2.0 * tests * triangles.len() as f64).z;
            Scale {
                norms: triangles.iter().map(|triangle| triangle.norm()).collect(),
                spreads: triangles.iter().map(spread).collect(),
                bars: vec![limit; triangles.len()],
                tail: FALSE_ALARMS.shared_by(tests),
                most_energy: f32::INFINITY,
                triangles,
                limit,
            }
        };
        Self { scales: (0..count).map(scale).collect(), closer: 0.0 }
    }

    /// Calls `visit` with each scale and its sums over a `plane` of bands x `width` shapes.
    #[inline(always)]
    fn sums(
        &self,
        plane: &[f32],
        width: usize,
        [rows, wider, thinned]: [&mut Vec<f32>; 3],
        mut visit: impl FnMut(usize, &[f32]),
    ) {
        visit(0, plane);
        for scale in 1..self.scales.len() {
            let narrow = if scale == 1 { plane } else { &rows[..] };
            widen(narrow, width, wider);
            visit(scale, wider);
            thin(narrow, wider, width, thinned);
            std::mem::swap(rows, thinned);
        }
    }

    /// Looks at the shapes of a plane that are `valid`, if there are any.
    pub fn measure(&self, plane: &[f32], valid: &[bool]) -> Option<Measured> {
        let count = valid.iter().filter(|&&valid| valid).count() as f32;
        let Scratch([rows, wider, thinned, energies]) = &mut Scratch::default();
        let mut all = Vec::new();
        vectorised!(|_| self.sums(plane, valid.len(), [rows, wider, thinned], |scale, sums| {
            energies.clear();
            energies.resize(valid.len(), 0.0);
            let mut magnitudes = Vec::new();
            let Scale { norms, spreads, .. } = &self.scales[scale];
            for ((row, norm), spread) in sums.chunks_exact(valid.len()).zip(norms).zip(spreads) {
                let unit = (norm * spread).powi(-2);
                energies.iter_mut().zip(row).for_each(|(sum, x)| *sum += x * x * unit);
                magnitudes.push(
                    crate::linalg::simd::total(row, row, |x, _| x.abs()) as f32 / (norm * count),
                );
            }
            let mean = energies.iter().sum::<f32>() / count;
            let own = energies.iter().zip(valid).filter(|pair| *pair.1);
            all.push((
                magnitudes,
                [mean, own.map(|(x, _)| (x - mean).powi(2)).sum::<f32>() / count],
            ));
        }));
        (count > 0.0).then_some(Measured(all))
    }

    /// Raises the spreads as far as some planes, with so many `independent` shapes in all, show
    /// that the model is too low.
    pub fn fit_spreads(&mut self, planes: &[Measured], independent: f32) {
        let chance = 1.0 + ERROR / independent.sqrt();
        let most = MOST_SPREAD;
        for (index, scale) in self.scales.iter_mut().enumerate() {
            for (node, spread) in scale.spreads.iter_mut().enumerate() {
                let magnitudes = planes.iter().map(|plane| f64::from(plane.0[index].0[node]));
                let seen = MEAN_TO_SIGMA * quantile(magnitudes, 0.5) as f32;
                *spread = (seen / chance).min(most * *spread).max(*spread);
            }
        }
    }

    /// Sets the limits, from planes that were measured under those spreads. The sums of single bands
    /// have about this `skewness`.
    pub fn fit_limits(&mut self, planes: &[Measured], skewness: &[f32]) {
        for (index, scale) in self.scales.iter_mut().enumerate() {
            for (bar, triangle) in scale.bars.iter_mut().zip(&scale.triangles) {
                // This only spares the exact test its hopeless cases.
                *bar = skewed(scale.limit, 0.5 * combined(*triangle, |band| skewness[band]));
            }
            let nodes = scale.triangles.len() as f32;
            let tails: f32 = scale
                .triangles
                .iter()
                .map(|&own| combined(own, |band| skewness[band]).powi(2))
                .sum();
            let typical = |i: usize| {
                quantile(planes.iter().map(|plane| f64::from(plane.0[index].1[i])), 0.5) as f32
            };
            let mean = typical(0).max(nodes);
            let variance =
                typical(1).max(2.0 * nodes * if index > 0 { OVERLAP } else { 1.0 } + 1.5 * tails);
            let freedom = 2.0 * mean * mean / variance;
            // The energy of a few counts has no such tail.
            if nodes > 2.0 && tails < 0.25 * nodes {
                scale.most_energy = mean / freedom * scale.tail.chi_squared(freedom);
            }
        }
    }

    /// Adds the strongest test of each shape in a plane in which one stands out.
    pub fn search(
        &self,
        plane: &[f32],
        width: usize,
        scratch: &mut Scratch,
        hits: &mut Vec<(usize, Hit)>,
    ) {
        let Scratch([rows, wider, thinned, energies]) = scratch;
        let first = hits.len();
        vectorised!(|_| self.sums(plane, width, [rows, wider, thinned], |scale, sums| {
            let own = &self.scales[scale];
            energies.clear();
            energies.resize(width, 0.0);
            for (node, row) in sums.chunks_exact(width).enumerate() {
                let unit = (own.norms[node] * own.spreads[node]).recip();
                let [low, high] = [-own.limit, own.bars[node]];
                let near = 1.0 - self.closer / own.limit;
                let mut any = false;
                for (energy, x) in energies.iter_mut().zip(row) {
                    *energy += (x * unit) * (x * unit);
                    any |= (x * unit < near * low) | (x * unit > near * high);
                }
                for (shape, x) in row.iter().enumerate().take(if any { width } else { 0 }) {
                    let excess = (x * unit / low).max(x * unit / high);
                    hits.extend(
                        (excess > near).then_some((shape, Hit { scale, node: Some(node), excess })),
                    );
                }
            }
            for (shape, energy) in
                energies.iter().enumerate().filter(|pair| *pair.1 > own.most_energy)
            {
                hits.push((
                    shape,
                    Hit { scale, node: None, excess: (energy / own.most_energy).sqrt() },
                ));
            }
        }));
        let mut own = hits.split_off(first);
        own.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.excess.total_cmp(&a.1.excess)));
        own.dedup_by_key(|hit| hit.0);
        hits.append(&mut own);
    }

    /// The test that the `spectrum` under a `shape` comes nearest to failing, with the skewness there.
    /// It is `None` unless that is worth a closer look.
    pub fn judge(&self, removed: &Removed<'_>, shape: &Shape, spectrum: &[f32]) -> Option<Hit> {
        let skewness = LazyCell::new(|| removed.skewness(shape, 0..spectrum.len()));
        let mut best = None::<Hit>;
        for (scale, own) in self.scales.iter().enumerate() {
            let sums: Vec<f32> = self.scaled(scale, spectrum).collect();
            let normal = |node: usize| self.as_normal(own.triangles[node], sums[node], &skewness);
            let near = (0..sums.len()).filter(|&node| sums[node].abs() > own.limit - self.closer);
            let near = near.filter(|&node| normal(node) > own.limit - self.closer);
            let lines =
                near.map(|node| Hit { scale, node: Some(node), excess: normal(node) / own.limit });
            let is_loud = sums.iter().map(|x| x * x).sum::<f32>() > own.most_energy;
            let energy = is_loud.then(|| {
                (0..sums.len()).map(|node| normal(node).powi(2)).sum::<f32>() / own.most_energy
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

    /// The sums of a spectrum at a scale, over their spreads.
    pub fn scaled<'a>(
        &'a self,
        scale: usize,
        spectrum: &'a [f32],
    ) -> impl Iterator<Item = f32> + 'a {
        let Scale { triangles, norms, spreads, .. } = &self.scales[scale];
        let sum = move |triangle: &Triangle| {
            triangle.weights().map(|(at, x)| x * spectrum[at]).sum::<f32>()
        };
        triangles
            .iter()
            .zip(norms.iter().zip(spreads))
            .map(move |(own, (norm, spread))| sum(own) / (norm * spread))
    }

    /// The limit of a sum of a scale, if `more` times as many were tested.
    pub fn limit(&self, scale: usize, more: f32) -> f32 {
        (self.scales[scale].limit.powi(2) + 2.0 * more.ln()).sqrt()
    }

    /// The normal deviate that is as rare as a `sum` under a triangle, if the sums of single bands
    /// have this `skewness`.
    pub fn as_normal(&self, triangle: Triangle, sum: f32, skewness: &[f32]) -> f32 {
        let skew = (sum.signum() * combined(triangle, |band| skewness[band])).max(0.0);
        2.0 * sum.abs() / (1.0 + (1.0 + skew * sum.abs()).sqrt())
    }

    /// That of the sums of the middle band.
    pub fn spread(&self) -> f32 {
        self.scales[0].spreads[self.scales[0].spreads.len() / 2]
    }

    pub fn scales(&self) -> usize {
        self.scales.len()
    }

    pub fn triangle(&self, scale: usize, node: usize) -> Triangle {
        self.scales[scale].triangles[node]
    }
}

/// The skewness of a sum under a triangle, from that of each band.
fn combined(triangle: Triangle, skewness: impl Fn(usize) -> f32) -> f32 {
    triangle.weights().map(|(band, x)| x.powi(3) * skewness(band)).sum::<f32>()
        / triangle.norm().powi(3)
}

/// The same tail as that of a normal `limit`. Cited: Bernstein's bound for a gamma variable, whose
/// tail is longer than that of counts.
fn skewed(limit: f32, skewness: f32) -> f32 {
    limit + 0.25 * skewness.max(0.0) * limit * limit
}
