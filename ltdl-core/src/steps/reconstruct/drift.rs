//! How the spectra drift out of the image's one subspace from place to place.
//!
//! A material that is too faint for a component of its own still shows where it lies, as a part of
//! the removed spectra that follows the estimate. So around each node of a grid, what was removed
//! is regressed on the estimate.

use std::ops::Range;

use ndarray::{Array2, Array3, Axis, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Cosines, Mat, eigen_f64, flat, flat_mut, product};

// These three are tuned on the CAVE scenes.
/// The pixels from one node to the next. A node is fitted to the four cells around it.
const CELL: usize = 48;
/// With fewer pixels than this for each term, a fit would keep a noticeable share of their noise.
const FEWEST: f64 = 64.0;
/// The local energy of cosine coefficients, over that of their noise, below which they are dropped.
const NOISE: f32 = 1.1;

pub(crate) struct Drift {
    /// The edges of the cells, down and across.
    edges: [Vec<usize>; 2],
    /// For each node, row by row, the matrix from a pixel's estimate, followed by 1, to what its
    /// spectrum gains.
    nodes: Vec<Array2<f32>>,
}

/// Sums over pixels of the estimate, followed by 1, times itself and times the removed spectrum.
struct Sums {
    own: Array2<f64>,
    cross: Array2<f64>,
}

impl Drift {
    /// Fits what `estimate`, in the rows of `basis`, lacks of `cube` at the pixels that are
    /// `usual`.
    pub fn fit(
        runner: &Runner<'_>,
        basis: &Array2<f32>,
        cube: &Array3<f32>,
        estimate: &Array3<f32>,
        usual: impl Fn(usize) -> bool + Sync,
    ) -> Result<Self> {
        let (rows, columns, _) = cube.dim();
        // A thin image has longer cells.
        let side = CELL * CELL / rows.min(columns).min(CELL);
        let [down, across] = [rows, columns].map(|length| ((length + side / 2) / side).max(1));
        let edges: [Vec<usize>; 2] = [(rows, down), (columns, across)]
            .map(|(length, cells)| (0..=cells).map(|i| i * length / cells).collect());
        let cells = runner.map(0..down * across, |cell| {
            let rows = between(&edges[0], cell / across);
            let span = between(&edges[1], cell % across);
            let pixels =
                rows.flat_map(|row| span.clone().map(move |column| row * columns + column));
            Sums::of(
                basis,
                cube,
                estimate,
                &pixels.filter(|&pixel| usual(pixel)).collect::<Vec<_>>(),
            )
        })?;

        let filter = Filter::new(basis);
        let nodes = runner.map(0..(down + 1) * (across + 1), |node| {
            let beside = |node: usize, cells: usize| node.saturating_sub(1)..(node + 1).min(cells);
            let mut sums = Sums::zeros(basis);
            for row in beside(node / (across + 1), down) {
                for cell in &cells[row * across..][beside(node % (across + 1), across)] {
                    sums.own += &cell.own;
                    sums.cross += &cell.cross;
                }
            }
            sums.regress(&filter)
        })?;
        Ok(Self { edges, nodes })
    }

    /// Adds the drift to the `spectra` of the pixels from `first` on, interpolated between the
    /// nodes around each.
    pub fn add(&self, first: usize, estimate: &[f32], spectra: &mut [f32]) {
        let (terms, bands) = self.nodes[0].dim();
        let across = self.edges[1].len();
        let columns = self.edges[1][across - 1];
        let count = spectra.len() / bands;
        let mut done = 0;
        let mut sides = vec![0.0; 2 * terms * bands];
        let mut design = Vec::new();
        while done < count {
            let row = (first + done) / columns;
            let column = (first + done) % columns;
            let [top, left] = [(0, row), (1, column)]
                .map(|(axis, at)| self.edges[axis].partition_point(|&e| e <= at) - 1);
            let lower = place(between(&self.edges[0], top), row);
            let span = between(&self.edges[1], left);
            let run = done..count.min(done + span.end - column);
            sides.fill(0.0);
            design.clear();
            vectorised!(|simd| {
                for (node, side) in
                    (top * across + left..).zip(sides.chunks_exact_mut(terms * bands))
                {
                    add_scaled(simd, side, 1.0 - lower, flat(&self.nodes[node]));
                    add_scaled(simd, side, lower, flat(&self.nodes[node + across]));
                }
            });
            for (column, pixel) in (column..).zip(run.clone()) {
                let right = place(span.clone(), column);
                for share in [1.0 - right, right] {
                    design.extend(
                        estimate[pixel * (terms - 1)..][..terms - 1].iter().map(|x| share * x),
                    );
                    design.push(share);
                }
            }
            let gained = product(
                Mat::new(&design, run.len(), 2 * terms),
                Mat::new(&sides, 2 * terms, bands),
            );
            vectorised!(|simd| add_scaled(
                simd,
                &mut spectra[run.start * bands..run.end * bands],
                1.0,
                flat(&gained)
            ));
            done = run.end;
        }
    }
}

