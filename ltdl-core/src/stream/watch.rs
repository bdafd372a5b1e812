//! Whether new lines are still like those that a model was learned from.
//!
//! It samples boxes of 4 x 4 pixels, less the spectra that those lines showed. What is left of a
//! box's chequered contrast is noise, and what is left of its mean holds any new material. Both are
//! compared with the same measures of those lines, so it needs no exact model of the noise.

use ndarray::{Array1, Array2, Axis, s};

use super::lines::Window;
use crate::config::Params;
use crate::linalg::simd::vectorised;
use crate::linalg::{Mat, eigen_f64, flat, product};
use crate::stats::{eigenvalue_edge, quantile, spread};
use crate::steps::subspace::most_components;
use crate::{Model, Source};

/// The pixels along a box's side. Chosen: its mean has a quarter of the noise.
const SIDE: usize = 4;
/// The most bands that are read, and the boxes that the known spectra are found in. Chosen.
const MOST_BANDS: usize = 256;
const LEARNED_BOXES: usize = 2048;
/// The pixels of a window for each box, and the fewest and most boxes. Tuned for speed.
const PIXELS_A_BOX: usize = 128;
const BOXES: [usize; 2] = [64, 512];
/// The fewest windows of the learned lines that set the limits. Chosen.
const TRIALS: usize = 6;
/// A new spectrum must have this many times the energy of any in those. Tuned on airborne cubes:
/// a fainter one costs under half a decibel.
const NOVEL: f32 = 1.5;
/// The logarithm of the noise's variance must move by this, and so many standard errors more.
/// Chosen: an eighth of the deviation, and a false alarm once in millions of windows.
const MOVED: f32 = 0.25;
const SURE: f32 = 5.0;
/// The fewest boxes that say anything. Chosen.
const FEWEST: usize = 8;
/// The least variance that counts, over the usual. Chosen: it keeps logarithms finite.
const FLOOR: f32 = 0.05;
/// How often the known spectra are found again with better guesses for the bands that boxes lack,
/// and how often a box's guesses are improved in turn. Chosen: a few neighbouring bands settle by then.
const ROUNDS: usize = 3;
const SWEEPS: usize = 12;

/// How lines differ from those that were learned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    /// They show a new spectrum, or a new brightness at which the noise is not as predicted.
    Scene,
    /// The same brightness has other noise, as after a change of gain, or a constant band varies.
    Noise,
}

pub(super) struct Watch {
    /// The bands that are read, each with one over its noise, and the variance at a value `x` over
    /// the usual, as `base + growth x`.
    bands: Vec<usize>,
    scales: Vec<f32>,
    variances: Vec<[f32; 2]>,
    /// The bands that were constant.
    asleep: Vec<usize>,
    nodata: Vec<f64>,
    boxes: usize,
    /// The known spectra, in units of the noise: their mean, and orthonormal directions.
    centre: Array1<f32>,
    basis: Array2<f32>,
    /// `None` if there were too few boxes.
    usual: Option<Usual>,
}

/// What the learned lines measured.
struct Usual {
    novelty: f32,
    /// The lowest, middle and highest brightness, and the noise in the two halves between them.
    brightness: [f32; 3],
    noise: [f32; 2],
    deviation: f32,
}

/// Boxes x bands, in units of the noise, with NaN where a box lacks a sample.
struct Boxes {
    means: Array2<f32>,
    contrasts: Array2<f32>,
    /// For each box, the variance that the model gives it, over the usual.
    variances: Vec<f32>,
    /// For each box, the bands that it lacks.
    gaps: Vec<Vec<usize>>,
}

struct Measures {
    /// The energy of the strongest unknown spectrum, over the most that noise gives so many boxes.
    novelty: f32,
    /// Each box's brightness, and the logarithm of its noise's variance over the model's.
    points: Vec<[f32; 2]>,
}

