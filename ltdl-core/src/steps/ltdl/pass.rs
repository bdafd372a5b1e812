//! One pass over the groups of an image: rank, solve and aggregate.

use ltdl_stage::Context;
use ndarray::Array3;

use super::solver::{Atoms, Group, Scratch, Solver, Tally};
use crate::image::blocks::{Position, cut_group};
use crate::linalg::{Buffer, Tensor, TensorRef};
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

pub(super) struct Pass<'a> {
    pub solver: Solver<'a>,
    pub problem: &'a Problem<'a>,
    pub input: &'a Array3<f32>,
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
    /// Solves the groups with these `members`, with dictionaries if there are `atoms`, and returns
    /// the mean of their blocks.
    pub fn run(
        &self,
        run: &RunContext<'_>,
        members: &[Vec<Position>],
        atoms: Option<&mut Atoms>,
    ) -> Result<(Array3<f32>, Round)> {
        let taper = if atoms.is_some() { Taper::even } else { Taper::parabolic };
        let mut gathered = Gathered {
            canvas: Canvas::large(&run.runner, self.input.dim())?,
            taper: taper(self.problem.block, self.input.dim().2),
            report: Round::default(),
            tallies: Vec::new(),
            stopped: Tally::default(),
        };
        match atoms {
            Some(atoms) => self.solve(run, members, atoms, &mut gathered)?,
            None => self.project(run, members, &mut gathered)?,
        }
        gathered.tallies.iter().for_each(|tally| tally.record(&mut gathered.report));
        let mut estimate = self.input.clone();
        gathered.canvas.blend_into(&run.runner, &mut estimate, |_| 1.0)?;
        Ok((estimate, gathered.report))
    }

    /// Cuts the blocks at `positions` into `space`, and returns their ranks. Those come from the
    /// original noisy blocks in every round.
    fn cut(&self, positions: &[Position], space: &mut (Buffer, Tensor)) -> Result<[usize; 3]> {
        let context = Context::new(1.0, self.solver.context.seed, algebra());
        let ranks = self
            .solver
            .stages
            .ranks(cut_group(self.problem.noisy, self.problem.block, positions, space), &context)?;
        if !std::ptr::eq(self.input, self.problem.noisy) {
            cut_group(self.input, self.problem.block, positions, space);
        }
        Ok(ranks)
    }

    fn load(
        &self,
        positions: &[Position],
        group: &mut Group,
        space: &mut (Buffer, Tensor),
    ) -> Result<[usize; 3]> {
        let ranks = self.cut(positions, space)?;
        group.reset(space.1.view(), ranks);
        Ok(ranks)
    }

    /// Replaces each group by what ADMM tends to without sparsity: a blend with its projection.
    fn project<'m>(
        &self,
        run: &RunContext<'_>,
        members: &'m [Vec<Position>],
        gathered: &mut Gathered,
    ) -> Result<()> {
        run.runner.enter("coding")?;
        let solve = |(space, low_rank): &mut (_, Tensor), positions: &'m Vec<Position>| {
            let ranks = self.cut(positions, space)?;
            let tally = self.solver.project(space.1.view(), ranks, low_rank)?;
            Ok(Solved::new(positions, ranks, low_rank.view(), vec![tally]))
        };
        run.runner.fold(members.iter(), solve, |solved| gathered.add(&solved))
    }

    /// Learns the dictionaries from some groups, and codes the others under them.
    fn solve(
        &self,
        run: &RunContext<'_>,
        members: &[Vec<Position>],
        atoms: &mut Atoms,
        gathered: &mut Gathered,
    ) -> Result<()> {
        let RunContext { params, runner, .. } = run;
        let wanted = if params.training_blocks == 0 {
            usize::MAX
        } else {
            params.training_blocks.div_ceil(params.group_size)
        };
        let mut chosen = vec![false; members.len()];
        spread(members.len(), if self.problem.learning { wanted } else { 0 })
            .for_each(|group| chosen[group] = true);
        let [training, others]: [Vec<&[Position]>; 2] = [true, false].map(|flag| {
            members.iter().zip(&chosen).filter(|(_, c)| **c == flag).map(|(m, _)| &m[..]).collect()
        });
        let share = training.len() as f64 / members.len() as f64;
        if !training.is_empty() {
            runner.part(share, || self.learn(run, &training, atoms, gathered))?;
        }
        if !others.is_empty() {
            runner.part(1.0 - share, || self.apply(run, &others, atoms, gathered))?;
        }
        Ok(())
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
