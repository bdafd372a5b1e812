//! Signals that cover some pixels and stand out in none, such as a thin plume of gas.
//!
//! Around each place where the smoothed residual fails a chi-squared test, the residual is fitted
//! by one spectrum times one smooth shape. That is returned unshrunk, to keep the signal's amount.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3};

use super::places::{self, Place, Test};
use super::span::Span;
use crate::Result;
use crate::exec::Runner;
use crate::image::Window;
use crate::image::blocks::bin;
use crate::linalg::{flat, flat_mut};
use crate::stats::Tail;
use crate::steps::gaps::neighbours;
use crate::steps::subspace::Subspace;

// These three are chosen, and checked on generated plumes.
/// In sides of a place's cell: how far a shape reaches, and the sigma that smooths it.
const REACH: usize = 5;
const SMOOTHING: f32 = 0.45;
/// A shape ends at this share of its peak.
const EDGE: f32 = 0.08;
/// The sigma of the filter that found the place, in the same unit. Derived from its variance.
const FIRST: f32 = 0.76;
/// The share of its limit that a place must reach at full resolution, where the filter is not quite
/// the same. Chosen.
const CONFIRMED: f32 = 0.9;
/// The chi-squared test of the bands outside a signal's span. Chosen.
const LOST: Tail = Tail { one_in: 20, z: 1.64 };
/// One place is examined for so many pixels, and 16 in any case. Chosen, to bound the time.
const PIXELS_A_PLACE: usize = 2048;
/// The cells in one task. Tuned for speed.
const RUN: usize = 96;

/// One spectrum times one shape.
pub(super) struct Patch {
    window: Window,
    /// Over the window, with unit length.
    shape: Array2<f32>,
    spectrum: Array1<f32>,
}

impl Patch {
    fn weight(&self, row: usize, column: usize) -> f32 {
        let Window { rows, columns } = &self.window;
        let at = [row.wrapping_sub(rows.start), column.wrapping_sub(columns.start)];
        self.shape.get(at).copied().unwrap_or(0.0)
    }

    pub fn add_to(&self, cube: &mut Array3<f32>) {
        let Window { rows, columns } = &self.window;
        for ((row, column), &weight) in self.shape.indexed_iter() {
            cube.slice_mut(ndarray::s![rows.start + row, columns.start + column, ..])
                .scaled_add(weight, &self.spectrum);
        }
    }
}

/// A tile, and what it is about to become.
pub(super) struct Search<'a> {
    pub noisy: &'a Array3<f32>,
    pub estimate: &'a Array3<f32>,
    pub subspace: &'a Subspace,
    /// Whether a pixel is measured, and no rare one.
    pub is_usual: &'a (dyn Fn(usize) -> bool + Sync),
    /// The denoised spectra of a run of pixels, from their noisy ones.
    pub denoised: &'a (dyn Fn(usize, &[f32]) -> Array2<f32> + Sync),
    pub holes: &'a [bool],
    pub test: Test,
}

