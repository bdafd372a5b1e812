//! LTDL on an image: group, solve and aggregate, in one round or more.

use ltdl_stage::Context;
use ndarray::{Array3, Zip};

use super::grouping::group_blocks;
use super::solver::{Atoms, Group, Schedule, Scratch, Solver, Tally};
use crate::image::blocks::{Position, cut_group};
use crate::linalg::{Buffer, Tensor, TensorRef, flat};
use crate::stage::RunContext;
use crate::stats::spread;
use crate::steps::aggregate::{Canvas, Taper};
use crate::{Result, Round, algebra};

/// An image whose noise has unit variance, and what LTDL needs to know about it.
pub(crate) struct Problem<'a> {
    pub noisy: &'a Array3<f32>,
    /// For each pixel, whether it was made up; empty if none was.
    pub holes: &'a [bool],
    pub block: [usize; 2],
    /// The range of the signal, by which the paper's weights are scaled.
    pub range: f32,
    /// Whether the dictionaries are updated.
    pub learning: bool,
}

/// Denoises the image, starting from `atoms` and leaving in them what was learned.
pub(crate) fn ltdl(
    run: &RunContext<'_>,
    problem: &Problem<'_>,
    atoms: &mut Atoms,
) -> Result<(Array3<f32>, Vec<Round>)> {
    let share = 1.0 / run.params.rounds as f64;
    let (mut estimate, first) =
        run.runner.part(share, || round(run, problem, problem.noisy, 1.0, atoms))?;
    let mut reports = vec![first];
    for _ in 1..run.params.rounds {
        let removed =
            flat(problem.noisy).iter().zip(flat(&estimate)).map(|(y, x)| f64::from(y - x).powi(2));
        let sigma = (1.0 - removed.sum::<f64>() / estimate.len() as f64).abs().sqrt() as f32;
        Zip::from(&mut estimate)
            .and(problem.noisy)
            .for_each(|x, y| *x += run.params.feedback as f32 * (y - *x));
        let (next, report) =
            run.runner.part(share, || round(run, problem, &estimate, sigma, atoms))?;
        estimate = next;
        reports.push(report);
    }
    Ok((estimate, reports))
}

fn round(
    run: &RunContext<'_>,
    problem: &Problem<'_>,
    input: &Array3<f32>,
    sigma: f32,
    atoms: &mut Atoms,
) -> Result<(Array3<f32>, Round)> {
    let RunContext { params, stages, runner, .. } = run;
    let context = Context::new(sigma, params.seed, algebra());
    runner.enter("grouping")?;
    let members = runner.part(0.05, || {
        group_blocks(runner, stages, params, input, problem.holes, problem.block, context)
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
    let taper = Taper::even(problem.block, input.dim().2);
    let mut gathered = Gathered {
        canvas: Canvas::large(runner, input.dim())?,
        taper,
        report: Round::default(),
        tallies: Vec::new(),
        stopped: Tally::default(),
    };

    let wanted = if params.training_blocks == 0 {
        usize::MAX
    } else {
        params.training_blocks.div_ceil(params.group_size)
    };
    let mut chosen = vec![false; members.len()];
    spread(members.len(), if problem.learning { wanted } else { 0 })
        .for_each(|group| chosen[group] = true);
    let [training, others]: [Vec<&[Position]>; 2] = [true, false].map(|flag| {
        members.iter().zip(&chosen).filter(|(_, c)| **c == flag).map(|(m, _)| &m[..]).collect()
    });
    let share = training.len() as f64 / members.len() as f64;
    if !training.is_empty() {
        runner.part(0.95 * share, || pass.learn(run, &training, atoms, &mut gathered))?;
    }
    if !others.is_empty() {
        runner.part(0.95 * (1.0 - share), || pass.apply(run, &others, atoms, &mut gathered))?;
    }
    gathered.tallies.iter().for_each(|tally| tally.record(&mut gathered.report));
    let mut estimate = input.clone();
    gathered.canvas.blend_into(runner, &mut estimate, |_| 1.0)?;
    Ok((estimate, gathered.report))
}

struct Pass<'a> {
    solver: Solver<'a>,
    problem: &'a Problem<'a>,
    input: &'a Array3<f32>,
}

/// A solved group, with one block a row.
struct Solved<'a> {
    positions: &'a [Position],
    ranks: [usize; 3],
    blocks: Vec<f32>,
    tallies: Vec<Tally>,
}

