//! The closed-form updates of the codes `Z`, their sparse copy `C` and the multipliers `Y`.
//!
//! The Kronecker product of the dictionaries is never formed: in the eigenvectors of `Da Da'` and
//! `De De'` the system that the paper inverts is diagonal. `C` and `Y` are both functions of
//! `M = Z - Y / rho`, so only that is stored.

use std::sync::Arc;

use ndarray::Array2;

use super::{Atoms, Schedule};
use crate::linalg::simd::{total, vectorised};
use crate::linalg::{Mat, Tensor, TensorRef, eigen_f64, flat, product};

/// A dictionary `D` with the decomposition `D D' = U diag(values) U'`.
struct Decomposed {
    atoms: Array2<f32>,
    /// `U'`.
    rotation: Array2<f32>,
    /// `U' D`.
    rotated: Array2<f32>,
    values: Vec<f64>,
}

impl Decomposed {
    fn new(atoms: &Array2<f32>) -> Self {
        let (values, rotation) =
            eigen_f64(&product(Mat::of(atoms), Mat::of(atoms).t()).mapv(f64::from));
        let rotation = rotation.mapv(|x| x as f32);
        Self {
            rotated: product(Mat::of(&rotation), Mat::of(atoms)),
            atoms: atoms.clone(),
            rotation,
            values,
        }
    }
}

/// One iteration's update under given dictionaries.
pub(crate) struct Coder {
    dictionaries: Arc<[Decomposed; 2]>,
    /// The inverse of the system in the eigenbases: pixels x bands.
    gains: Array2<f32>,
    /// The same for the first codes, which fit the noisy group exactly with the least norm.
    first_gains: Option<Array2<f32>>,
    sparsity: f32,
    /// `lambda_s / rho` of the last iteration, and of this one.
    thresholds: [f32; 2],
    /// The last iteration's `rho` over this one's.
    relaxation: f32,
}

#[derive(Default)]
pub(super) struct Spare {
    half: Tensor,
    goal: Tensor,
    fitted: Tensor,
    step: Tensor,
}

impl Coder {
    pub(super) fn new(atoms: &Atoms, schedule: &Schedule, iteration: usize) -> Self {
        Self::with(
            Arc::new([&atoms.spatial, &atoms.spectral].map(Decomposed::new)),
            schedule,
            iteration,
        )
    }

    /// The update of another iteration under the same dictionaries.
    pub(super) fn at(&self, schedule: &Schedule, iteration: usize) -> Self {
        Self::with(self.dictionaries.clone(), schedule, iteration)
    }

    fn with(dictionaries: Arc<[Decomposed; 2]>, schedule: &Schedule, iteration: usize) -> Self {
        let last = schedule.penalty(iteration.saturating_sub(1));
        let rho = schedule.penalty(iteration);
        let [a, e] = [&dictionaries[0].values, &dictionaries[1].values];
        let gains = |ridge: f64| {
            // A direction that a dictionary lacks has only rounding in it, which must not be
            // amplified.
            let present = |i: usize, j: usize| a[i] > 1e-6 * a[0] && e[j] > 1e-6 * e[0];
            let gain =
                |(i, j)| if present(i, j) { (1.0 / (a[i] * e[j] + ridge)) as f32 } else { 0.0 };
            Array2::from_shape_fn((a.len(), e.len()), gain)
        };
        Self {
            gains: gains(f64::from(rho / (2.0 + 2.0 * schedule.low_rank))),
            first_gains: (iteration == 0).then(|| gains(0.0)),
            sparsity: schedule.sparsity,
            thresholds: [
                if iteration == 0 { 0.0 } else { schedule.sparsity / last },
                schedule.sparsity / rho,
            ],
            relaxation: last / rho,
            dictionaries,
        }
    }

    pub(super) fn spatial(&self) -> &Array2<f32> {
        &self.dictionaries[0].atoms
    }

    pub(super) fn spectral(&self) -> &Array2<f32> {
        &self.dictionaries[1].atoms
    }

    /// Sets `codes` to the new `Z` for the target `O`, and `shifted` from the last iteration's `M`
    /// to this one's. Returns `lambda_s |Z|_1` and `|Z - C|^2`.
    pub(super) fn update(
        &self,
        noisy: TensorRef<'_>,
        target: TensorRef<'_>,
        shifted: &mut Tensor,
        codes: &mut Tensor,
        spare: &mut Spare,
    ) -> (f64, f64) {
        if let Some(gains) = &self.first_gains {
            self.correction(noisy, None, gains, spare);
            shifted.assign(spare.step.view());
        }
        let [last, threshold] = self.thresholds;
        let relaxation = self.relaxation;
        let start = codes.reshape(shifted.view().shape);
        vectorised!(|_| {
            for (start, shifted) in start.iter_mut().zip(shifted.data_mut()) {
                let clipped = clip(*shifted, last);
                // `Y / rho` is `-clipped * relaxation`; the start is `C + Y / rho`, and `M` gets
                // `Z` added below.
                *start = *shifted - clipped - clipped * relaxation;
                *shifted = clipped * relaxation;
            }
        });
        self.correction(target, Some(codes.view()), &self.gains, spare);
        vectorised!(|_| {
            for ((code, shifted), step) in
                codes.data_mut().iter_mut().zip(shifted.data_mut()).zip(spare.step.data())
            {
                *code += step;
                *shifted += *code;
            }
            let size = total(codes.data(), codes.data(), |code, _| code.abs());
            let residual = total(codes.data(), shifted.data(), |code, m| {
                (code - m + clip(m, threshold)).powi(2)
            });
            (f64::from(self.sparsity) * size, residual)
        })
    }

    /// Leaves in `spare.step` what must be added to the codes `start` to fit `target`.
    fn correction(
        &self,
        target: TensorRef<'_>,
        start: Option<TensorRef<'_>>,
        gains: &Array2<f32>,
        spare: &mut Spare,
    ) {
        let [spatial, spectral] = &*self.dictionaries;
        let Spare { half, goal, fitted, step } = spare;
        target.times(1, Mat::of(&spectral.rotation), half).times(
            0,
            Mat::of(&spatial.rotation),
            goal,
        );
        match start {
            Some(start) => {
                start.times(1, Mat::of(&spectral.rotated), half).times(
                    0,
                    Mat::of(&spatial.rotated),
                    fitted,
                );
            }
            None => fitted.reshape(target.shape).fill(0.0),
        }
        let width = target.shape[2];
        vectorised!(|_| {
            let lines =
                goal.data_mut().chunks_exact_mut(width).zip(fitted.data().chunks_exact(width));
            for ((goal, fitted), gain) in lines.zip(flat(gains)) {
                goal.iter_mut()
                    .zip(fitted)
                    .for_each(|(goal, fitted)| *goal = (*goal - fitted) * gain);
            }
        });
        goal.view().times(0, Mat::of(&spatial.rotated).t(), half).times(
            1,
            Mat::of(&spectral.rotated).t(),
            step,
        );
    }
}

/// What soft thresholding takes away.
#[inline(always)]
fn clip(x: f32, limit: f32) -> f32 {
    let capped = if x < limit { x } else { limit };
    if capped > -limit { capped } else { -limit }
}
