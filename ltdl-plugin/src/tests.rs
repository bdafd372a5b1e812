//! Stages exported and loaded again in one process. `tests/embedding` tries real libraries.

use std::sync::atomic::{AtomicUsize, Ordering};

use ltdl_stage::ndarray::{
    Array2, Array3, ArrayView2, ArrayView3, ArrayViewMut1, ArrayViewMut2, ArrayViewMut3, Axis,
    ShapeBuilder, array, s,
};

use crate::*;

struct Loops;

impl LinearAlgebra for Loops {
    fn multiply(
        &self,
        a: ArrayView2<f32>,
        b: ArrayView2<f32>,
        mut c: ArrayViewMut2<f32>,
    ) -> Result<(), StageError> {
        c.assign(&a.dot(&b));
        Ok(())
    }

    fn eigen(
        &self,
        _: ArrayView2<f32>,
        _: ArrayViewMut1<f32>,
        _: ArrayViewMut2<f32>,
    ) -> Result<(), StageError> {
        Err(StageError::new("no eigensolver"))
    }
}

static STATES_FREED: AtomicUsize = AtomicUsize::new(0);

struct Calls(f32);

impl Drop for Calls {
    fn drop(&mut self) {
        STATES_FREED.fetch_add(1, Ordering::Relaxed);
    }
}

struct Probe;

/// Adds the number of calls so far.
impl LowRankProjector for Probe {
    fn project(
        &self,
        group: ArrayView3<f32>,
        _: [usize; 3],
        state: &mut GroupState,
        mut output: ArrayViewMut3<f32>,
        _: &Context,
    ) -> Result<(), StageError> {
        let calls =
            state.get_or_insert_with(|| Box::new(Calls(0.0))).downcast_mut::<Calls>().unwrap();
        calls.0 += 1.0;
        output.assign(&(&group + calls.0));
        Ok(())
    }
}

/// Multiplies awkward views, then fails as its seed says.
impl RankEstimator for Probe {
    fn ranks(&self, group: ArrayView3<f32>, context: &Context) -> Result<[usize; 3], StageError> {
        let matrix = group.index_axis(Axis(0), 0);
        let left = matrix.slice(s![..;-1, ..;2]);
        let right = matrix.slice(s![.., ..;2]);
        let mut product = Array2::zeros((2, 2).f());
        context.algebra.multiply(left, right.t(), product.view_mut())?;
        assert_eq!(product, left.dot(&right.t()));
        match context.seed {
            0 => Ok([1, 2, context.sigma as usize]),
            1 => panic!("seed {}", context.seed),
            2 => Err(StageError::new("é".repeat(1000))),
            _ => context
                .algebra
                .eigen(product.view(), array![0.0].view_mut(), array![[0.0, 0.0]].view_mut())
                .map(|()| [1; 3]),
        }
    }
}

impl Grouper for Probe {
    fn group(&self, blocks: &Blocks, _: &Context) -> Result<Vec<Vec<usize>>, StageError> {
        Ok(vec![
            blocks.positions[1].into(),
            vec![],
            vec![blocks.features[[1, 0]] as usize, blocks.group_size],
        ])
    }
}

fn options() -> Vec<OptionSpec> {
    vec![
        OptionSpec::new("a", "A.", OptionKind::Bool, true),
        OptionSpec::new("b", "B.", OptionKind::Integer { min: -3, max: i64::MAX }, i64::MAX - 1),
        OptionSpec::new("c", "C.", OptionKind::Bytes, 1 << 20),
        OptionSpec::new("d", "D.", OptionKind::Real { min: 0.0, max: f64::INFINITY }, 1.0 / 3e9),
        OptionSpec::new("e", "E.", OptionKind::List { min: 0.0, max: 1.0 }, vec![0.1, 0.5]),
        OptionSpec::new(
            "f",
            "F.",
            OptionKind::Choice { choices: vec!["x".into(), "y".into()] },
            "y",
        ),
        OptionSpec::new("g", "G.", OptionKind::Text, "a, b"),
    ]
}

impl guest::Export for Probe {
    fn stages() -> Vec<Stage> {
        let grouper = Stage::grouper("g", "", |settings| {
            options()
                .iter()
                .for_each(|option| assert_eq!(settings.get(&option.name), Ok(&option.default)));
            Ok(Probe)
        });
        vec![
            options().into_iter().fold(grouper, Stage::with_option),
            Stage::rank_estimator("r", "", |_| Ok(Probe)),
            Stage::projector("p", "", |_| Ok(Probe)),
        ]
    }
}

fn loaded(index: usize) -> Stage {
    // SAFETY: `guest::entry` makes a whole plugin that follows the header.
    unsafe { host::stages(&guest::entry::<Probe>(), "probe") }.unwrap().swap_remove(index)
}

#[test]
fn options_of_every_kind_and_groups_cross_unchanged() {
    let stage = loaded(0);
    assert_eq!(stage.options, options());
    let grouper = stage.make_grouper(&stage.default_settings()).unwrap();
    let features = array![[1.0, 7.0], [3.0, 4.0]];
    let groups = grouper
        .group(&Blocks::new(features.t(), &[[0, 0], [5, 6]], 9), &Context::new(1.0, 0, &Loops));
    assert_eq!(groups, Ok(vec![vec![5, 6], vec![], vec![7, 9]]));
}

#[test]
fn algebra_errors_and_panics_cross() {
    let estimator = loaded(1).make_rank_estimator(&Settings::default()).unwrap();
    let group = Array3::from_shape_fn((1, 2, 5), |(_, i, j)| (i * 7 + j * j) as f32);
    let ranks = |seed| estimator.ranks(group.view(), &Context::new(3.0, seed, &Loops));
    assert_eq!(ranks(0), Ok([1, 2, 3]));
    assert_eq!(ranks(1), Err(StageError::new("it panicked: seed 1")));
    assert_eq!(ranks(2), Err(StageError::new("é".repeat(255))));
    assert_eq!(ranks(3), Err(StageError::new("no eigensolver")));
}

#[test]
fn a_state_lasts_between_calls_and_is_freed_once() {
    let projector = loaded(2).make_projector(&Settings::default()).unwrap();
    let group = Array3::from_shape_fn((2, 3, 4).f(), |(i, j, k)| (i * 100 + j * 10 + k) as f32);
    let mut state = None;
    let mut output = Array3::zeros((2, 3, 4).f());
    for calls in [1.0, 2.0] {
        projector
            .project(
                group.view(),
                [1; 3],
                &mut state,
                output.view_mut(),
                &Context::new(1.0, 0, &Loops),
            )
            .unwrap();
        assert_eq!(output, &group + calls);
    }
    drop(projector);
    assert_eq!(STATES_FREED.load(Ordering::Relaxed), 0);
    drop(state);
    assert_eq!(STATES_FREED.load(Ordering::Relaxed), 1);
}