impl Watch {
    /// From the `lines` that a `model` was learned from, for windows of so many `rows`.
    pub fn new(model: &Model, params: &Params, lines: Window<'_>, rows: usize) -> Self {
        let [count, columns, all] = lines.shape();
        let levels = &model.noise.levels;
        let (awake, mut asleep): (Vec<_>, Vec<_>) = (0..all).partition(|&b| levels[b].sigma > 0.0);
        asleep.retain(|&band| {
            !params.skip_bands.contains(&(band as f64 + 1.0))
                && !varies(lines, band, &params.nodata)
        });
        let bands: Vec<usize> = spread(awake.len(), MOST_BANDS).map(|at| awake[at]).collect();
        let variance = |&band: &usize| {
            let growth = levels[band].gain / levels[band].sigma.powi(2);
            [1.0 - growth * levels[band].mean, growth].map(|x| x as f32)
        };
        let boxes = (rows * columns / PIXELS_A_BOX).max(4 * BOXES[1] / bands.len().max(1));
        let mut watch = Self {
            scales: bands.iter().map(|&band| levels[band].sigma.recip() as f32).collect(),
            variances: bands.iter().map(variance).collect(),
            boxes: boxes.min(rows * columns / SIDE.pow(2)).clamp(BOXES[0], BOXES[1]),
            centre: Array1::zeros(bands.len()),
            basis: Array2::zeros((0, bands.len())),
            nodata: params.nodata.clone(),
            usual: None,
            asleep,
            bands,
        };
        if let Some(boxes) = watch.sample(lines, LEARNED_BOXES, 0) {
            watch.learn_spectra(boxes, params);
            let (rows, trials) = (rows.min(count), TRIALS.max(count / rows));
            let trial = |index: usize| {
                let first = index * (count - rows) / (trials - 1);
                let lines = Window { lines: &lines.lines[first..first + rows], ..lines };
                watch.measure(lines, 1 + index as u64)
            };
            watch.usual = Usual::of(&(0..trials).filter_map(trial).collect::<Vec<_>>());
        }
        watch
    }

    pub fn change(&self, window: Window<'_>) -> Option<Change> {
        if self.asleep.iter().any(|&band| varies(window, band, &self.nodata)) {
            return Some(Change::Noise);
        }
        let usual = self.usual.as_ref()?;
        let Measures { novelty, points } = self.measure(window, window.first as u64)?;
        let has_moved = |class: usize| {
            let own = points.iter().filter(|point| usual.class(point[0]) == class);
            let (mean, count) = mean(own.map(|point| point[1]));
            let most = MOVED + SURE * usual.deviation / (count as f32).sqrt();
            count >= FEWEST && (mean - usual.noise[class / 2]).abs() > most
        };
        if has_moved(1) || has_moved(2) {
            return Some(Change::Noise);
        }
        (has_moved(0) || has_moved(3) || novelty > NOVEL * usual.novelty).then_some(Change::Scene)
    }

    fn learn_spectra(&mut self, Boxes { mut means, gaps, .. }: Boxes, params: &Params) {
        self.centre = means.map_axis(Axis(0), |band| {
            let (own, count) = mean(band.iter().copied().filter(|x| !x.is_nan()));
            if count > 0 { own } else { 0.0 }
        });
        let has_gaps = gaps.iter().any(|own| !own.is_empty());
        for _ in 0..if has_gaps { ROUNDS } else { 1 } {
            means -= &self.centre;
            self.guess(&mut means, &gaps);
            means += &self.centre;
            self.fit_spectra(&means, params);
        }
    }

    /// Sets the `gaps` of centred `rows` to what the known spectra make of their other bands.
    fn guess(&self, rows: &mut Array2<f32>, gaps: &[Vec<usize>]) {
        let lacking = rows.rows_mut().into_iter().zip(gaps).filter(|own| !own.1.is_empty());
        for (mut row, gaps) in lacking {
            gaps.iter().for_each(|&band| row[band] = 0.0);
            let mut amounts: Array1<f32> =
                self.basis.rows().into_iter().map(|own| own.dot(&row)).collect();
            for &band in (0..if gaps.len() > 1 { SWEEPS } else { 1 }).flat_map(|_| gaps) {
                let shares = self.basis.column(band);
                let free = (1.0 - shares.dot(&shares)).max(FLOOR);
                let step = (shares.dot(&amounts) - row[band]) / free;
                row[band] += step;
                amounts.scaled_add(step, &shares);
            }
        }
    }

