//! The conformance suite for plugin authors.

mod grouper;
mod tensor;
mod tile;

use std::path::Path;
use std::thread;

use ltdl_stage::{LinearAlgebra, Stage, StageError, StageKind};
use serde::Serialize;

use crate::Error;

/// One requirement, tried on one stage.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The stage's name.
    pub stage: String,
    /// What is required of it.
    pub name: &'static str,
    /// What went wrong, or `None` if it passed.
    pub failure: Option<String>,
}

type Verdict<T = ()> = Result<T, StageError>;
type Verdicts = Vec<(&'static str, Verdict)>;

/// Loads the plugin at `path` and tries each of its stages, with their default options, on made-up
/// data of ordinary and extreme shapes. Whether their names are well formed and free is for the
/// registry to say.
pub fn check(path: impl AsRef<Path>, algebra: &dyn LinearAlgebra) -> Result<Vec<Check>, Error> {
    Ok(crate::load(path)?.iter().flat_map(|stage| check_stage(stage, algebra)).collect())
}

fn check_stage(stage: &Stage, algebra: &dyn LinearAlgebra) -> Vec<Check> {
    let settings = stage.default_settings();
    let tried = match stage.kind() {
        StageKind::Grouper => {
            stage.make_grouper(&settings).map(|made| grouper::check(&*made, algebra))
        }
        StageKind::RankEstimator => {
            stage.make_rank_estimator(&settings).map(|made| tensor::ranks(&*made, algebra))
        }
        StageKind::Refiner => {
            stage.make_refiner(&settings).map(|made| tile::refinements(&*made, algebra))
        }
        StageKind::NoiseEstimator => {
            stage.make_noise_estimator(&settings).map(|made| tile::levels(&*made, algebra))
        }
        StageKind::Destriper => {
            stage.make_destriper(&settings).map(|made| tile::stripes(&*made, algebra))
        }
        _ => stage.make_projector(&settings).map(|made| tensor::projections(&*made, algebra)),
    };
    let mut verdicts = vec![
        ("describes itself and its options", described(stage)),
        ("starts with its default options", tried.as_ref().map(drop).map_err(Clone::clone)),
    ];
    verdicts.extend(tried.unwrap_or_default());
    let report = |(name, verdict): (_, Verdict)| {
        let failure = verdict.err().map(|why| why.to_string());
        Check { stage: stage.name.clone(), name, failure }
    };
    verdicts.into_iter().map(report).collect()
}

fn described(stage: &Stage) -> Verdict {
    require(!stage.description.trim().is_empty(), || "it has no description".into())?;
    let helped = |option: &ltdl_stage::OptionSpec| {
        require(!option.help.trim().is_empty(), || format!("option '{}' has no help", option.name))
    };
    stage.options.iter().try_for_each(helped)
}

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(StageError::new(otherwise())) }
}

/// Says on which input `verdict` was reached.
fn on<T>(input: impl std::fmt::Display, verdict: Verdict<T>) -> Verdict<T> {
    verdict.map_err(|why| StageError::new(format!("on {input}: {why}")))
}

/// `run(seed)` depends on the seed alone: not on earlier calls, nor on those that other threads
/// make meanwhile.
fn repeatable<T: PartialEq + Send>(run: impl Fn(u64) -> Verdict<T> + Sync) -> Verdicts {
    let all = |first: u64| (0..4).map(|n| run((first + n) % 4)).collect::<Verdict<Vec<T>>>();
    let same = |first: u64, again: Verdict<Vec<T>>, expected: &Verdict<Vec<T>>| {
        let mut again = again?;
        let expected = expected.as_ref().map_err(Clone::clone)?;
        again.rotate_right(first as usize);
        require(again == *expected, || "the same input and seed gave another result".into())
    };
    let expected = all(0);
    let in_turn = same(1, all(1), &expected);
    let at_once = thread::scope(|scope| {
        let threads: Vec<_> =
            (0..4).map(|first| (first, scope.spawn(move || all(first)))).collect();
        threads.into_iter().try_for_each(|(first, thread)| {
            same(
                first,
                thread.join().unwrap_or_else(|_| Err(StageError::new("it panicked"))),
                &expected,
            )
        })
    });
    vec![
        ("repeats its results", in_turn),
        ("gives the same results from several threads at once", at_once),
    ]
}

/// Nearly normal, with unit variance.
fn noise(random: &mut fastrand::Rng) -> f32 {
    (0..12).map(|_| random.f32()).sum::<f32>() - 6.0
}
