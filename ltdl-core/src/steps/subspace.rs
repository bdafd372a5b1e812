//! The spectral subspace that holds the signal of a whitened cube.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Array3, Axis, concatenate, s};

use crate::Result;
use crate::config::Params;
use crate::exec::{Runner, recycle};
use crate::image::blocks::{bin, sample_rows};
use crate::linalg::{Cosines, Mat, eigen_f64, flat, multiply, orthonormalise, product};
use crate::stage::{Demand, Extent, RunContext, Trial};
use crate::stats::eigenvalue_edge;
use crate::stats::leading::{Lanczos, Leading, leading};
use crate::stats::pca::{second_moments, second_moments_without, transform};
use crate::steps::whitened::Whitened;

/// Tuned on the airborne cubes: further components are too faint to repay spatial work.
const MOST_COMPONENTS: usize = 24;

/// Noise that pixels share has fewer independent samples, which widens the bulk of its eigenvalues
/// by about this factor. Tuned on resampled crops.
const WIDER: f64 = 1.1;

/// With more bands, it pays to find only the leading eigenvectors. Tuned for speed.
const MANY_BANDS: usize = 600;

/// Without `grouping`, so many pixels give the components of the finer scales. Chosen for speed.
const SAMPLE: usize = 1 << 15;

/// The most components that are denoised spatially.
pub(crate) fn most_components(params: &Params, bands: usize) -> usize {
    bands.min(if params.components == 0 { MOST_COMPONENTS } else { params.components })
}

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    // Covariances of the bands and their eigenvectors, and a few tasks' worth of spectra.
    let bands = extent.bands as f64;
    let covariance = 8.0 * bands * bands;
    let spectra = 4096.0 * bands;
    Demand {
        fixed: 5.0 * covariance + 6.0 * spectra,
        per_thread: covariance + spectra,
        ..Demand::default()
    }
}

pub(crate) struct Subspace {
    /// Orthonormal rows, strongest first.
    pub basis: Array2<f32>,
    /// Further directions with signal, each scaled by the root of its Wiener gain. They are
    /// filtered pixel by pixel.
    tail: Array2<f32>,
}

