//! A level of noise that varies across the image, whatever the signal.
//!
//! Each cell gives the energy of its fine detail in the directions that hold the least scene. That
//! is averaged without crossing steps, as at the seam of a mosaic. Where coarse detail shows that
//! the scene may have a part in it, it only bounds the level.

use std::ops::Range;

use ndarray::{Array2, Array3, Axis};

use super::cells::{Cells, FINE, Grid, ROWS, SIDE, Sample, energies};
use crate::Result;
use crate::exec::Runner;
use crate::image::Piece;
use crate::linalg::{Mat, flat_mut, multiply};
use crate::report::LevelAt;
use crate::stats::quantile;

// These are tuned on random sensors and on crops with white noise.
/// The standard errors by which two cells may differ and still be averaged, and the variance of
/// their log ratio that is allowed besides.
const ALIKE: f32 = 3.0;
const GRADUAL: f32 = 0.02;
/// The excess of coarse detail that is not held against a cell, and the share of its fine detail
/// that each further unit may explain.
const SLACK: f32 = 0.1;
const DOUBT: f32 = 1.5;
/// The least trust in a cell that is quieter than usual.
const QUIET: f32 = 0.3;
/// The least mean square of the log variance that is worth a map, and what is added to that over
/// a cell's degrees of freedom: few directions let the scene leak in.
const WORTHWHILE: f32 = 0.03;
const LEAK: f32 = 1.8;
/// A loud place must be this many pixels wide. A smaller one may be an object of the scene.
const SMALLEST: usize = 18;
/// The pixels to each side that are averaged, roughly.
const REACH: usize = 32;
/// The most that the variance may differ from the usual. Chosen: 30 times in deviation.
const RANGE: f32 = 1e3;
/// The share of cells that may lie below that range. Chosen.
const BEYOND: f32 = 0.02;
/// The step of the grid on which a tile's level is measured. Chosen: seams are placed to a pixel.
const STEP: usize = 2;
/// The places along a side of a tile that a report lists. Chosen.
const REPORTED: usize = 24;

/// The coarse and fine energy of each cell, with the degrees of freedom behind the fine one.
#[derive(Clone)]
pub(super) struct Field {
    grid: Grid,
    cells: Vec<[f32; 3]>,
}

/// What a field says of the level.
pub(super) struct Reading {
    /// The variance of each cell, over `usual`.
    pub variances: Vec<f32>,
    usual: f32,
    /// The ratio of coarse to fine energy that noise has.
    ratio: f32,
    /// The mean square of the log variance, over what is worth a map.
    pub strength: f32,
}

impl Field {
    /// A cell that is `None` holds no noise to measure.
    pub fn new(grid: Grid, cells: impl Iterator<Item = Option<[f32; 2]>>, freedom: f32) -> Self {
        // Cells that overlap repeat one another.
        let freedom = freedom * (grid.step as f32 / SIDE as f32).min(1.0);
        let cell = |cell: Option<[f32; 2]>| match cell {
            Some([coarse, fine]) if fine > 0.0 => [coarse, fine, freedom],
            _ => [1.0, 1.0, 0.0],
        };
        let mut cells: Vec<[f32; 3]> = cells.map(cell).collect();
        // An edge would otherwise rule all cells around it.
        let ratios = cells.iter().filter(|cell| cell[2] > 0.0).map(|x| f64::from(x[0] / x[1]));
        let most = 8.0 * quantile(ratios, 0.5) as f32;
        cells.iter_mut().for_each(|cell| cell[0] = cell[0].min(most * cell[1]));
        Self { grid, cells }
    }

