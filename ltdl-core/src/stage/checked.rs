//! The stages of a run, called so that whatever one does wrong becomes an error that names
//! it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ltdl_stage::{
    Bands, Blocks, Context, Destriper, GroupState, Grouper, LowRankProjector, NoiseEstimator,
    NoiseLevel, Pass, Plan, RankEstimator, Refiner, Settings, Stage, StageError, StageKind,
    Stripes, TileContext, panic_message,
};
use ndarray::{Array3, ArrayView3, ArrayViewMut3};

use super::registry::{self, Registry};
use crate::config::{Params, Refinement};
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::linalg::{Tensor, TensorRef, algebra, flat};
use crate::{Config, Error, Result};

/// Lists of a grouper may hold each block this often on average, which bounds the solver's time and
/// memory. Chosen: far above what a useful grouper needs.
const MOST_OVERLAP: usize = 64;

struct Named<T: ?Sized> {
    name: String,
    stage: Box<T>,
}

impl<T: ?Sized> Named<T> {
    fn new(
        stage: &Stage,
        config: &Config,
        make: fn(&Stage, &Settings) -> Result<Box<T>, StageError>,
    ) -> Result<Self> {
        let name = stage.to_string();
        let settings = registry::settings(stage, config)?;
        Ok(Self { stage: guarded(&name, || make(stage, &settings))?, name })
    }
}

fn guarded<R>(name: &str, call: impl FnOnce() -> Result<R, StageError>) -> Result<R> {
    let result = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        Err(StageError::new(format!("panicked: {}", panic_message(panic))))
    });
    result.map_err(|why| Error::Stage(format!("{name}: {why}")))
}

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), StageError> {
    if holds { Ok(()) } else { Err(StageError::new(otherwise())) }
}

pub(crate) struct Stages {
    grouper: Named<dyn Grouper>,
    rank_estimator: Named<dyn RankEstimator>,
    projector: Named<dyn LowRankProjector>,
    refiner: Named<dyn Refiner>,
    noise_estimator: Named<dyn NoiseEstimator>,
    destriper: Named<dyn Destriper>,
    seed: u64,
}

impl Stages {
    pub fn new(params: &Params, config: &Config, registry: &Registry) -> Result<Self> {
        let grouper = registry.find(StageKind::Grouper, &params.grouper)?;
        let rank_estimator = registry.find(StageKind::RankEstimator, &params.rank_estimator)?;
        let projector = registry.find(StageKind::Projector, &params.projector)?;
        let refiner = registry.find(StageKind::Refiner, &params.refiner)?;
        let estimator = registry.find(StageKind::NoiseEstimator, &params.noise_estimator)?;
        let destriper = registry.find(StageKind::Destriper, &params.destriper)?;
        Ok(Self {
            refiner: Named::new(refiner, config, Stage::make_refiner)?,
            noise_estimator: Named::new(estimator, config, Stage::make_noise_estimator)?,
            destriper: Named::new(destriper, config, Stage::make_destriper)?,
            seed: params.seed,
            grouper: Named::new(grouper, config, Stage::make_grouper)?,
            rank_estimator: Named::new(rank_estimator, config, Stage::make_rank_estimator)?,
            projector: Named::new(projector, config, Stage::make_projector)?,
        })
    }

    pub fn group(&self, blocks: &Blocks<'_>, context: &Context<'_>) -> Result<Vec<Vec<usize>>> {
        guarded(&self.grouper.name, || {
            let mut groups = self.grouper.stage.group(blocks, context)?;
            let count = blocks.positions.len();
            let listed = groups.iter().map(Vec::len).sum::<usize>();
            let mut covered = vec![false; count];
            for &block in groups.iter().flatten() {
                require(block < count, || {
                    format!("block index {block} is out of range for {count} blocks")
                })?;
                covered[block] = true;
            }
            if let Some(block) = covered.iter().position(|covered| !covered) {
                return Err(StageError::new(format!(
                    "block {block} is uncovered: it is in no group"
                )));
            }
            require(listed <= MOST_OVERLAP * count, || {
                format!(
                    "its groups hold {listed} blocks, more than {MOST_OVERLAP} times the \
                     {count} that there are"
                )
            })?;
            groups.retain(|group| !group.is_empty());
            Ok(groups)
        })
    }

