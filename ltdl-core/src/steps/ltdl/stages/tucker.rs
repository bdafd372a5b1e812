//! Tucker approximations of a group (De Lathauwer, De Moor and Vandewalle, 2000).

use ltdl_stage::{Context, GroupState, LowRankProjector, StageError};
use ndarray::{ArrayView3, ArrayViewMut3};

use super::packed::packed;
use crate::linalg::simd::{dot, vectorised};
use crate::linalg::{Buffer, Eigen, Mat, Tensor, TensorRef, orthonormalise};

/// Sweeps of HOOI after a cold start. Later calls make one, as the group changes little between
/// them. Tuned on the CAVE crops.
const COLD_SWEEPS: usize = 2;

/// With more bands than this, a sweep after the sequential truncation costs more than it gains.
/// Tuned: on the CAVE crops it gains 0.05 dB, on the airborne cubes 0.01.
const FEW_BANDS: usize = 16;

/// For each axis, orthonormal rows, packed.
struct Factors([Vec<f32>; 3]);

impl Factors {
    fn along(&self, axis: usize, group: TensorRef<'_>) -> Mat<'_> {
        Mat::new(&self.0[axis], self.0[axis].len() / group.shape[axis], group.shape[axis])
    }

    /// Truncates the bands and then the pixels, so that each works on a smaller tensor, and returns
    /// what is left of the group. The factor of the blocks is still to be found.
    fn first_two(group: TensorRef<'_>, ranks: [usize; 3]) -> (Self, Tensor) {
        let mut factors = Self(Default::default());
        let mut eigen = Eigen::default();
        let mut first = Tensor::default();
        let mut second = Tensor::default();
        factors.0[1] = group.leading(1, |_| ranks[1], &mut eigen);
        let first = group.times(1, factors.along(1, group), &mut first);
        factors.0[0] = first.leading(0, |_| ranks[0], &mut eigen);
        first.times(0, factors.along(0, group), &mut second);
        (factors, second)
    }

    /// Truncates one axis after another.
    fn sequential(group: TensorRef<'_>, ranks: [usize; 3]) -> Self {
        let (mut factors, reduced) = Self::first_two(group, ranks);
        factors.0[2] = reduced.view().leading(2, |_| ranks[2], &mut Eigen::default());
        factors
    }

    /// Improves each factor in turn with the other two fixed.
    fn sweep(&mut self, group: TensorRef<'_>) {
        let mut first = Tensor::default();
        let mut second = Tensor::default();
        let without_blocks = group.times(2, self.along(2, group), &mut first);
        self.power_step(0, without_blocks.times(1, self.along(1, group), &mut second));
        self.power_step(1, without_blocks.times(0, self.along(0, group), &mut second));
        let without_bands = group.times(1, self.along(1, group), &mut first);
        self.power_step(2, without_bands.times(0, self.along(0, group), &mut second));
    }

    fn power_step(&mut self, axis: usize, reduced: TensorRef<'_>) {
        let mut core = Tensor::default();
        let mut space = Buffer::default();
        let core = reduced.times(axis, self.along(axis, reduced), &mut core);
        let mut rows = core.cross(axis, reduced, &mut space).to_vec();
        orthonormalise(&mut rows, reduced.shape[axis]);
        self.0[axis] = rows;
    }

    fn project(
        &self,
        group: TensorRef<'_>,
        output: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StageError> {
        let mut spare = Tensor::default();
        let mut reduced = Tensor::default();
        let without_bands = group.times(1, self.along(1, group), &mut spare);
        without_bands.times(0, self.along(0, group), &mut reduced);
        self.expand(reduced, group, output)
    }

    /// The projection of `group`, from that group `reduced` by the first two factors.
    fn expand(
        &self,
        mut reduced: Tensor,
        group: TensorRef<'_>,
        mut output: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StageError> {
        let mut spare = Tensor::default();
        let [pixels, bands, blocks] = [0, 1, 2].map(|axis| self.along(axis, group));
        reduced.view().times(2, blocks, &mut spare).times(2, blocks.t(), &mut reduced);
        let result =
            reduced.view().times(0, pixels.t(), &mut spare).times(1, bands.t(), &mut reduced);
        let output = output.as_slice_mut().filter(|output| output.len() == result.data.len());
        output
            .ok_or_else(|| StageError::new("the output is not packed like the group"))?
            .copy_from_slice(result.data);
        Ok(())
    }
}

pub(super) struct Hooi;

impl LowRankProjector for Hooi {
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        state: &mut GroupState,
        output: ArrayViewMut3<'_, f32>,
        _: &Context<'_>,
    ) -> Result<(), StageError> {
        let group = packed(group)?;
        let (mut factors, sweeps) =
            match state.take().and_then(|state| state.downcast::<Factors>().ok()) {
                Some(factors) if factors.0.iter().all(|rows| !rows.is_empty()) => (factors, 1),
                _ => (Box::new(Factors::sequential(group, ranks)), COLD_SWEEPS),
            };
        (0..sweeps).for_each(|_| factors.sweep(group));
        factors.project(group, output)?;
        *state = Some(factors);
        Ok(())
    }
}

/// One axis truncated after another (Vannieuwenhoven, Vandebril and Meerbergen, 2012), and one sweep
/// of HOOI among few bands.
pub(super) struct Sequential;

impl LowRankProjector for Sequential {
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        _: &mut GroupState,
        output: ArrayViewMut3<'_, f32>,
        _: &Context<'_>,
    ) -> Result<(), StageError> {
        let group = packed(group)?;
        let (mut factors, reduced) = Factors::first_two(group, ranks);
        // The strongest fibres are near the leading directions, which is far cheaper than finding
        // all of them.
        let blocks = group.shape[2];
        let energy = |fibre: &[f32]| vectorised!(|simd| dot(simd, fibre, fibre));
        let mut fibres: Vec<_> =
            reduced.data().chunks_exact(blocks).map(|x| (energy(x), x)).collect();
        fibres.sort_by(|a, b| b.0.total_cmp(&a.0));
        factors.0[2] = fibres.iter().take(ranks[2]).flat_map(|fibre| fibre.1).copied().collect();
        orthonormalise(&mut factors.0[2], blocks);
        if !factors.0[2].is_empty() {
            (0..COLD_SWEEPS).for_each(|_| factors.power_step(2, reduced.view()));
        }
        if group.shape[1] > FEW_BANDS || factors.0.iter().any(Vec::is_empty) {
            return factors.expand(reduced, group, output);
        }
        factors.sweep(group);
        factors.project(group, output)
    }
}

pub(super) struct Hosvd;

impl LowRankProjector for Hosvd {
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        _: &mut GroupState,
        output: ArrayViewMut3<'_, f32>,
        _: &Context<'_>,
    ) -> Result<(), StageError> {
        let group = packed(group)?;
        let mut eigen = Eigen::default();
        Factors([0, 1, 2].map(|axis| group.leading(axis, |_| ranks[axis], &mut eigen)))
            .project(group, output)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::linalg::normal;

    /// A tensor of these ranks with entries of about unit size, and a noisy copy.
    pub fn noisy_tucker(
        shape: [usize; 3],
        ranks: [usize; 3],
        sigma: f32,
    ) -> (Array3<f32>, Array3<f32>) {
        let mut random = fastrand::Rng::with_seed(3);
        let mut tensor = Tensor::default();
        let mut spare = Tensor::default();
        tensor.reshape(ranks).fill_with(|| normal(&mut random));
        for axis in 0..3 {
            let scale = (ranks[axis] as f32).sqrt();
            let factor: Vec<f32> =
                (0..shape[axis] * ranks[axis]).map(|_| normal(&mut random) / scale).collect();
            tensor.view().times(axis, Mat::new(&factor, shape[axis], ranks[axis]), &mut spare);
            std::mem::swap(&mut tensor, &mut spare);
        }
        let clean = Array3::from_shape_vec(shape, tensor.data().to_vec()).unwrap();
        (clean.clone(), clean.mapv(|x| x + sigma * normal(&mut random)))
    }

    fn distance_after(
        projector: &dyn LowRankProjector,
        group: &Array3<f32>,
        ranks: [usize; 3],
        calls: usize,
    ) -> f32 {
        let mut state = None;
        let mut output = Array3::zeros(group.dim());
        for _ in 0..calls {
            let context = Context::new(1.0, 0, crate::algebra());
            projector
                .project(group.view(), ranks, &mut state, output.view_mut(), &context)
                .unwrap();
        }
        (group - output).pow2().mean().unwrap().sqrt()
    }

    #[test]
    fn a_low_rank_tensor_is_its_own_projection() {
        for shape in [[12, 9, 20], [3, 2, 40]] {
            let (clean, _) = noisy_tucker(shape, [3, 2, 4], 0.0);
            assert!(distance_after(&Hooi, &clean, [3, 2, 4], 2) < 1e-3);
            assert!(distance_after(&Sequential, &clean, [3, 2, 4], 1) < 1e-3);
            assert!(distance_after(&Hosvd, &clean, [3, 2, 4], 1) < 1e-3);
            assert!(distance_after(&Hooi, &clean, [3, 2, 3], 2) > 1e-2);
        }
    }

    #[test]
    fn hooi_fits_better_than_hosvd_and_gains_from_its_state() {
        let (_, noisy) = noisy_tucker([12, 9, 20], [5, 4, 6], 2.0);
        let fit = |projector, calls| distance_after(projector, &noisy, [4, 3, 4], calls);
        assert!(fit(&Hooi, 5) < fit(&Hooi, 1) && fit(&Hooi, 1) < fit(&Hosvd, 1));
    }
}
