//! A grid of cells of 4 x 4 pixels, and the spectral directions in which their detail is noise.

use ndarray::{Array1, Array2, Array3, Axis};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, cosines, eigen_f64, flat, invert_f64, multiply, relative_eigen};
use crate::stats::pca::second_moments;
use crate::stats::{column_medians, quantile};

/// Chosen: the least side whose cosines part coarse detail from fine.
pub(super) const SIDE: usize = 4;
pub(super) const PIXELS: usize = SIDE * SIDE;
/// The cosines that are kept: the mean, those where a scene is strong, and those where it is weak.
/// Stripes do not touch the last.
const KEPT: [usize; ROWS] = [0, 1, 2, 4, 5, 8, 6, 7, 9, 10, 11, 13, 14, 15];
/// The places among them of the three finest.
const FINEST: [usize; 3] = [10, 12, 13];
pub(super) const ROWS: usize = 1 + COARSE + FINE;
pub(super) const COARSE: usize = 5;
pub(super) const FINE: usize = 8;

/// Where the cells lie.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub shape: [usize; 2],
    /// The pixels from one cell to the next.
    pub step: usize,
}

impl Grid {
    /// `None` if the image holds no cell.
    pub fn new([rows, columns]: [usize; 2], step: usize) -> Option<Self> {
        let count = |length: usize| Some(length.checked_sub(SIDE)? / step + 1);
        Some(Self { shape: [count(rows)?, count(columns)?], step })
    }

    /// About so many `cells` all over the image, or fewer if they would overlap.
    pub fn spread(shape: [usize; 2], cells: usize) -> Option<Self> {
        Self::new(shape, (shape[0] * shape[1]).div_ceil(cells).isqrt().max(SIDE))
    }

    pub fn count(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    /// The first pixel of a `cell`, in an image of so many `columns`.
    pub fn corner(&self, cell: usize, columns: usize) -> usize {
        (cell / self.shape[1] * columns + cell % self.shape[1]) * self.step
    }
}

/// Reads the cells of some bands of an image.
pub(super) struct Cells<'a> {
    cube: &'a Array3<f32>,
    holes: &'a [bool],
    bands: &'a [usize],
    pub grid: Grid,
    basis: Array2<f32>,
}

impl<'a> Cells<'a> {
    pub fn new(cube: &'a Array3<f32>, holes: &'a [bool], bands: &'a [usize], grid: Grid) -> Self {
        let line = cosines(SIDE).mapv(|x| x as f32);
        let basis = ndarray::linalg::kron(&line, &line).select(Axis(0), &KEPT);
        Self { cube, holes, bands, grid, basis: basis.as_standard_layout().into_owned() }
    }

    /// Writes a cell's coefficients x bands, and returns whether it holds noise: it has no hole,
    /// and no two corners alike, as fill and saturation have.
    pub fn read(&self, cell: usize, pixels: &mut Vec<f32>, coefficients: &mut [f32]) -> bool {
        let (_, columns, depth) = self.cube.dim();
        let corner = self.grid.corner(cell, columns);
        let mut whole = true;
        pixels.clear();
        for pixel in (0..PIXELS).map(|i| corner + i / SIDE * columns + i % SIDE) {
            whole &= self.holes.get(pixel) != Some(&true);
            let spectrum = &flat(self.cube)[pixel * depth..][..depth];
            pixels.extend(self.bands.iter().map(|&band| spectrum[band]));
        }
        let bands = self.bands.len();
        multiply(Mat::of(&self.basis), Mat::new(pixels, PIXELS, bands), coefficients);
        let at = |pixel: usize| &pixels[pixel * bands..][..bands];
        let is_flat = |[a, b, c]: [usize; 3]| at(a) == at(b) && at(b) == at(c);
        whole && ![[0, 1, 3], [12, 14, 15], [0, 4, 12], [3, 11, 15]].into_iter().any(is_flat)
    }

    /// All cells.
    pub fn sample(&self, runner: &Runner<'_>) -> Result<Sample> {
        let (bands, count) = (self.bands.len(), self.grid.count());
        let (mut values, mut medians) = (vec![0.0; count * ROWS * bands], vec![0.0; count * bands]);
        let tasks = values.chunks_mut(256 * ROWS * bands).zip(medians.chunks_mut(256 * bands));
        let sound = runner.map(tasks.enumerate(), |(task, (values, medians))| {
            let mut pixels = Vec::new();
            let cells = values.chunks_exact_mut(ROWS * bands).zip(medians.chunks_exact_mut(bands));
            let read = |(cell, (to, median)): (usize, (&mut [f32], &mut [f32]))| {
                let is_sound = self.read(cell, &mut pixels, to);
                median.copy_from_slice(column_medians(&mut pixels, bands));
                is_sound
            };
            (task * 256..).zip(cells).map(read).collect::<Vec<_>>()
        })?;
        Ok(Sample { values, medians, sound: sound.concat(), bands })
    }
}