fn between(edges: &[usize], cell: usize) -> Range<usize> {
    edges[cell]..edges[cell + 1]
}

/// Where the middle of a pixel lies in a span, from 0 to 1.
fn place(span: Range<usize>, at: usize) -> f32 {
    ((at - span.start) as f32 + 0.5) / span.len() as f32
}

impl Sums {
    fn zeros(basis: &Array2<f32>) -> Self {
        let terms = basis.nrows() + 1;
        let bands = basis.ncols();
        Self { own: Array2::zeros((terms, terms)), cross: Array2::zeros((terms, bands)) }
    }

    fn of(
        basis: &Array2<f32>,
        cube: &Array3<f32>,
        estimate: &Array3<f32>,
        pixels: &[usize],
    ) -> Self {
        let (count, bands) = basis.dim();
        let mut sums = Self::zeros(basis);
        let Some(&first) = pixels.first() else { return sums };
        let terms = |pixel: usize| &flat(estimate)[pixel * count..][..count];
        let mut design = Vec::new();
        for pixels in pixels.chunks(192) {
            design.clear();
            pixels.iter().for_each(|&pixel| design.extend_from_slice(terms(pixel)));
            let mut removed = product(Mat::new(&design, pixels.len(), count), Mat::of(basis));
            design.clear();
            for (&pixel, removed) in
                pixels.iter().zip(flat_mut(&mut removed).chunks_exact_mut(bands))
            {
                removed.iter_mut().zip(&flat(cube)[pixel * bands..]).for_each(|(x, y)| *x = y - *x);
                // Single precision holds the products of differences from a nearby pixel.
                design.extend(terms(pixel).iter().zip(terms(first)).map(|(x, origin)| x - origin));
                design.push(1.0);
            }
            let design = Mat::new(&design, pixels.len(), count + 1);
            sums.own.zip_mut_with(&product(design.t(), design), |sum, &x| *sum += f64::from(x));
            sums.cross.zip_mut_with(&product(design.t(), Mat::of(&removed)), |sum, &x| {
                *sum += f64::from(x)
            });
        }
        let mut back = Array2::eye(count + 1);
        back.column_mut(count)
            .iter_mut()
            .zip(terms(first))
            .for_each(|(to, &origin)| *to = f64::from(origin));
        Self { own: back.dot(&sums.own).dot(&back.t()), cross: back.dot(&sums.cross) }
    }

    /// The matrix of a node.
    fn regress(&self, filter: &Filter<'_>) -> Array2<f32> {
        let count = self.own.nrows() - 1;
        let pixels = self.own[[count, count]];
        if pixels < FEWEST * (count + 1) as f64 {
            return Array2::zeros(self.cross.dim());
        }
        let mean = (&self.own.slice(s![..count, count]) / pixels).insert_axis(Axis(1));
        let (energies, turn) =
            eigen_f64(&(&self.own.slice(s![..count, ..count]) - mean.dot(&mean.t()) * pixels));

        // Rows that make the terms orthonormal over the pixels, so that each entry of the fit has
        // unit noise.
        let mut scaled = Array2::zeros(self.own.dim());
        scaled.slice_mut(s![..count, ..count]).assign(&turn);
        scaled.slice_mut(s![..count, count..]).assign(&-turn.dot(&mean));
        scaled[[count, count]] = 1.0;
        let least = (1e-3 * pixels).max(1e-6 * energies[0]);
        let energies = energies.iter().map(|energy| energy.max(least)).chain([pixels]);
        scaled
            .rows_mut()
            .into_iter()
            .zip(energies)
            .for_each(|(mut row, energy)| row /= energy.sqrt());
        let fitted = filter.apply(scaled.dot(&self.cross).mapv(|x| x as f32));
        scaled.t().dot(&fitted.mapv(f64::from)).mapv(|x| x as f32).as_standard_layout().into_owned()
    }
}

