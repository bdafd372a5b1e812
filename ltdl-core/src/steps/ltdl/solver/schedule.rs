//! The weights and steps of ADMM, and what is summed to follow it.

use crate::report::Round;

/// The weights of the objective and the schedule of ADMM.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// `lambda_s`.
    pub sparsity: f32,
    /// `lambda_r`.
    pub low_rank: f32,
    pub rho: f64,
    pub mu: f64,
    pub iterations: usize,
    /// The root mean square change of the groups, and residual `|Z - C|`, below which to stop.
    pub tolerance: f64,
}

impl Schedule {
    pub(super) fn penalty(&self, iteration: usize) -> f32 {
        // Past this the codes no longer move, and single precision would overflow.
        (self.rho * self.mu.powi(iteration as i32)).min(1e15) as f32
    }
}

/// Sums over groups, for the report and the stopping rule.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(super) objective: f64,
    pub(super) residual: f64,
    pub(super) change: f64,
    pub(super) samples: f64,
    pub(super) flops: f64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.objective += other.objective;
        self.residual += other.residual;
        self.change += other.change;
        self.samples += other.samples;
        self.flops += other.flops;
    }
}

impl Tally {
    /// What a group that stopped here adds to each later iteration.
    pub fn at_rest(self) -> Self {
        Self { change: 0.0, flops: 0.0, ..self }
    }

    pub fn record(&self, round: &mut Round) {
        round.objective.push(self.objective);
        round.residual.push(self.residual.sqrt());
        round.flops += self.flops;
    }
}