/// Cells x coefficients x bands.
pub(super) struct Sample {
    pub values: Vec<f32>,
    /// Cells x bands: the median pixel.
    pub medians: Vec<f32>,
    pub sound: Vec<bool>,
    pub bands: usize,
}

/// The directions of a sample, each weighted by how nearly its fine detail is all noise.
pub(super) struct Quiet {
    /// Bands x directions: takes a spectrum to the weighted components.
    pub analysis: Array2<f32>,
    /// Directions x bands: takes those back.
    pub synthesis: Array2<f32>,
}

impl Sample {
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[f32]> + Clone + Send {
        self.values.chunks_exact(ROWS * self.bands)
    }

    /// The mean of a `cell` in one `band`, and the mean square of its finest coefficients.
    pub fn mean_and_finest(&self, cell: &[f32], band: usize) -> [f32; 2] {
        let squares = FINEST.map(|row| cell[row * self.bands + band].powi(2));
        [cell[band] / SIDE as f32, squares.iter().sum::<f32>() / FINEST.len() as f32]
    }

    /// The covariance of some coefficients, with each cell scaled to about the same noise.
    fn covariance(
        &self,
        runner: &Runner<'_>,
        first: usize,
        count: usize,
        scales: &[f32],
    ) -> Result<Array2<f64>> {
        let mut rows = Vec::with_capacity(self.sound.len() * count * self.bands);
        for ((cell, _), scale) in self.cells().zip(&self.sound).zip(scales).filter(|x| *x.0.1) {
            rows.extend(cell[first * self.bands..][..count * self.bands].iter().map(|x| x * scale));
        }
        second_moments(runner, &rows, self.bands)
    }

    /// Noise has the same ratio of coarse to fine detail in every direction, and a scene a larger
    /// one. That needs no knowledge of how bands share their noise.
    pub fn quiet(&self, runner: &Runner<'_>, scales: &[f32]) -> Result<Option<Quiet>> {
        let bands = self.bands;
        let coarse = self.covariance(runner, 1, COARSE, scales)?;
        let fine = self.covariance(runner, 1 + COARSE, FINE, scales)?;
        // The ridge keeps directions that processing has emptied from counting.
        let unit = &fine + &Array2::from_diag(&(outside_strongest(&fine) * 0.05));
        let Some((energies, rows)) = relative_eigen(&coarse, &unit) else { return Ok(None) };
        let filled = (rows.dot(&fine) * &rows).sum_axis(Axis(1));
        let ratio = |j: usize| energies[j] / if filled[j] > 0.3 { filled[j] } else { 1.0 };
        let ratios: Vec<f64> = (0..bands).filter(|&j| filled[j] > 0.3).map(ratio).collect();
        let share = if ratios.len() >= 4 { 0.25 } else { 0.0 };
        let spread = 0.5 * (bands as f64 / (COARSE * self.sound.len()) as f64).sqrt();
        let noise = 1.3 * quantile(ratios, share) / (1.0 - spread).max(0.5);
        let weights = Array1::from_shape_fn(bands, |j| (noise / ratio(j).max(1e-30)).min(1.0));
        let single = |x: Array2<f64>| x.mapv(|x| x as f32).as_standard_layout().into_owned();
        let quiet =
            Quiet { analysis: single(&rows.t() * &weights), synthesis: single(rows.dot(&unit)) };
        Ok((noise > 0.0 && invert_f64(&unit).is_some()).then_some(quiet))
    }
}

/// Each band's variance outside the strongest eighth of the directions: roughly its noise.
fn outside_strongest(covariance: &Array2<f64>) -> Array1<f64> {
    let variances = covariance.diag().mapv(|x| x.max(1e-30));
    let scales = variances.sqrt().recip();
    let (values, vectors) = eigen_f64(&(covariance * &scales * scales.view().insert_axis(Axis(1))));
    let strongest = variances.len().div_ceil(8).min(variances.len() - 1);
    let weak = (strongest..variances.len()).map(|k| vectors.row(k).pow2() * values[k].max(0.0));
    weak.fold(Array1::from_elem(variances.len(), 1e-9), |sum, part| sum + part) * variances
}

/// The mean square of a cell's coarse and of its fine components, summed over the directions.
pub(super) fn energies(components: &[f32]) -> [f32; 2] {
    let width = components.len() / ROWS;
    let (coarse, fine) = components[width..].split_at(COARSE * width);
    let square = |part: &[f32]| part.iter().map(|x| x * x).sum::<f32>();
    [square(coarse) / COARSE as f32, square(fine) / FINE as f32]
}