/// Denoises spectra with unit noise, and leaves only their part outside a subspace.
struct Filter<'a> {
    basis: &'a Array2<f32>,
    cosines: Cosines,
    /// The share of each cosine that lies outside.
    noise: Vec<f32>,
}

impl<'a> Filter<'a> {
    fn new(basis: &'a Array2<f32>) -> Self {
        let cosines = Cosines::new(basis.ncols());
        let inside =
            cosines.forward(&basis.mapv(f64::from)).pow2().sum_axis(Axis(0)).mapv(|x| x as f32);
        Self { basis, cosines, noise: inside.iter().map(|share| (1.0 - share).max(1e-3)).collect() }
    }

    fn outside(&self, spectra: Array2<f32>) -> Array2<f32> {
        let inside = product(Mat::of(&spectra), Mat::of(self.basis).t());
        spectra - product(Mat::of(&inside), Mat::of(self.basis))
    }

    fn apply(&self, spectra: Array2<f32>) -> Array2<f32> {
        let bands = self.noise.len();
        let reach = (self.noise.len() / 16).clamp(3, 32);
        let mut coefficients =
            self.cosines.forward(&self.outside(spectra).mapv(f64::from)).mapv(|x| x as f32);
        for row in flat_mut(&mut coefficients).chunks_exact_mut(bands) {
            let squares: Vec<f32> = row.iter().map(|x| x * x).collect();
            for (k, x) in row.iter_mut().enumerate() {
                let near = |values: &[f32]| {
                    values[k.saturating_sub(reach)..bands.min(k + reach + 1)].iter().sum::<f32>()
                };
                *x *= (1.0 - NOISE * near(&self.noise) / near(&squares)).max(0.0);
            }
        }
        self.outside(self.cosines.inverse(&coefficients.mapv(f64::from)).mapv(|x| x as f32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::{cosines, normal, on_every_path};

    /// The error of the drift that is found under unit noise, where the true one has this
    /// `strength` at the edges.
    fn error(random: &mut fastrand::Rng, strength: f32, level: f32) -> f32 {
        let shape = (130, 170, 20);
        let all = cosines(20).mapv(|x| x as f32);
        let estimate =
            Array3::from_shape_simple_fn((shape.0, shape.1, 2), || level + 5.0 * normal(random));
        let truth = Array3::from_shape_fn(shape, |(row, column, band)| {
            let down = row as f32 / 65.0 - 1.0;
            let across = column as f32 / 85.0 - 1.0;
            strength
                * (down * all[[3, band]]
                    + across * all[[5, band]] * (estimate[[row, column, 1]] - level) / 5.0)
        });
        let mut cube = Array3::from_shape_fn(shape, |(row, column, band)| {
            (0..2).map(|k| estimate[[row, column, k]] * all[[k, band]]).sum::<f32>()
                + normal(random)
        }) + &truth;
        cube[[0, 7, 3]] = 1e6;
        let basis = all.slice(s![..2, ..]).to_owned();
        let drift =
            Drift::fit(&test_runner(), &basis, &cube, &estimate, |pixel| pixel != 7).unwrap();
        let mut found = Array3::zeros(shape);
        let runs = flat_mut(&mut found).chunks_mut(96 * 20).zip(flat(&estimate).chunks(96 * 2));
        runs.enumerate().for_each(|(run, (found, estimate))| drift.add(run * 96, estimate, found));
        ((found - truth).pow2().sum() / (shape.0 * shape.1) as f32).sqrt()
    }

    #[test]
    fn a_drift_below_the_noise_is_found_and_none_is_invented() {
        on_every_path(|random| {
            for level in [0.0, 1e4] {
                // Unfitted, the first would be 0.8.
                let errors = [error(random, 1.0, level), error(random, 0.0, level)];
                assert!(errors[0] < 0.25 && errors[1] < 0.05, "{level}: {errors:?}");
            }
        });
    }
}