    fn fit_spectra(&mut self, means: &Array2<f32>, params: &Params) {
        let (count, bands) = means.dim();
        let mut means = means.mapv(f64::from);
        let centre = means.mean_axis(Axis(0)).expect("there are boxes");
        means -= &centre;
        let (values, vectors) = eigen_f64(&(means.t().dot(&means) / count as f64));
        let edge = f64::from(NOVEL) * eigenvalue_edge(bands as f64, count as f64);
        let known = values.iter().take_while(|&&value| value > edge).count();
        let known = known.min(most_components(params, bands)).min(bands / 2);
        self.basis = vectors.slice(s![..known, ..]).as_standard_layout().mapv(|x| x as f32);
        self.centre = centre.mapv(|x| x as f32);
    }

    /// About so many boxes, spread across the columns, without those that lack half the bands.
    fn sample(&self, window: Window<'_>, count: usize, seed: u64) -> Option<Boxes> {
        let [rows, columns, bands] = window.shape();
        let [rows, columns] = [rows.checked_sub(SIDE)? + 1, columns.checked_sub(SIDE)? + 1];
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut means, mut contrasts, mut variances) = (Vec::new(), Vec::new(), Vec::new());
        let mut gaps = Vec::new();
        let mut pixels = vec![0.0f32; SIDE * bands];
        let mut sums = [(); 2].map(|()| vec![0.0f32; bands]);
        for index in 0..count {
            let top = random.usize(..rows);
            let left = (index * columns + random.usize(..columns)) / count;
            sums.iter_mut().for_each(|own| own.fill(0.0));
            for (row, line) in window.lines[top..top + SIDE].iter().enumerate() {
                line.get(left * bands, &mut pixels);
                vectorised!(|_| {
                    for mark in self.nodata.iter().map(|&mark| mark as f32) {
                        pixels.iter_mut().for_each(|x| *x = if *x == mark { f32::NAN } else { *x });
                    }
                    for (column, pixel) in pixels.chunks_exact(bands).enumerate() {
                        let colour = &mut sums[(row + column) % 2];
                        colour.iter_mut().zip(pixel).for_each(|(sum, x)| *sum += x);
                    }
                });
            }
            let (start, mut variance, mut lacking) = (means.len(), 0.0, Vec::new());
            for ((&band, scale), [base, growth]) in
                self.bands.iter().zip(&self.scales).zip(&self.variances)
            {
                let [black, white] = [sums[0][band], sums[1][band]].map(|x| x / SIDE as f32);
                if (scale * (black + white)).abs() < 1e12 {
                    means.push(scale * (black + white));
                    contrasts.push(scale * (black - white));
                    variance += (base + growth * (black + white) / SIDE as f32).max(FLOOR);
                } else {
                    lacking.push(means.len() - start);
                    means.push(f32::NAN);
                    contrasts.push(f32::NAN);
                }
            }
            if 2 * lacking.len() < self.bands.len() {
                variances.push(variance / (self.bands.len() - lacking.len()) as f32);
                gaps.push(lacking);
            } else {
                means.truncate(start);
                contrasts.truncate(start);
            }
        }
        let shape = (variances.len(), self.bands.len());
        let [means, contrasts] =
            [means, contrasts].map(|own| Array2::from_shape_vec(shape, own).ok());
        let boxes = Boxes { means: means?, contrasts: contrasts?, variances, gaps };
        (shape.0 >= FEWEST).then_some(boxes)
    }

    fn measure(&self, window: Window<'_>, seed: u64) -> Option<Measures> {
        let Boxes { mut means, mut contrasts, variances, gaps } =
            self.sample(window, self.boxes, seed)?;
        means -= &self.centre;
        self.guess(&mut means, &gaps);
        self.guess(&mut contrasts, &gaps);
        let brightness = means.mean_axis(Axis(1))?;
        let factors = Array1::from(variances).sqrt().recip().insert_axis(Axis(1));
        for own in [&mut means, &mut contrasts] {
            if !self.basis.is_empty() {
                let known = product(Mat::of(own), Mat::of(&self.basis).t());
                *own -= &product(Mat::of(&known), Mat::of(&self.basis));
            }
            *own *= &factors;
        }
        let noise = contrasts.rows().into_iter().zip(&gaps).map(|(own, gaps)| {
            let freedom = self.bands.len() - gaps.len() - self.basis.nrows();
            (own.dot(&own) / freedom as f32 + FLOOR).ln()
        });
        let edge = eigenvalue_edge(self.bands.len() as f64, gaps.len() as f64) as f32;
        Some(Measures {
            // A few bands leave no room for a spectrum that is new.
            novelty: if self.bands.len() < SIDE { 0.0 } else { strongest(&means) / edge },
            points: brightness.into_iter().zip(noise).map(Into::into).collect(),
        })
    }
}