impl Subspace {
    /// Finds the directions that stand out of the noise, starting from a model's basis over all
    /// bands if one is `known`.
    pub fn find(
        run: &RunContext<'_>,
        tile: &Whitened<'_>,
        known: Option<&Array2<f32>>,
    ) -> Result<Self> {
        let RunContext { params, runner, .. } = run;
        let Whitened { cube, holes, .. } = tile;
        let (rows, columns, bands) = cube.dim();
        runner.enter("subspace")?;
        if !params.subspace {
            return Ok(Self::whole(bands));
        }
        if let Some([basis, tail]) = run.trial.as_ref().and_then(|trial| trial.subspace.get())
            && basis.ncols() == bands
        {
            return Ok(Self { basis: basis.clone(), tail: tail.clone() });
        }
        let known = known.map(|basis| basis.select(Axis(1), tile.active));
        let most = most_components(params, bands);
        let mut basis =
            known.map_or_else(|| Array2::zeros((0, bands)), |known| orthonormal(&known));
        basis.slice_collapse(s![..basis.nrows().min(most), ..]);
        // Without groups, a model's basis gains only what the coarsest scale clearly shows.
        let is_brief = !params.grouping && !basis.is_empty() && params.components == 0;
        let most = if is_brief { bands.min(most + Lanczos::BRIEF.count) } else { most };
        let mut tail = Array2::zeros((0, bands));
        let mut spare = usize::from(basis.is_empty());
        // Among sparse counts only the mean spectrum is known well, and squares are few for the
        // bands.
        let sparse = tile.is_sparse;
        if sparse && basis.is_empty() {
            basis = orthonormal(&Array1::from(tile.zero.clone()).insert_axis(Axis(0)));
        }
        let fewest = if sparse { 0 } else { 2 * bands };
        let gaps = (!holes.is_empty()).then(|| {
            Array3::from_shape_fn((rows, columns, 1), |(r, c, _)| f32::from(holes[r * columns + c]))
        });
        let is_sampled = !params.grouping && !is_brief && holes.is_empty();
        let sample = is_sampled.then(|| sample_rows(cube, SAMPLE)).flatten();
        // Averaging neighbours keeps most of a scene and little of the noise, so fainter components
        // show. Each finer scale then adds the spectra that only its detail has.
        for side in [4, 2, 1].into_iter().take(if is_brief { 1 } else { 3 }) {
            let cube = sample.as_ref().filter(|_| side < 4).unwrap_or(cube);
            let rows = cube.dim().0;
            let shares = gaps.as_ref().map(|gaps| bin(runner, gaps, side)).transpose()?;
            let left_out: Vec<bool> = shares.iter().flatten().map(|&share| share > 0.0).collect();
            let squares = (rows / side).max(1) * (columns / side).max(1);
            let samples = (squares - left_out.iter().filter(|&&out| out).count()).max(1);
            if side > 1 && !is_brief && (rows.min(columns) < 8 * side || samples < fewest) {
                continue;
            }
            let binned = (side > 1).then(|| bin(runner, cube, side)).transpose()?;
            let spectra = flat(binned.as_ref().unwrap_or(cube));
            let ratio = bands as f64 / samples as f64;
            // The Marchenko-Pastur edge, and about one Tracy-Widom deviation more.
            let edge = eigenvalue_edge(bands as f64, samples as f64)
                + 2.0 * (bands as f64).powf(-1.0 / 6.0) / (samples as f64).sqrt();
            // Noise that pixels share averages out more slowly. The bulk of the eigenvalues shows
            // it.
            let is_shared = tile.is_grainy && 2 * basis.nrows() + 8 < bands;
            let scale = (side.min(rows) * side.min(columns)) as f64;
            let bar = |bulk: f64| if is_shared { WIDER * edge * bulk.max(1.0) } else { edge };
            let effort = if is_brief { Lanczos::BRIEF } else { Lanczos::THOROUGH };
            let quick = if is_brief {
                bands > most + effort.count * effort.steps
            } else {
                bands > MANY_BANDS && most <= effort.count
            };
            let quick = quick.then(|| leading(runner, spectra, &left_out, &basis, effort));
            let quick = quick.transpose()?.and_then(|Leading { values, vectors, trace }| {
                let Lanczos { count, .. } = effort;
                let rest =
                    (trace - values.iter().sum::<f64>()) / (bands - basis.nrows() - count) as f64;
                let edge = bar(scale * rest);
                let has_all = values.len() == count && scale * values[count - 4] <= edge;
                (has_all || is_brief).then_some((values, vectors, edge))
            });
            let (mut values, vectors, edge) = if let Some(quick) = quick {
                quick
            } else {
                let moments = second_moments_without(runner, spectra, bands, &left_out)?;
                let (values, vectors) = eigen_f64(&outside(&moments, &basis));
                let middle = values[(bands - basis.nrows()) / 2] / (1.0 - ratio.min(1.0) / 3.0);
                (values, vectors, bar(scale * middle))
            };
            binned.into_iter().for_each(recycle);
            values.iter_mut().for_each(|value| *value *= scale);
            let vectors = vectors.mapv(|x| x as f32);
            let found =
                values.iter().take_while(|&&value| value > edge).count().min(bands - basis.nrows());
            let wanted = if params.components > 0 && side == 1 {
                most
            } else {
                found + std::mem::take(&mut spare)
            };
            let added = wanted.min(most - basis.nrows());
            basis = orthonormal(&concatenate![Axis(0), basis, vectors.slice(s![..added, ..])]);
            if side == 1 && params.components == 0 && found > added {
                tail = vectors.slice(s![added..found, ..]).to_owned();
                for (mut direction, &value) in tail.rows_mut().into_iter().zip(&values[added..]) {
                    direction *= shrinkage(value, ratio).sqrt() as f32;
                }
            }
        }
        Ok(Self { basis, tail })
    }

    /// Lets the later runs of a `trial` take it as it is.
    pub fn leave_to(&self, trial: &Trial) {
        trial.subspace.get_or_init(|| [self.basis.clone(), self.tail.clone()]);
    }

    /// The components of each pixel of `cube`.
    pub fn project(&self, runner: &Runner<'_>, cube: &Array3<f32>) -> Result<Array3<f32>> {
        transform(runner, cube, &self.basis.t().to_owned())
    }

    /// Whether it leaves directions out, and none of them stands out of the noise.
    pub fn omits_only_noise(&self) -> bool {
        self.basis.nrows() < self.basis.ncols() && self.tail.is_empty()
    }