    pub fn ranks(&self, group: TensorRef<'_>, context: &Context<'_>) -> Result<[usize; 3]> {
        guarded(&self.rank_estimator.name, || {
            let ranks = self.rank_estimator.stage.ranks(view(group), context)?;
            let possible =
                ranks.iter().zip(group.shape).all(|(rank, length)| (1..=length).contains(rank));
            require(possible, || {
                format!("impossible rank {ranks:?} for a group of shape {:?}", group.shape)
            })?;
            Ok(ranks)
        })
    }

    pub fn project(
        &self,
        group: TensorRef<'_>,
        ranks: [usize; 3],
        state: &mut GroupState,
        output: &mut Tensor,
        context: &Context<'_>,
    ) -> Result<()> {
        guarded(&self.projector.name, || {
            // Elements left unwritten are then caught too.
            output.reshape(group.shape).fill(f32::NAN);
            let to = ArrayViewMut3::from_shape(group.shape, output.data_mut())
                .expect("it has this shape");
            self.projector.stage.project(view(group), ranks, state, to, context)?;
            require_sound(output.data())
        })
    }

    pub fn plan(&self, refinement: Refinement) -> Result<Plan> {
        if refinement == Refinement::None {
            return Ok(Plan::default());
        }
        guarded(&self.refiner.name, || {
            self.refiner.stage.plan(refinement == Refinement::Best)?.checked()
        })
    }

    pub fn refine(
        &self,
        runner: &Runner<'_>,
        pass: &Pass<'_>,
        estimate: &mut Array3<f32>,
        state: &mut GroupState,
    ) -> Result<()> {
        self.on_tile(runner, &self.refiner, |refiner, context| {
            refiner.refine(pass, estimate.view_mut(), state, context)?;
            require_sound(flat(estimate))
        })
    }

    pub fn noise(
        &self,
        runner: &Runner<'_>,
        bands: &Bands<'_>,
        wants_gain: bool,
    ) -> Result<Vec<NoiseLevel>> {
        self.on_tile(runner, &self.noise_estimator, |estimator, context| {
            let levels = estimator.estimate(bands, wants_gain, context)?;
            NoiseLevel::check(&levels, bands.count()).map(|()| levels)
        })
    }

    pub fn stripes(
        &self,
        runner: &Runner<'_>,
        bands: &Bands<'_>,
        sigmas: &[f64],
        patterns_follow: bool,
    ) -> Result<Stripes> {
        self.on_tile(runner, &self.destriper, |destriper, context| {
            let stripes = destriper.stripes(bands, sigmas, patterns_follow, context)?;
            stripes.check(bands).map(|()| stripes)
        })
    }

    fn on_tile<T: ?Sized, R>(
        &self,
        runner: &Runner<'_>,
        Named { name, stage }: &Named<T>,
        call: impl FnOnce(&T, &TileContext<'_>) -> Result<R, StageError>,
    ) -> Result<R> {
        runner.lend(|workers| {
            guarded(name, || call(stage, &TileContext::new(self.seed, algebra(), workers)))
        })
    }
}

fn require_sound(result: &[f32]) -> Result<(), StageError> {
    let sound = vectorised!(|_| result.iter().fold(true, |sound, x| sound & (x.abs() < 1e15)));
    require(sound, || "its result has NaN, infinite, huge or unwritten elements".into())
}

fn view(group: TensorRef<'_>) -> ArrayView3<'_, f32> {
    ArrayView3::from_shape(group.shape, group.data).expect("it has this shape")
}
