//! Python's functions as stages. `_stages.py` brings their arguments and results into shape.

use std::sync::Arc;

use ltdl_core::ndarray::{Array3, ArrayView3, ArrayViewMut3};
use ltdl_core::{
    Bands, Blocks, Context, Destriper, GroupState, Grouper, LowRankProjector, NoiseEstimator,
    NoiseLevel, Pass, Plan, RankEstimator, Refiner, Settings, Stage, StageError, Stripes,
    TileContext,
};
use numpy::{IntoPyArray, PyReadonlyArray2, PyReadonlyArray3, ToPyArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::raised::Slot;

/// An object of `_stages.Call`.
#[derive(FromPyObject)]
pub struct Declared {
    kind: String,
    name: String,
    plan: [usize; 3],
    run: Py<PyAny>,
}

impl Declared {
    pub fn into_stage(self) -> PyResult<Stage> {
        let Self { kind, name, plan: [passes, reach, images], run } = self;
        let plan = Plan::new(passes, reach, images);
        let function = Function { run: Arc::new(run), plan, raised: Slot::new() };
        let (make, about) = (move |_: &Settings| Ok(function.clone()), "A Python function.");
        Ok(match kind.as_str() {
            "grouper" => Stage::grouper(&name, about, make),
            "rank_estimator" => Stage::rank_estimator(&name, about, make),
            "projector" => Stage::projector(&name, about, make),
            "refiner" => Stage::refiner(&name, about, make),
            "noise_estimator" => Stage::noise_estimator(&name, about, make),
            "destriper" => Stage::destriper(&name, about, make),
            _ => return Err(PyValueError::new_err(format!("there is no stage '{kind}'"))),
        })
    }
}

#[derive(Clone)]
struct Function {
    run: Arc<Py<PyAny>>,
    plan: Plan,
    raised: Arc<Slot>,
}

type Arguments<'py> = Bound<'py, PyDict>;

impl Function {
    /// Calls it with what `give` puts in a dictionary. The arrays are copies, so it may keep them.
    fn call<R>(
        &self,
        seed: u64,
        give: impl FnOnce(&Arguments<'_>) -> PyResult<()>,
        take: impl FnOnce(Bound<'_, PyAny>) -> PyResult<R>,
    ) -> Result<R, StageError> {
        self.raised.check()?;
        Python::attach(|py| {
            let arguments = PyDict::new(py);
            let result = arguments.set_item("seed", seed).and_then(|()| {
                give(&arguments)?;
                take(self.run.bind(py).call1((arguments,))?)
            });
            result.map_err(|exception| self.raised.keep(exception))
        })
    }
}

fn give_state(to: &Arguments<'_>, state: &mut GroupState) -> PyResult<()> {
    let kept = state.get_or_insert_with(|| Box::new(PyDict::new(to.py()).unbind()));
    to.set_item("state", kept.downcast_ref::<Py<PyDict>>())
}

fn give_bands(to: &Arguments<'_>, bands: &Bands<'_>) -> PyResult<()> {
    let (py, (_, columns, _)) = (to.py(), bands.samples.dim());
    let missing = Array3::from_shape_fn(bands.samples.dim(), |(row, column, band)| {
        bands.is_missing(row * columns + column, band)
    });
    to.set_item("samples", bands.samples.to_pyarray(py))?;
    to.set_item("missing", missing.into_pyarray(py))?;
    to.set_item("zeros", bands.zeros.to_pyarray(py))?;
    to.set_item("limits", bands.limits.to_vec())
}

fn assign(mut to: ArrayViewMut3<'_, f32>, result: Bound<'_, PyAny>) -> PyResult<()> {
    to.assign(&result.extract::<PyReadonlyArray3<'_, f32>>()?.as_array());
    Ok(())
}

impl Grouper for Function {
    fn group(
        &self,
        blocks: &Blocks<'_>,
        context: &Context<'_>,
    ) -> Result<Vec<Vec<usize>>, StageError> {
        let give = |to: &Arguments<'_>| {
            to.set_item("features", blocks.features.to_pyarray(to.py()))?;
            to.set_item("positions", blocks.positions.to_vec())?;
            to.set_item("group_size", blocks.group_size)?;
            to.set_item("sigma", context.sigma)
        };
        self.call(context.seed, give, |groups| groups.extract())
    }
}

impl RankEstimator for Function {
    fn ranks(
        &self,
        group: ArrayView3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<[usize; 3], StageError> {
        let give = |to: &Arguments<'_>| {
            to.set_item("group", group.to_pyarray(to.py()))?;
            to.set_item("sigma", context.sigma)
        };
        self.call(context.seed, give, |ranks| ranks.extract())
    }
}

impl LowRankProjector for Function {
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        state: &mut GroupState,
        output: ArrayViewMut3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<(), StageError> {
        let give = |to: &Arguments<'_>| {
            to.set_item("group", group.to_pyarray(to.py()))?;
            to.set_item("ranks", <(usize, usize, usize)>::from(ranks))?;
            to.set_item("sigma", context.sigma)?;
            give_state(to, state)
        };
        self.call(context.seed, give, |result| assign(output, result))
    }
}

impl Refiner for Function {
    fn plan(&self, _: bool) -> Result<Plan, StageError> {
        Ok(self.plan)
    }

    fn refine(
        &self,
        pass: &Pass<'_>,
        estimate: ArrayViewMut3<'_, f32>,
        state: &mut GroupState,
        context: &TileContext<'_>,
    ) -> Result<(), StageError> {
        let first = estimate.to_owned();
        let give = |to: &Arguments<'_>| {
            to.set_item("noisy", pass.noisy.to_pyarray(to.py()))?;
            to.set_item("estimate", first.into_pyarray(to.py()))?;
            to.set_item("holes", pass.holes.to_pyarray(to.py()))?;
            to.set_item("index", pass.index)?;
            to.set_item("thorough", pass.is_thorough)?;
            give_state(to, state)
        };
        self.call(context.seed, give, |result| assign(estimate, result))
    }
}

impl NoiseEstimator for Function {
    fn estimate(
        &self,
        bands: &Bands<'_>,
        wants_gain: bool,
        context: &TileContext<'_>,
    ) -> Result<Vec<NoiseLevel>, StageError> {
        let give = |to: &Arguments<'_>| {
            to.set_item("wants_gain", wants_gain)?;
            give_bands(to, bands)
        };
        let level = |fields: [f64; 6]| {
            let mut own = NoiseLevel::default();
            [own.variance, own.gain, own.level, own.spread, own.floor, own.samples] = fields;
            own
        };
        let levels: Vec<[f64; 6]> = self.call(context.seed, give, |levels| levels.extract())?;
        Ok(levels.into_iter().map(level).collect())
    }
}

impl Destriper for Function {
    fn stripes(
        &self,
        bands: &Bands<'_>,
        sigmas: &[f64],
        patterns_follow: bool,
        context: &TileContext<'_>,
    ) -> Result<Stripes, StageError> {
        let give = |to: &Arguments<'_>| {
            to.set_item("sigmas", sigmas.to_pyarray(to.py()))?;
            to.set_item("patterns_follow", patterns_follow)?;
            give_bands(to, bands)
        };
        self.call(context.seed, give, |result| {
            let arrays: [PyReadonlyArray2<'_, f32>; 4] = result.extract()?;
            let mut own = Stripes::none(bands);
            [own.columns.offsets, own.columns.gains, own.rows.offsets, own.rows.gains] =
                arrays.map(|array| array.as_array().to_owned());
            Ok(own)
        })
    }
}