    /// Fits the basis to `cube` by regression on `estimate`, which has far less noise than the
    /// pixels that it was found from. Returns the matrix that takes the estimate to the new basis.
    pub fn refit(
        &mut self,
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        holes: &[bool],
        estimate: &Array3<f32>,
    ) -> Result<Array2<f32>> {
        let (count, bands) = self.basis.dim();
        if !self.omits_only_noise() {
            return Ok(Array2::eye(count));
        }
        let mut real = Cow::Borrowed(flat(estimate));
        for (pixel, _) in holes.iter().enumerate().filter(|(_, hole)| **hole) {
            real.to_mut()[pixel * count..][..count].fill(0.0);
        }
        let mut cross = Array2::<f64>::zeros((count, bands));
        let parts = real.chunks(256 * count).zip(flat(cube).chunks(256 * bands));
        let measure = |(): &mut (), (x, y): (&[f32], &[f32])| {
            product(Mat::new(x, x.len() / count, count).t(), Mat::new(y, y.len() / bands, bands))
        };
        runner.quick_fold(parts, measure, |part| {
            cross.zip_mut_with(&part, |sum, &x| *sum += f64::from(x))
        })?;

        // In the estimate's principal directions, scaled so that each entry has unit noise.
        let (energies, turn) =
            eigen_f64(&(second_moments(runner, &real, count)? * (estimate.len() / count) as f64));
        let mut fitted = turn.dot(&cross);
        let old = turn.dot(&self.basis.mapv(f64::from));
        fitted
            .rows_mut()
            .into_iter()
            .zip(&energies)
            .for_each(|(mut row, energy)| row /= energy.max(1e-12).sqrt());

        // A component that the estimate has emptied keeps its direction.
        let basis = orthonormal(&(smooth(&fitted) + old * 0.5).mapv(|x| x as f32));
        if basis.nrows() < count {
            return Ok(Array2::eye(count));
        }
        Ok(std::mem::replace(&mut self.basis, basis).dot(&self.basis.t()))
    }

    /// Replaces the `spectra` of some pixels with their `estimate` in the subspace and their
    /// filtered tail.
    pub fn replace(&self, spectra: &mut [f32], estimate: &[f32]) {
        let (count, bands) = self.basis.dim();
        let pixels = spectra.len() / bands;
        let tail = (!self.tail.is_empty()).then(|| {
            let faint = product(Mat::new(spectra, pixels, bands), Mat::of(&self.tail).t());
            product(Mat::of(&faint), Mat::of(&self.tail))
        });
        multiply(Mat::new(estimate, pixels, count), Mat::of(&self.basis), spectra);
        tail.iter().for_each(|tail| spectra.iter_mut().zip(flat(tail)).for_each(|(x, y)| *x += y));
    }

    /// All bands, as they are.
    fn whole(bands: usize) -> Self {
        Self { basis: Array2::eye(bands), tail: Array2::zeros((0, bands)) }
    }
}

/// The best factor for a component with this eigenvalue, at this ratio of bands to pixels (Gavish
/// and Donoho, 2017).
fn shrinkage(value: f64, ratio: f64) -> f64 {
    ((value - ratio - 1.0).powi(2) - 4.0 * ratio).max(0.0).sqrt() / value
}

/// Second moments without their part along `basis`.
fn outside(moments: &Array2<f64>, basis: &Array2<f32>) -> Array2<f64> {
    let basis = basis.mapv(f64::from);
    let across = moments - &basis.t().dot(&basis.dot(moments));
    &across - &across.dot(&basis.t()).dot(&basis)
}

fn orthonormal(rows: &Array2<f32>) -> Array2<f32> {
    let mut packed: Vec<f32> = rows.iter().copied().collect();
    let count = orthonormalise(&mut packed, rows.ncols());
    Array2::from_shape_vec((count, rows.ncols()), packed).expect("it has this length")
}

/// Shrinks the cosine coefficients of spectra with unit noise by their local energy. Rough spectra
/// stay as they are.
fn smooth(spectra: &Array2<f64>) -> Array2<f64> {
    let bands = spectra.ncols();
    let cosines = Cosines::new(bands);
    let coefficients = cosines.forward(spectra);
    let mut running = coefficients.pow2();
    running.accumulate_axis_inplace(Axis(1), |before, sum| *sum += before);
    let reach = (bands / 16).max(3);
    let shrunk = Array2::from_shape_fn(coefficients.dim(), |(i, k)| {
        let near = k.saturating_sub(reach)..bands.min(k + reach + 1);
        let before = near.start.checked_sub(1).map_or(0.0, |at| running[[i, at]]);
        let energy = (running[[i, near.end - 1]] - before).max(0.0) / near.len() as f64;
        coefficients[[i, k]] * (1.0 - 1.0 / energy).max(0.0)
    });
    cosines.inverse(&shrunk)
}
