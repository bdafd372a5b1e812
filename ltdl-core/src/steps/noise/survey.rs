//! The energy of the noise in a sample of cells, by their value and their place.

use ndarray::Axis;

use super::cells::{FINE, Grid, ROWS, SIDE, Sample, energies};
use super::map::{Field, Reading, freedom};
use super::tone::Bin;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, multiply};
use crate::stats::{median, quantile, spread};

/// The most bands, and the fewest cells. Chosen for speed.
pub(super) const BANDS: usize = 32;
const FEWEST: usize = 48;
/// The shares of a band's cells at which its bins start. Chosen: the ends are resolved best.
const BINS: [f64; 16] =
    [0.0, 0.02, 0.05, 0.1, 0.18, 0.26, 0.34, 0.42, 0.5, 0.58, 0.66, 0.74, 0.82, 0.9, 0.95, 0.98];
/// The share of a band's mean variance under which differences count less. Tuned on random sensors and
/// real images.
const QUIET: f64 = 0.05;
/// The ratio of coarse to fine detail in a cell of a scene. Tuned on crops with white noise.
const SCENE_FALL: f64 = 4.5;
/// A cell counts for nothing once the variance of its pixels is this share of its squared height
/// above the darkest. Tuned on real pairs.
const UNLIKE: f64 = 0.25;
/// A cell with this many times the median energy of its bin and of its band holds an object. Chosen:
/// noise reaches about 4, and speckle twice that.
const WILD: f64 = 16.0;
/// The cells that give such a median. Chosen for speed.
const TYPICAL: usize = 31;

/// The cells of a sample. Lists by band are cells x bands, in the data's units.
pub(super) struct Survey {
    pub grid: Grid,
    bands: usize,
    freedom: f32,
    /// The ratio of coarse to fine energy, if a cell holds noise.
    ratios: Vec<Option<f32>>,
    pub values: Vec<f64>,
    pub energies: Vec<f64>,
    pub weights: Vec<f64>,
    /// Each band's sound cells by rising value.
    orders: Vec<Vec<usize>>,
}

fn in_bin(order: &[usize], bin: usize) -> &[usize] {
    let start = |bin: usize| {
        BINS.get(bin).map_or(order.len(), |share| (share * order.len() as f64) as usize)
    };
    &order[start(bin)..start(bin + 1)]
}