    /// One step of the edge-avoiding a trous transform (Dammertz and others, 2010).
    fn average(&self, runner: &Runner<'_>, gap: usize) -> Result<Self> {
        const TAPS: [f32; 5] = [1.0, 4.0, 6.0, 4.0, 1.0];
        let [rows, columns] = self.grid.shape;
        let logs: Vec<f32> = self.cells.iter().map(|cell| cell[1].ln()).collect();
        let variances: Vec<f32> = self.cells.iter().map(|cell| 2.0 / (cell[2] + 1e-6)).collect();
        let taps = |at: usize, length: usize| {
            let place = move |i: usize| (at + i * gap).checked_sub(2 * gap).filter(|&x| x < length);
            (0..5).filter_map(move |i| Some((place(i)?, TAPS[i])))
        };
        let cell = |row: usize, column: usize| {
            let own = row * columns + column;
            let [mut total, mut coarse, mut fine, mut variance] = [0.0f32; 4];
            for (other_row, down) in taps(row, rows) {
                for (other_column, across) in taps(column, columns) {
                    let other = other_row * columns + other_column;
                    let allowed =
                        ALIKE * ALIKE * (variances[own] + variances[other]) + 2.0 * GRADUAL;
                    // This is the Gaussian, but for its far tail.
                    let unlike = (logs[own] - logs[other]).powi(2) / allowed;
                    let alike = (1.0 - unlike / 4.0).max(0.0).powi(4);
                    let weight = down * across * alike * f32::from(self.cells[other][2] > 0.0);
                    total += weight;
                    coarse += weight * self.cells[other][0];
                    fine += weight * self.cells[other][1];
                    variance += weight * weight * variances[other];
                }
            }
            // Neighbours share what earlier steps averaged, which halves their freedom.
            if total > 0.0 {
                [coarse / total, fine / total, total * total / variance]
            } else {
                self.cells[own]
            }
        };
        let row = |row: usize| (0..columns).map(|column| cell(row, column)).collect::<Vec<_>>();
        Ok(Self { grid: self.grid, cells: runner.map(0..rows, row)?.concat() })
    }

    /// The level against the `known` usual energy and ratio, or else against its own.
    pub fn read(mut self, runner: &Runner<'_>, known: Option<[f32; 2]>) -> Result<Reading> {
        let step = self.grid.step.min(SIDE);
        let freedom = self.cells.iter().fold(1.0, |most, cell| cell[2].max(most));
        for gap in (0..).map(|round| 1 << round).take_while(|gap| 2 * gap * step <= REACH) {
            self = self.average(runner, gap)?;
        }
        let sound = || self.cells.iter().filter(|cell| cell[2] > 0.0);
        let own = || quantile(sound().map(|cell| f64::from(cell[0] / cell[1])), 0.1) as f32;
        let ratio = known.map_or_else(own, |[_, ratio]| ratio).max(1e-6);
        let excess = |&[coarse, fine, freedom]: &[f32; 3]| {
            (coarse / fine / ratio - 1.0 - SLACK - 2.0 * (2.0 / freedom).sqrt()).max(0.0)
        };
        let trust = |cell: &[f32; 3]| (1.0 + (excess(cell) / SLACK).powi(2)).powi(-2);
        let mean = |term: &dyn Fn(&[f32; 3]) -> f32| {
            (sound().map(|cell| f64::from(term(cell))).sum::<f64>() / sound().count().max(1) as f64)
                as f32
        };
        let own = || (mean(&|cell| trust(cell) * cell[1].ln()) / mean(&trust).max(1e-30)).exp();
        let usual = known.map_or_else(own, |[usual, _]| usual);
        let variance = |cell: &[f32; 3]| {
            let most = if cell[2] > 0.0 { cell[1] / usual } else { 1.0 };
            let least = most / (1.0 + DOUBT * excess(cell)).powi(4);
            least.max(1.0).min(most).clamp(RANGE.recip(), RANGE)
        };
        let mut variances: Vec<f32> = self.cells.iter().map(variance).collect();
        let wide = opened(&variances, self.grid.shape, SMALLEST / 2 / step);
        variances.iter_mut().zip(wide).for_each(|(own, wide)| *own = own.min(wide.max(1.0)));

        // A scene can only add energy, so a quiet place counts whether it is trusted or not.
        let square = |(cell, variance): (&[f32; 3], &f32)| {
            variance.ln().powi(2)
                * if *variance < 1.0 { trust(cell).max(QUIET) } else { trust(cell) }
        };
        let size =
            self.cells.iter().zip(&variances).map(square).sum::<f32>() / variances.len() as f32;
        let strength = size / (WORTHWHILE + LEAK / freedom + 2.0 * mean(&|cell| 2.0 / cell[2]));
        // No sensor's level spans more than the range. The quiet places then show the noise, and the
        // usual ones the scene.
        let is_scene = mean(&|cell| f32::from(cell[1] * RANGE < usual)) > BEYOND;
        let strength = if is_scene { 0.0 } else { strength };
        Ok(Reading { variances, usual, ratio, strength })
    }
}