impl Search<'_> {
    /// What the denoised tile lacks.
    pub fn patches(&self, runner: &Runner<'_>) -> Result<Vec<Patch>> {
        let (rows, columns, _) = self.noisy.dim();
        let spans = Span::all(&self.subspace.basis);
        let places =
            places::find(runner, self.removed(runner)?, &self.subspace.basis, &spans, self.test)?;
        let mut patches = Vec::new();
        for place in places.iter().take(16 + rows * columns / PIXELS_A_PLACE) {
            runner.advance(0.0)?;
            patches.extend(self.fit(place, &patches));
        }
        Ok(patches)
    }

    /// The mean residual of each cell of 2 x 2 usual pixels.
    fn removed(&self, runner: &Runner<'_>) -> Result<Array3<f32>> {
        let estimate = &bin(runner, self.estimate, 2)?;
        let (rows, columns, bands) = self.noisy.dim();
        let (down, across, count) = estimate.dim();
        let mut cells = bin(runner, self.noisy, 2)?;
        let runs = flat_mut(&mut cells).chunks_mut(RUN * bands);
        let subspace = self.subspace;
        runner.each(runs.zip(flat(estimate).chunks(RUN * count)), |(cells, estimate)| {
            let clean = subspace.spectra(cells, estimate);
            cells.iter_mut().zip(flat(&clean)).for_each(|(y, x)| *y -= x);
        })?;
        for pixel in (0..rows * columns).filter(|&pixel| !(self.is_usual)(pixel)) {
            let row = (pixel / columns / 2).min(down - 1);
            let column = (pixel % columns / 2).min(across - 1);
            flat_mut(&mut cells)[(row * across + column) * bands..][..bands].fill(0.0);
        }
        Ok(cells)
    }

    /// The patch at a place, if it still stands out after the drift and the `earlier` patches.
    fn fit(&self, place: &Place<'_>, earlier: &[Patch]) -> Option<Patch> {
        let core = self.window(place, 2 * place.side);
        let distance = |axis: usize, at: usize| {
            ((at as f32 - place.centre[axis]) / (FIRST * place.side as f32)).powi(2)
        };
        let bell = |(row, column): (usize, usize)| {
            let squared =
                distance(0, core.rows.start + row) + distance(1, core.columns.start + column);
            (-0.5 * squared).exp()
        };
        let bell = unit(Array2::from_shape_fn((core.rows.len(), core.columns.len()), bell))?;
        let basis = &self.subspace.basis;
        let explained = |spectrum: &Array1<f32>| match place.span {
            Some(span) => span.explained(basis, spectrum),
            None => spectrum.clone(),
        };
        let first = self.spectrum(&core, &bell, earlier);
        if explained(&first).dot(&first) <= CONFIRMED * place.limit {
            return None;
        }
        let window = self.window(place, REACH * place.side);
        let shape = self.shape(&window, place, &explained(&first), earlier)?;
        let second = explained(&self.spectrum(&window, &shape, earlier));
        let shape = self.shape(&window, place, &second, earlier)?;

        // The other bands get something back only if they have lost more than noise.
        let all = self.spectrum(&window, &shape, earlier);
        let part = explained(&all);
        let others = place.span.map_or(0, |span| all.len() - span.bands.len());
        let spread = others > 0 && all.dot(&(&all - &part)) > LOST.chi_squared(others);
        let spectrum = if spread { all } else { part };
        Some(Patch { window, shape, spectrum })
    }

    fn window(&self, place: &Place<'_>, reach: usize) -> Window {
        let (rows, columns, _) = self.noisy.dim();
        let [rows, columns] = [(0, rows), (1, columns)].map(|(axis, length)| {
            let middle = place.centre[axis].ceil() as usize;
            middle.saturating_sub(reach)..length.min(middle + reach)
        });
        Window { rows, columns }
    }

    /// The residual of some pixels of a row, less the `earlier` patches.
    fn residual(&self, row: usize, span: &Range<usize>, earlier: &[Patch]) -> Array2<f32> {
        let (_, columns, bands) = self.noisy.dim();
        let first = row * columns + span.start;
        let noisy = &flat(self.noisy)[first * bands..][..span.len() * bands];
        let mut residual = (self.denoised)(first, noisy);
        flat_mut(&mut residual).iter_mut().zip(noisy).for_each(|(x, y)| *x = y - *x);
        let earlier: Vec<&Patch> =
            earlier.iter().filter(|p| p.window.rows.contains(&row)).collect();
        for (column, mut pixel) in span.clone().zip(residual.rows_mut()) {
            for patch in &earlier {
                pixel.scaled_add(-patch.weight(row, column), &patch.spectrum);
            }
            if self.holes.get(row * columns + column) == Some(&true) {
                pixel.fill(0.0);
            }
        }
        residual
    }

    /// The least-squares spectrum for a shape.
    fn spectrum(&self, window: &Window, shape: &Array2<f32>, earlier: &[Patch]) -> Array1<f32> {
        let mut spectrum = Array1::zeros(self.noisy.dim().2);
        for (row, weights) in window.rows.clone().zip(shape.rows()) {
            if weights.iter().any(|&weight| weight != 0.0) {
                let residual = self.residual(row, &window.columns, earlier);
                weights.iter().zip(residual.rows()).for_each(|(&w, x)| spectrum.scaled_add(w, &x));
            }
        }
        spectrum
    }

    /// The smoothed amount of a spectrum, as far as it hangs together with the place.
    fn shape(
        &self,
        window: &Window,
        place: &Place<'_>,
        spectrum: &Array1<f32>,
        earlier: &[Patch],
    ) -> Option<Array2<f32>> {
        let (rows, columns) = (window.rows.len(), window.columns.len());
        let mut amounts = Array2::zeros((rows, columns));
        for (row, mut amounts) in window.rows.clone().zip(amounts.rows_mut()) {
            let residual = self.residual(row, &window.columns, earlier);
            amounts.iter_mut().zip(residual.rows()).for_each(|(to, x)| *to = x.dot(spectrum));
        }
        let sigma = SMOOTHING * place.side as f32;
        let amounts = smoothed(&smoothed(&amounts, sigma), sigma);
        let amounts = flat(&amounts);
        let start = (place.centre[0] as usize - window.rows.start) * columns
            + (place.centre[1] as usize - window.columns.start);
        let floor = EDGE * amounts.iter().copied().fold(0.0, f32::max);
        let mut shape = Array2::zeros((rows, columns));
        let mut front = vec![start];
        while let Some(pixel) = front.pop() {
            if amounts[pixel] > floor && flat(&shape)[pixel] == 0.0 {
                flat_mut(&mut shape)[pixel] = amounts[pixel] - floor;
                front.extend(neighbours(pixel, rows, columns));
            }
        }
        unit(shape)
    }
}

/// Smooths each row by a Gaussian, and transposes the result.
fn smoothed(image: &Array2<f32>, sigma: f32) -> Array2<f32> {
    let (rows, columns) = image.dim();
    let reach = (3.0 * sigma).ceil() as usize;
    let taps: Vec<f32> = (0..=reach).map(|i| (-0.5 * (i as f32 / sigma).powi(2)).exp()).collect();
    Array2::from_shape_fn((columns, rows), |(column, row)| {
        let near = column.saturating_sub(reach)..columns.min(column + reach + 1);
        near.map(|other| taps[other.abs_diff(column)] * image[[row, other]]).sum()
    })
}

fn unit(shape: Array2<f32>) -> Option<Array2<f32>> {
    let length = shape.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt() as f32;
    length.is_normal().then(|| shape / length)
}
