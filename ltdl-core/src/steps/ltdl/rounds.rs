//! LTDL on an image: group, solve and aggregate, in one round or more.

use ltdl_stage::Context;
use ndarray::{Array3, Zip};

use super::grouping::{Grid, group_blocks};
use super::pass::{Pass, Problem};
use super::solver::{Atoms, Schedule, Solver};
use crate::linalg::flat;
use crate::stage::RunContext;
use crate::{Result, Round, algebra};

/// Denoises the image, starting from `atoms` and leaving in them what was learned. Without
/// them, each group is only projected to its low rank.
pub(crate) fn ltdl(
    run: &RunContext<'_>,
    problem: &Problem<'_>,
    mut atoms: Option<&mut Atoms>,
) -> Result<(Array3<f32>, Vec<Round>)> {
    let share = 1.0 / run.params.rounds as f64;
    let (mut estimate, first) = run
        .runner
        .part(share, || round(run, problem, problem.noisy, 1.0, 0, atoms.as_deref_mut()))?;
    let mut reports = vec![first];
    for index in 1..run.params.rounds {
        let removed =
            flat(problem.noisy).iter().zip(flat(&estimate)).map(|(y, x)| f64::from(y - x).powi(2));
        let sigma = (1.0 - removed.sum::<f64>() / estimate.len() as f64).abs().sqrt() as f32;
        Zip::from(&mut estimate)
            .and(problem.noisy)
            .for_each(|x, y| *x += run.params.feedback as f32 * (y - *x));
        let (next, report) = run
            .runner
            .part(share, || round(run, problem, &estimate, sigma, index, atoms.as_deref_mut()))?;
        estimate = next;
        reports.push(report);
    }
    Ok((estimate, reports))
}

/// Each round has its own `shift`, so that its blocks lie between those of the one before.
fn round(
    run: &RunContext<'_>,
    problem: &Problem<'_>,
    input: &Array3<f32>,
    sigma: f32,
    shift: usize,
    atoms: Option<&mut Atoms>,
) -> Result<(Array3<f32>, Round)> {
    let RunContext { params, stages, runner, .. } = run;
    let context = Context::new(sigma, params.seed, algebra());
    runner.enter("grouping")?;
    let members = runner.part(0.05, || {
        group_blocks(
            runner,
            stages,
            params,
            input,
            problem.holes,
            Grid { block: problem.block, shift },
            context,
        )
    })?;
    let schedule = Schedule {
        sparsity: params.sparsity_weight as f32 * sigma,
        low_rank: params.low_rank_weight as f32 * sigma / problem.range,
        rho: params.rho,
        mu: params.mu,
        iterations: params.iterations,
        tolerance: params.tolerance * f64::from(sigma),
    };
    let pass = Pass { solver: Solver { stages, context, schedule }, problem, input };
    runner.part(0.95, || pass.run(run, &members, atoms))
}