impl<'a> Solved<'a> {
    fn new(
        positions: &'a [Position],
        ranks: [usize; 3],
        group: TensorRef<'_>,
        tallies: Vec<Tally>,
    ) -> Self {
        Self { positions, ranks, blocks: group.unfold(2), tallies }
    }
}

struct Gathered {
    canvas: Canvas,
    taper: Taper,
    report: Round,
    tallies: Vec<Tally>,
    /// The sum of the groups' last states, for iterations that only later groups reach.
    stopped: Tally,
}

impl Gathered {
    fn add(&mut self, solved: &Solved<'_>) {
        self.canvas.add(&solved.blocks, &self.taper, solved.positions, 1.0);
        self.report.groups.push(solved.positions.len());
        self.report.ranks.push(solved.ranks);
        self.tally(&solved.tallies);
    }

    fn tally(&mut self, tallies: &[Tally]) {
        let Some(last) = tallies.last().map(|last| last.at_rest()) else { return };
        self.tallies.resize(self.tallies.len().max(tallies.len()), self.stopped);
        let padded = tallies.iter().chain(std::iter::repeat(&last));
        self.tallies.iter_mut().zip(padded).for_each(|(sum, tally)| *sum += *tally);
        self.stopped += last;
    }
}

impl Pass<'_> {
    /// Loads the blocks at `positions` into `group`. Its ranks come from the original noisy blocks
    /// in every round.
    fn load(
        &self,
        positions: &[Position],
        group: &mut Group,
        space: &mut (Buffer, Tensor),
    ) -> Result<[usize; 3]> {
        let context = Context::new(1.0, self.solver.context.seed, algebra());
        let ranks = self
            .solver
            .stages
            .ranks(cut_group(self.problem.noisy, self.problem.block, positions, space), &context)?;
        if !std::ptr::eq(self.input, self.problem.noisy) {
            cut_group(self.input, self.problem.block, positions, space);
        }
        group.reset(space.1.view(), ranks);
        Ok(ranks)
    }

    /// Solves these groups together with the dictionaries.
    fn learn(
        &self,
        run: &RunContext<'_>,
        members: &[&[Position]],
        atoms: &mut Atoms,
        gathered: &mut Gathered,
    ) -> Result<()> {
        let runner = &run.runner;
        let mut groups = Vec::new();
        let mut ranks = Vec::new();
        runner.enter("ranks")?;
        let load = |space: &mut _, positions: &&[Position]| {
            let mut group = Group::default();
            Ok((self.load(positions, &mut group, space)?, group))
        };
        runner.part(0.05, || {
            runner.fold(members.iter(), load, |(rank, group)| {
                ranks.push(rank);
                groups.push(group);
            })
        })?;
        runner.enter("learning")?;
        gathered.tally(&runner.part(0.95, || self.solver.learn(runner, &mut groups, atoms))?);
        runner.enter("aggregation")?;
        let finish =
            |scratch: &mut Scratch,
             ((mut group, ranks), positions): ((Group, _), &&'_ [Position])| {
                (ranks, group.reconstruct(&atoms.spectral, scratch).unfold(2), positions.to_vec())
            };
        runner.quick_fold(
            groups.into_iter().zip(ranks).zip(members),
            finish,
            |(ranks, blocks, positions)| {
                gathered.add(&Solved { positions: &positions, ranks, blocks, tallies: Vec::new() });
            },
        )
    }

    /// Solves these groups one by one under fixed dictionaries.
    fn apply<'m>(
        &self,
        run: &RunContext<'_>,
        members: &[&'m [Position]],
        atoms: &Atoms,
        gathered: &mut Gathered,
    ) -> Result<()> {
        run.runner.enter("coding")?;
        let mut coders = self.solver.coders(atoms);
        if !gathered.tallies.is_empty() {
            coders.truncate(gathered.tallies.len());
        }
        let solve = |(group, scratch, space): &mut (Group, Scratch, _),
                     positions: &'m [Position]| {
            let ranks = self.load(positions, group, space)?;
            let tallies = self.solver.code(group, &coders, scratch)?;
            Ok(Solved::new(positions, ranks, group.reconstruct(&atoms.spectral, scratch), tallies))
        };
        run.runner.fold(members.iter().copied(), solve, |solved| gathered.add(&solved))
    }
}
