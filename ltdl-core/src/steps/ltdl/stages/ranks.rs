//! Estimators of a group's multilinear rank.

use ltdl_stage::{Context, RankEstimator, StageError};
use ndarray::ArrayView3;

use super::packed::packed;
use crate::linalg::{Eigen, Mat, Tensor};
use crate::stats::singular_edge;

/// The share of the core that SCORE keeps. Cited: Yokota, Lee and Cichocki (2017).
const STRONGEST: f64 = 0.001;
/// The description length takes each energy for a mean over all fibres, not a sum of a few
/// extremes, and so counts the largest of the noise in about half of all groups. That stands out by
/// less than so many standard deviations. Chosen: up to 5.7 were seen with planted ranks.
const BY_CHANCE: f64 = 7.0;
/// Such a component is taken for noise if the one before it is this many times the noise. Chosen:
/// faint texture fades without a gap.
const GAP: f64 = 30.0;

/// SCORE: minimum description length on the largest entries of the HOSVD core. It needs no noise
/// level.
pub(super) struct Score;

impl RankEstimator for Score {
    fn ranks(&self, group: ArrayView3<'_, f32>, _: &Context<'_>) -> Result<[usize; 3], StageError> {
        let group = packed(group)?;
        let mut core = Tensor::default();
        let mut spare = Tensor::default();
        let mut eigen = Eigen::default();
        core.assign(group);
        for axis in 0..3 {
            let basis = group.leading(axis, <[f32]>::len, &mut eigen);
            let length = group.shape[axis];
            if basis.is_empty() {
                return Ok([1; 3]);
            }
            core.view().times(axis, Mat::new(&basis, basis.len() / length, length), &mut spare);
            std::mem::swap(&mut core, &mut spare);
        }
        core.data_mut().iter_mut().for_each(|x| *x *= *x);
        Ok([0, 1, 2].map(|axis| {
            let fibres = group.fibres(axis);
            let stored = core.view().fibres(axis);
            let kept = ((STRONGEST * fibres as f64).round() as usize).clamp(1, stored);
            let strongest = |row: &mut [f32]| {
                row.select_nth_unstable_by(kept - 1, |a, b| b.total_cmp(a));
                row[..kept].iter().map(|&x| f64::from(x)).sum()
            };
            shortest_description(
                core.view().unfold(axis).chunks_mut(stored).map(strongest).collect(),
                fibres as f64,
            )
        }))
    }
}

fn shortest_description(mut energies: Vec<f64>, samples: f64) -> usize {
    energies.sort_by(|a, b| b.total_cmp(a));
    // Below this is rounding, which must look like even noise.
    let floor = (1e-10 * energies[0]).max(1e-300);
    let p = energies.len();
    let length = |k: usize| {
        let tail = energies[k..].iter().map(|l| l.max(floor));
        let rest = (p - k) as f64;
        let fit = rest * (tail.clone().sum::<f64>() / rest).ln() - tail.map(f64::ln).sum::<f64>();
        fit + (k * (2 * p - k)) as f64 * samples.ln() / (2.0 * samples)
    };
    let shortest = (1..p).map(|k| (length(k), k)).min_by(|a, b| a.0.total_cmp(&b.0));
    let most = shortest.map_or(1, |(_, k)| k);
    let tail = &energies[most.min(p - 1)..];
    let mean = tail.iter().sum::<f64>() / tail.len() as f64;
    let variance = tail.iter().map(|l| (l - mean).powi(2)).sum::<f64>() / tail.len() as f64;
    let chance = mean + BY_CHANCE * variance.sqrt();
    let certain = energies[..most].iter().filter(|&&energy| energy > chance).count().max(1);
    if energies[certain - 1] > GAP * mean { certain } else { most }
}

/// Counts the singular values above `sigma (sqrt(rows) + sqrt(columns))`, where those of pure noise
/// end.
pub(super) struct NoiseEdge {
    pub margin: f32,
}

impl RankEstimator for NoiseEdge {
    fn ranks(
        &self,
        group: ArrayView3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<[usize; 3], StageError> {
        let group = packed(group)?;
        let mut eigen = Eigen::default();
        Ok([0, 1, 2].map(|axis| {
            let unit = singular_edge(group.shape[axis] as f64, group.fibres(axis) as f64);
            group.rank(axis, self.margin * context.sigma * unit as f32, &mut eigen).max(1)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tucker::tests::noisy_tucker;
    use super::*;

    #[test]
    fn both_find_a_planted_rank() {
        let (_, noisy) = noisy_tucker([49, 31, 100], [4, 3, 6], 0.05);
        let context = Context::new(0.05, 0, crate::algebra());
        assert_eq!(Score.ranks(noisy.view(), &context), Ok([4, 3, 6]));
        assert_eq!(NoiseEdge { margin: 1.05 }.ranks(noisy.view(), &context), Ok([4, 3, 6]));
    }
}