impl Survey {
    /// In the tile's units.
    pub fn new(runner: &Runner<'_>, sample: &Sample, grid: Grid) -> Result<Option<Self>> {
        let (bands, count) = (sample.bands, grid.count());
        let sound = || (0..count).filter(|&cell| sample.sound[cell]);
        if sound().count() < FEWEST {
            return Ok(None);
        }
        let near = |values: &[[f32; 2]], cell: usize, part: usize| {
            let around = |at: usize, length: usize| at.saturating_sub(1)..length.min(at + 2);
            let [rows, columns] = grid.shape;
            let cells = around(cell / columns, rows)
                .flat_map(|row| around(cell % columns, columns).map(move |at| row * columns + at));
            let (sum, n) = cells.fold((0.0, 0.0), |(sum, n), at| (sum + values[at][part], n + 1.0));
            sum / n + 1e-30f32
        };
        // The second round keeps loud places from ruling the directions.
        let mut scales = vec![1.0; count];
        let mut found = None;
        for _ in 0..2 {
            let Some(quiet) = sample.quiet(runner, &scales)? else { return Ok(None) };
            let mut components = vec![0.0; sample.values.len()];
            let tasks = sample
                .values
                .chunks(64 * ROWS * bands)
                .zip(components.chunks_mut(64 * ROWS * bands));
            runner.each(tasks, |(from, to)| {
                multiply(Mat::new(from, from.len() / bands, bands), Mat::of(&quiet.analysis), to)
            })?;
            let totals: Vec<[f32; 2]> =
                components.chunks_exact(ROWS * bands).map(energies).collect();
            let mean = sound().map(|cell| totals[cell][1]).sum::<f32>() / sound().count() as f32;
            scales = (0..count)
                .map(|cell| (near(&totals, cell, 1) / mean + 0.05).sqrt().recip())
                .collect();
            found = (mean > 0.0).then_some((quiet, components, totals, mean));
        }
        let Some((quiet, components, totals, mean)) = found else { return Ok(None) };

        let mut own = vec![0.0; count * bands];
        runner.each(components.chunks(ROWS * bands).zip(own.chunks_mut(bands)), |(from, to)| {
            let mut back = [0.0; FINE * BANDS];
            let back = &mut back[..FINE * bands];
            multiply(
                Mat::new(&from[(ROWS - FINE) * bands..], FINE, bands),
                Mat::of(&quiet.synthesis),
                back,
            );
            for row in back.chunks_exact(bands) {
                to.iter_mut().zip(row).for_each(|(sum, x)| *sum += f64::from(x * x) / FINE as f64);
            }
        })?;
        let values: Vec<f64> = sample
            .cells()
            .flat_map(|cell| &cell[..bands])
            .map(|&x| f64::from(x) / SIDE as f64)
            .collect();
        let ratio = |cell: usize| f64::from(near(&totals, cell, 0) / near(&totals, cell, 1));
        let usual = quantile(sound().map(ratio), 0.25).max(1e-30);
        let trust: Vec<f64> = (0..count)
            .map(|cell| (1.0 + 2.0 * (ratio(cell) / usual - 1.0).max(0.0)).powi(-2))
            .collect();
        // A scene has more coarse detail than fine, so that excess shows its part in the fine.
        let noise: Vec<f64> = (0..count)
            .map(|cell| (1.0 - (ratio(cell) / usual - 1.0) / (SCENE_FALL - 1.0)).clamp(0.15, 1.0))
            .collect();
        let projector = quiet.analysis.dot(&quiet.synthesis);
        let shares = (&projector * &projector.t()).sum_axis(Axis(1));
        let mut details = vec![0.0; count * bands];
        for (sums, cell) in details.chunks_exact_mut(bands).zip(sample.cells()) {
            for row in cell.chunks_exact(bands).skip(1) {
                sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += x * x);
            }
        }
        let mut weights = vec![0.0; count * bands];
        let mut orders = Vec::new();
        for band in 0..bands {
            let mut order: Vec<(f32, u32)> =
                sound().map(|cell| (values[cell * bands + band] as f32, cell as u32)).collect();
            order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let order: Vec<usize> = order.iter().map(|own| own.1 as usize).collect();
            let value = |rank: usize| values[order[rank] * bands + band];
            let range = value(order.len() * 49 / 50) - value(order.len() / 50);
            let typical =
                order.iter().map(|cell| own[cell * bands + band]).sum::<f64>() / order.len() as f64;
            // A band that is a direction of the scene by itself follows the others.
            let share = f64::from((3.0 * shares[band]).clamp(0.0, 1.0).powi(2));
            let darkest = value(0);
            for cell in sound() {
                let at = cell * bands + band;
                let others = typical * f64::from(totals[cell][1] / mean);
                own[at] = (share * own[at] + (1.0 - share) * others) * noise[cell]
                    + 1e-4 * typical
                    + 1e-60;
                // The mean of a cell stands for its pixels only if they are alike.
                let spread = f64::from(details[at]) / ROWS as f64 - 4.0 * own[at];
                let height = (values[at] - darkest).powi(2) + (0.05 * range).powi(2) + 1e-30;
                weights[at] =
                    trust[cell] * (1.0 - spread.max(0.0) / (UNLIKE * height)).max(0.0).powi(2);
            }
            orders.push(order);
        }
        let ratios = (0..count)
            .map(|cell| sample.sound[cell].then(|| totals[cell][0] / totals[cell][1].max(1e-30)));
        let freedom = freedom(sample, &quiet.analysis);
        let ratios = ratios.collect();
        Ok(Some(Self { grid, bands, freedom, ratios, values, energies: own, weights, orders }))
    }

    /// Where small objects lie. One raises its cell's mean, and would pass for the noise of brighter
    /// ground. So each cell is held against the bin of its own ground, which is the median pixel.
    pub fn objects(&self, medians: &[f32]) -> Vec<usize> {
        let Self { bands, orders, values, energies, .. } = self;
        let mut objects = Vec::new();
        for (band, order) in orders.iter().enumerate() {
            let at = |cell: usize| cell * *bands + band;
            let usual = |cells: &[usize]| {
                let sample = spread(cells.len(), TYPICAL).map(|i| energies[at(cells[i])] as f32);
                f64::from(median(&mut sample.collect::<Vec<_>>()))
            };
            let overall = usual(order);
            let bins = (0..BINS.len()).map(|bin| in_bin(order, bin)).filter(|own| !own.is_empty());
            let limits: Vec<[f64; 2]> =
                bins.map(|own| [values[at(own[0])], WILD * usual(own).max(overall)]).collect();
            for at in order.iter().map(|&cell| at(cell)).filter(|&at| energies[at] > WILD * overall)
            {
                // One pixel raises the mean by a quarter of its cell's deviation. A rise of over twice
                // that is the ground's own.
                let median = f64::from(medians[at]);
                let is_object = 4.0 * (values[at] - median).powi(2) < energies[at];
                let ground = if is_object { median } else { values[at] };
                let bin = limits.partition_point(|own| own[0] <= ground).saturating_sub(1);
                objects.extend((energies[at] > limits[bin][1]).then_some(at));
            }
        }
        objects
    }

    /// For each band, the bins of its cells with the mean of `values`, and their energies over `map`.
    pub fn bins(&self, values: &[f64], map: &[f32]) -> Vec<Vec<Bin>> {
        let of_band = |(band, order): (usize, &Vec<usize>)| {
            let bin = |bin: usize| {
                let [mut weight, mut value, mut energy] = [0.0; 3];
                for &cell in in_bin(order, bin) {
                    let at = cell * self.bands + band;
                    weight += self.weights[at];
                    value += self.weights[at] * values[at];
                    energy += self.weights[at] * self.energies[at] / f64::from(map[cell]);
                }
                let freedom = FINE as f64 * weight;
                (weight > 1e-9).then(|| Bin {
                    value: value / weight,
                    energy: energy / weight,
                    freedom,
                })
            };
            (0..BINS.len()).filter_map(bin).collect()
        };
        self.orders.iter().enumerate().map(of_band).collect()
    }

    /// The mean gamma deviance of the bins from the `expected` variances, each band scaled to fit,
    /// with Akaike's penalty for so many `parameters`.
    pub fn deviance(&self, expected: &[f64], map: &[f32], parameters: usize) -> f64 {
        let [mut sum, mut all] = [2.0 * parameters as f64, 1e-30];
        for bins in self.bins(expected, map) {
            let total: f64 = bins.iter().map(|bin| bin.freedom).sum();
            let scale =
                bins.iter().map(|bin| bin.freedom * bin.energy / bin.value).sum::<f64>() / total;
            // What is far quieter than the rest of its band matters little to the result.
            let quiet =
                QUIET * bins.iter().map(|bin| bin.freedom * bin.energy).sum::<f64>() / total;
            let ratio = |bin: &Bin| (bin.energy + quiet) / (scale * bin.value + quiet);
            sum += bins
                .iter()
                .map(|bin| bin.freedom * (ratio(bin) - 1.0 - ratio(bin).ln()))
                .sum::<f64>();
            all += total;
        }
        sum / all
    }

    /// The level that the energies have beyond the `expected` variances.
    pub fn level(&self, runner: &Runner<'_>, expected: &[f64]) -> Result<Reading> {
        let mut sums = vec![[0.0, 1e-300]; self.bands];
        for (at, weight) in self.weights.iter().enumerate() {
            let [weights, ratios] = &mut sums[at % self.bands];
            *weights += weight;
            *ratios += weight * self.energies[at] / expected[at];
        }
        let cell = |(cell, ratio): (usize, &Option<f32>)| {
            let terms = (cell * self.bands..).zip(&sums);
            let fine: f64 =
                terms.map(|(at, sum)| self.energies[at] / expected[at] * sum[0] / sum[1]).sum();
            ratio.map(|ratio| [ratio * fine as f32, fine as f32])
        };
        Field::new(self.grid, self.ratios.iter().enumerate().map(cell), self.freedom)
            .read(runner, None)
    }
}