impl Usual {
    fn of(trials: &[Measures]) -> Option<Self> {
        let novelty = trials.iter().map(|own| own.novelty).reduce(f32::max)?;
        let points = || trials.iter().flat_map(|own| &own.points);
        let level = |share| quantile(points().map(|point| f64::from(point[0])), share) as f32;
        let brightness = [0.01, 0.5, 0.99].map(level);
        let half = |is_bright: bool| {
            let own = points().filter(|point| (point[0] > brightness[1]) == is_bright);
            Some(mean(own.map(|point| point[1]))).filter(|own| own.1 > 0).map(|own| own.0)
        };
        let dark = half(false)?;
        let noise = [dark, half(true).unwrap_or(dark)];
        let gap = |point: &[f32; 2]| point[1] - noise[usize::from(point[0] > brightness[1])];
        let deviation = mean(points().map(|point| gap(point).powi(2))).0.sqrt();
        Some(Self { novelty, brightness, noise, deviation })
    }

    /// From 0 for what is darker than the learned lines, to 3 for what is brighter.
    fn class(&self, brightness: f32) -> usize {
        self.brightness.iter().filter(|&&edge| brightness > edge).count()
    }
}

/// With the number of the values.
fn mean(values: impl Iterator<Item = f32>) -> (f32, usize) {
    let (sum, count) = values.fold((0.0, 0), |(sum, count), x| (sum + x, count + 1));
    (sum / count as f32, count)
}

/// Nearly the greatest eigenvalue of the second moments of the `rows`, by power iteration from
/// the longest.
fn strongest(rows: &Array2<f32>) -> f32 {
    let length = |row: &ndarray::ArrayView1<'_, f32>| row.dot(row);
    let longest = rows.rows().into_iter().max_by(|a, b| length(a).total_cmp(&length(b)));
    let mut direction = longest.expect("there are boxes").to_owned().insert_axis(Axis(0));
    let mut energy = 0.0;
    for _ in 0..4 {
        let norm = flat(&direction).iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt();
        direction /= (norm as f32).max(f32::MIN_POSITIVE);
        let amounts = product(Mat::of(&direction), Mat::of(rows).t());
        energy = amounts.pow2().sum() / rows.nrows() as f32;
        direction = product(Mat::of(&amounts), Mat::of(rows));
    }
    energy
}

/// Whether a `band` has two different values.
fn varies(window: Window<'_>, band: usize, nodata: &[f64]) -> bool {
    let samples = window.lines.iter().flat_map(|line| {
        (0..window.shape[0]).map(move |column| line.sample(column * window.shape[1] + band))
    });
    let mut valid = samples.filter(|x| x.is_finite() && !nodata.contains(x));
    valid.next().is_some_and(|first| valid.any(|x| x != first))
}