/// The morphological opening, which cuts off peaks that do not `reach` so far to each side.
fn opened(values: &[f32], [rows, columns]: [usize; 2], reach: usize) -> Vec<f32> {
    // Beyond its border the image goes on as it ends, so that a ramp keeps its end.
    let (high, wide) = (rows + 2 * reach, columns + 2 * reach);
    let inside = |at: usize, length: usize| at.saturating_sub(reach).min(length - 1);
    let at = |(row, column)| values[inside(row, rows) * columns + inside(column, columns)];
    let mut plane = Array2::from_shape_fn((high, wide), at);
    for pick in [f32::min, f32::max] {
        for axis in [Axis(0), Axis(1)] {
            for mut line in plane.lanes_mut(axis) {
                let old = line.to_vec();
                for (i, x) in line.iter_mut().enumerate() {
                    let near = &old[i.saturating_sub(reach)..old.len().min(i + reach + 1)];
                    *x = near.iter().copied().fold(*x, pick);
                }
            }
        }
    }
    (0..rows * columns).map(|i| plane[[i / columns + reach, i % columns + reach]]).collect()
}

/// The degrees of freedom in a cell's fine energy, given the mean of that in each direction.
pub(super) fn freedom(sample: &Sample, analysis: &Array2<f32>) -> f32 {
    let count = analysis.ncols();
    let mut components = vec![0.0; ROWS * count];
    let mut shares = vec![0.0; count];
    for cell in sample.cells().step_by(sample.sound.len() / 256 + 1) {
        multiply(Mat::new(cell, ROWS, sample.bands), Mat::of(analysis), &mut components);
        let fine = energies(&components)[1].max(1e-30);
        for row in components.chunks_exact(count).skip(ROWS - FINE) {
            shares.iter_mut().zip(row).for_each(|(share, x)| *share += x * x / fine);
        }
    }
    let squares = shares.iter().map(|share| share * share).sum::<f32>();
    (FINE as f32 * shares.iter().sum::<f32>().powi(2) / squares.max(1e-30)).max(1.0)
}

/// What measures the level in any part of an image, so that its tiles agree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Probe {
    /// The bands that it reads, and as columns over those the directions.
    pub bands: Vec<usize>,
    pub directions: Array2<f32>,
    /// For noise at the usual level: the fine energy of a cell, the ratio of the coarse to that, and
    /// its degrees of freedom.
    pub noise: [f32; 3],
}

/// The noise of each pixel, over the usual. It is empty if that is the same everywhere.
#[derive(Clone, Default)]
pub(crate) struct Map(pub Vec<f32>);

impl Probe {
    /// For a `cube` whose noise does not depend on the signal.
    pub(crate) fn fit(
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        holes: &[bool],
        bands: Vec<usize>,
        step: usize,
    ) -> Result<Option<Self>> {
        let Some(grid) = Grid::new([cube.dim().0, cube.dim().1], step) else { return Ok(None) };
        let sample = Cells::new(cube, holes, &bands, grid).sample(runner)?;
        let Some(quiet) = sample.quiet(runner, &vec![1.0; grid.count()])? else { return Ok(None) };
        let freedom = freedom(&sample, &quiet.analysis);
        let mut probe = Self { bands, directions: quiet.analysis, noise: [1.0, 1.0, freedom] };
        let Reading { usual, ratio, .. } =
            probe.field(runner, cube, holes, grid)?.read(runner, None)?;
        probe.noise = [usual, ratio, freedom];
        Ok(probe.is_possible().then_some(probe))
    }

    /// The same for an image of only these ascending bands, unless it lacks one that is read.
    pub fn among(&self, active: &[usize]) -> Option<Self> {
        let bands = self.bands.iter().map(|band| active.binary_search(band).ok());
        Some(Self { bands: bands.collect::<Option<_>>()?, ..self.clone() })
    }

