//! Algorithm 1 of the paper: ADMM over the groups' codes and two shared dictionaries.

mod codes;
mod dictionary;
mod group;
mod schedule;
#[cfg(test)]
mod tests;

use ltdl_stage::Context;
use ndarray::Array2;

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{total, vectorised};
use crate::linalg::{Tensor, TensorRef};
use crate::stage::Stages;
use codes::Coder;
pub(crate) use dictionary::{Atoms, normalise_atoms, random_dictionary};
use dictionary::{Moments, fit_dictionary};
pub(crate) use group::{Group, Scratch};
pub(crate) use schedule::{Schedule, Tally};

pub(crate) struct Solver<'a> {
    pub stages: &'a Stages,
    pub context: Context<'a>,
    pub schedule: Schedule,
}

impl Solver<'_> {
    /// Solves for the codes of all `groups` and for the dictionaries together.
    pub fn learn(
        &self,
        runner: &Runner<'_>,
        groups: &mut [Group],
        atoms: &mut Atoms,
    ) -> Result<Vec<Tally>> {
        let mut tallies = Vec::new();
        let share = 1.0 / self.schedule.iterations as f64;
        for iteration in 0..self.schedule.iterations {
            let coder = Coder::new(atoms, &self.schedule, iteration);
            let (tally, moments) =
                runner.part(0.8 * share, || self.update_groups(runner, groups, &coder))?;
            fit_dictionary(&mut atoms.spatial, &moments);
            let moments =
                runner.part(0.2 * share, || spectral_moments(runner, groups, &atoms.spatial))?;
            fit_dictionary(&mut atoms.spectral, &moments);
            tallies.push(tally);
            if self.converged(iteration, &tally) {
                break;
            }
        }
        Ok(tallies)
    }

    /// The code updates of every iteration under fixed dictionaries.
    pub fn coders(&self, atoms: &Atoms) -> Vec<Coder> {
        let first = Coder::new(atoms, &self.schedule, 0);
        (0..self.schedule.iterations).map(|iteration| first.at(&self.schedule, iteration)).collect()
    }

    /// Solves for the codes of one group under fixed dictionaries, so that no other group need be
    /// in memory.
    pub fn code(
        &self,
        group: &mut Group,
        coders: &[Coder],
        scratch: &mut Scratch,
    ) -> Result<Vec<Tally>> {
        let mut tallies = Vec::new();
        for (iteration, coder) in coders.iter().enumerate() {
            let mut tally = self.update_target(group, coder, scratch)?;
            tally += group.update_codes(coder, None, scratch);
            tallies.push(tally);
            if self.converged(iteration, &tally) {
                break;
            }
        }
        Ok(tallies)
    }

    /// The minimum without sparsity, where any dictionary codes its target exactly.
    pub fn project(
        &self,
        group: TensorRef<'_>,
        ranks: [usize; 3],
        out: &mut Tensor,
    ) -> Result<Tally> {
        self.stages.project(group, ranks, &mut None, out, &self.context)?;
        let share = 1.0 / (1.0 + self.schedule.low_rank);
        let distance = vectorised!(|_| {
            let distance = total(group.data, out.data(), |y, x| (y - x) * (y - x));
            out.data_mut().iter_mut().zip(group.data).for_each(|(x, y)| *x += share * (y - *x));
            distance
        });
        Ok(Tally { objective: f64::from(1.0 - share) * distance, ..Tally::default() })
    }

    /// Updates `T`, `Z`, `C` and `Y` of every group, summing what the spatial dictionary needs
    /// while it is in cache.
    fn update_groups(
        &self,
        runner: &Runner<'_>,
        groups: &mut [Group],
        coder: &Coder,
    ) -> Result<(Tally, Moments)> {
        let mut sum = Tally::default();
        let mut all = Moments::default();
        let update = |scratch: &mut Scratch, group: &mut Group| {
            let mut moments = Moments::default();
            let mut tally = self.update_target(group, coder, scratch)?;
            tally += group.update_codes(coder, Some(&mut moments), scratch);
            Ok((tally, moments))
        };
        runner.fold(groups.iter_mut(), update, |(tally, moments)| {
            sum += tally;
            all.absorb(&moments);
        })?;
        Ok((sum, all))
    }

    fn update_target(
        &self,
        group: &mut Group,
        coder: &Coder,
        scratch: &mut Scratch,
    ) -> Result<Tally> {
        group.update_target(
            coder.spectral(),
            self.schedule.low_rank,
            scratch,
            |estimate, ranks, state, low_rank| {
                self.stages.project(estimate, ranks, state, low_rank, &self.context)
            },
        )
    }

    /// The groups settle at once, long before the codes meet their sparse copy, so both count.
    fn converged(&self, iteration: usize, tally: &Tally) -> bool {
        let distance = tally.change.max(tally.residual);
        iteration > 0 && distance < self.schedule.tolerance.powi(2) * tally.samples
    }
}

fn spectral_moments(
    runner: &Runner<'_>,
    groups: &mut [Group],
    spatial: &Array2<f32>,
) -> Result<Moments> {
    let mut all = Moments::default();
    let measure =
        |scratch: &mut Scratch, group: &mut Group| Ok(group.spectral_moments(spatial, scratch));
    runner.fold(groups.iter_mut(), measure, |moments| all.absorb(&moments))?;
    Ok(all)
}