    pub fn is_possible(&self) -> bool {
        self.noise.iter().all(|x| x.is_normal() && *x > 0.0)
            && self.directions.iter().all(|x| x.abs() < 1e15)
    }

    fn field(
        &self,
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        holes: &[bool],
        grid: Grid,
    ) -> Result<Field> {
        let cells = Cells::new(cube, holes, &self.bands, grid);
        let (bands, count) = self.directions.dim();
        let rows = runner.map(0..grid.shape[0], |row| {
            let (mut pixels, mut own) = (Vec::new(), vec![0.0; ROWS * bands]);
            let mut components = vec![0.0; ROWS * count];
            let cell = |cell: usize| {
                cells.read(cell, &mut pixels, &mut own).then(|| {
                    multiply(
                        Mat::new(&own, ROWS, bands),
                        Mat::of(&self.directions),
                        &mut components,
                    );
                    energies(&components)
                })
            };
            (row * grid.shape[1]..(row + 1) * grid.shape[1]).map(cell).collect::<Vec<_>>()
        })?;
        Ok(Field::new(grid, rows.into_iter().flatten(), self.noise[2]))
    }

    pub fn map(&self, runner: &Runner<'_>, cube: &Array3<f32>, holes: &[bool]) -> Result<Map> {
        let (rows, columns, _) = cube.dim();
        let Some(grid) = Grid::new([rows, columns], STEP) else { return Ok(Map::default()) };
        let known = Some([self.noise[0], self.noise[1]]);
        let variances = self.field(runner, cube, holes, grid)?.read(runner, known)?.variances;
        let logs: Vec<f32> = variances.iter().map(|variance| 0.5 * variance.ln()).collect();
        let between = |at: usize, cells: usize| {
            let place = ((at as f32 - 1.5) / STEP as f32).clamp(0.0, (cells - 1) as f32);
            [
                (place as usize, 1.0 - place.fract()),
                ((place as usize + 1).min(cells - 1), place.fract()),
            ]
        };
        let level = |pixel: usize| {
            let across = between(pixel % columns, grid.shape[1]);
            let line = |(row, share): (usize, f32)| {
                share
                    * across
                        .iter()
                        .map(|(at, part)| part * logs[row * grid.shape[1] + at])
                        .sum::<f32>()
            };
            between(pixel / columns, grid.shape[0]).map(line).iter().sum::<f32>().exp()
        };
        Ok(Map((0..rows * columns).map(level).collect()))
    }
}

impl Map {
    pub fn at(&self, pixel: usize) -> f32 {
        self.0.get(pixel).copied().unwrap_or(1.0)
    }

    pub fn mean(&self) -> f64 {
        if self.0.is_empty() {
            1.0
        } else {
            self.0.iter().map(|&x| f64::from(x)).sum::<f64>() / self.0.len() as f64
        }
    }

    /// The level of a tile's kept part, at the pixels of a grid over the image.
    pub fn report(&self, Piece { outer, inner }: &Piece) -> Vec<LevelAt> {
        let step = self.0.len().isqrt().div_ceil(REPORTED).max(SIDE);
        let places = |range: &Range<usize>| {
            (range.start + (step / 2).min(range.len() / 2)..range.end).step_by(step)
        };
        let level = |row: usize, column: usize| {
            let pixel =
                (row - outer.rows.start) * outer.columns.len() + column - outer.columns.start;
            Some(LevelAt { row, column, level: f64::from(*self.0.get(pixel)?) })
        };
        places(&inner.rows)
            .flat_map(|row| places(&inner.columns).map_while(move |column| level(row, column)))
            .collect()
    }

    /// Multiplies each pixel by this `power` of its level.
    pub fn apply(&self, runner: &Runner<'_>, cube: &mut Array3<f32>, power: i32) -> Result<()> {
        let bands = cube.dim().2.max(1);
        let tasks = flat_mut(cube).chunks_mut(1024 * bands).zip(self.0.chunks(1024));
        runner.each(tasks, |(pixels, levels)| {
            for (pixel, level) in pixels.chunks_exact_mut(bands).zip(levels) {
                let factor = level.powi(power);
                pixel.iter_mut().for_each(|x| *x *= factor);
            }
        })
    }
}
