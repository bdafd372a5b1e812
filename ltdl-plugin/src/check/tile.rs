//! What is required of refiners, noise estimators and destripers.

use std::thread;

use ltdl_stage::ndarray::{Array3, Axis};
use ltdl_stage::{
    Bands, Destriper, InTurn, LinearAlgebra, NoiseEstimator, NoiseLevel, Pass, Refiner, StageError,
    Stripes, Task, TileContext, Workers,
};

use super::{Verdict, Verdicts, noise, on, require};

type Shape = [usize; 3];

/// Chosen: a small tile, and then each axis at its shortest and the bands at their most.
const ORDINARY: Shape = [48, 56, 12];
const SHAPES: [Shape; 7] =
    [ORDINARY, [1, 1, 1], [1, 40, 3], [40, 1, 3], [2, 2, 2], [20, 24, 1], [5, 6, 64]];
/// The noise of the bands that are made up, whose scene has values of about 1.
const SIGMA: f32 = 0.1;

/// Runs the tasks from the last, on four threads.
struct Shuffled;

impl Workers for Shuffled {
    fn run(&self, count: usize, _: f64, task: Task<'_>) -> Verdict {
        thread::scope(|scope| {
            let share = |first| {
                scope.spawn(move || (0..count).rev().skip(first).step_by(4).try_for_each(task))
            };
            let ended = [0, 1, 2, 3].map(share).map(|thread| thread.join());
            ended
                .into_iter()
                .try_for_each(|ended| ended.unwrap_or_else(|_| Err(StageError::new("it panicked"))))
        })
    }
}

/// Patches of three smooth spectra.
fn scene(shape: Shape) -> Array3<f32> {
    Array3::from_shape_fn(shape, |(row, column, band)| {
        let material = ((row + column / 3) / 7 + (column + row / 2) / 9) % 3;
        (0.3 * band as f32 + 2.0 * material as f32).sin()
    })
}

fn with_noise(clean: &Array3<f32>, sigma: f32) -> Array3<f32> {
    let mut random = fastrand::Rng::with_seed(0);
    clean.mapv(|x| x + sigma * noise(&mut random))
}

/// An image, and whether its first half has no measurements.
struct Case {
    samples: Array3<f32>,
    has_holes: bool,
}

impl Case {
    fn holes(&self) -> impl Iterator<Item = bool> {
        let pixels = self.samples.len() / self.samples.dim().2;
        (0..pixels).map(move |pixel| self.has_holes && 2 * pixel < pixels)
    }

    fn as_bands<T>(&self, call: impl FnOnce(&Bands<'_>) -> Verdict<T>) -> Verdict<T> {
        let count = self.samples.dim().2;
        let missing: Vec<u64> =
            self.holes().map(|hole| u64::from(hole) * (u64::MAX >> (64 - count))).collect();
        let limits = vec![[f64::NEG_INFINITY, f64::INFINITY]; count];
        let lent = self.samples.clone();
        let result = call(&Bands::new(lent.view(), &missing, &vec![-2.0; count], &limits))?;
        require(lent == self.samples, || "it wrote to its input".into()).map(|()| result)
    }
}

/// What all three kinds must do. `run` checks a result by itself.
fn common<T: PartialEq>(sigma: f32, run: impl Fn(&Case, &dyn Workers) -> Verdict<T>) -> Verdicts {
    let noisy = |shape: Shape| with_noise(&(scene(shape) * (sigma / SIGMA)), sigma);
    let all = |make: &dyn Fn(Shape) -> Array3<f32>, has_holes: bool| {
        SHAPES.into_iter().try_for_each(|shape| {
            on(
                format_args!("a tile of {shape:?}"),
                run(&Case { samples: make(shape), has_holes }, &InTurn).map(drop),
            )
        })
    };
    let case = Case { samples: noisy(ORDINARY), has_holes: false };
    let same = |workers: &dyn Workers| {
        require(run(&case, &InTurn)? == run(&case, workers)?, || {
            "the same input gave another result".into()
        })
    };
    vec![
        ("gives a possible result for tiles of every shape", all(&noisy, false)),
        ("gives one for a blank tile", all(&Array3::zeros, false)),
        ("gives one where samples are missing", all(&noisy, true)),
        ("repeats its results", same(&InTurn)),
        ("gives the same results on several threads", same(&Shuffled)),
    ]
}

fn rms(difference: Array3<f32>) -> f32 {
    difference.pow2().mean().unwrap_or(0.0).sqrt()
}

pub(super) fn refinements(refiner: &dyn Refiner, algebra: &dyn LinearAlgebra) -> Verdicts {
    let refine = |case: &Case,
                  mut estimate: Array3<f32>,
                  is_thorough: bool,
                  step: usize,
                  workers: &dyn Workers| {
        let holes: Vec<bool> = case.holes().filter(|_| case.has_holes).collect();
        let lent = case.samples.clone();
        let mut state = None;
        for index in (0..refiner.plan(is_thorough)?.checked()?.passes).step_by(step) {
            let pass = Pass::new(index, is_thorough, lent.view(), &holes);
            refiner.refine(
                &pass,
                estimate.view_mut(),
                &mut state,
                &TileContext::new(0, algebra, workers),
            )?;
            require(estimate.iter().all(|x| x.is_finite()), || "its result is not finite".into())?;
        }
        require(lent == case.samples, || "it wrote to its input".into()).map(|()| estimate)
    };
    let clean = scene(ORDINARY) / SIGMA;
    let case = Case { samples: with_noise(&clean, 1.0), has_holes: false };
    let improves =
        [(false, 1), (true, 1), (false, 2)].into_iter().try_for_each(|(is_thorough, step)| {
            let error =
                rms(refine(&case, with_noise(&clean, 0.4), is_thorough, step, &InTurn)? - &clean);
            require(error < 0.4, || format!("it took an error of 0.4 to {error:.2}"))
        });
    let mut verdicts = vec![("improves an estimate that has kept some noise", improves)];
    verdicts
        .extend(common(1.0, |case, workers| refine(case, case.samples.clone(), false, 1, workers)));
    verdicts
}

pub(super) fn levels(estimator: &dyn NoiseEstimator, algebra: &dyn LinearAlgebra) -> Verdicts {
    let run = |case: &Case, workers: &dyn Workers| {
        case.as_bands(|bands| {
            let levels = estimator.estimate(bands, true, &TileContext::new(0, algebra, workers))?;
            NoiseLevel::check(&levels, bands.count()).map(|()| levels)
        })
    };
    let case = Case { samples: with_noise(&scene(ORDINARY), SIGMA), has_holes: false };
    let finds = run(&case, &InTurn).and_then(|levels| {
        let mut sigmas = levels.iter().map(|level| level.variance.sqrt() as f32);
        let wrong = sigmas.find(|sigma| !(0.7..1.4).contains(&(sigma / SIGMA)));
        require(wrong.is_none(), || format!("it found {:.3} for {SIGMA}", wrong.unwrap_or(0.0)))
    });
    let mut verdicts = vec![("finds the level of white noise", finds)];
    verdicts.extend(common(SIGMA, run));
    verdicts
}

pub(super) fn stripes(destriper: &dyn Destriper, algebra: &dyn LinearAlgebra) -> Verdicts {
    let run = |case: &Case, workers: &dyn Workers| {
        case.as_bands(|bands| {
            let sigmas = vec![SIGMA.into(); bands.count()];
            let found: Stripes =
                destriper.stripes(bands, &sigmas, false, &TileContext::new(0, algebra, workers))?;
            found.check(bands).map(|()| found)
        })
    };
    let mut samples = with_noise(&(scene(ORDINARY) * SIGMA), SIGMA);
    samples.index_axis_mut(Axis(2), 5).column_mut(30).mapv_inplace(|x| x + 1.0);
    let finds = run(&Case { samples, has_holes: false }, &InTurn).and_then(|found| {
        // The band is at about 0, and no light at -2.
        let left = (3.0 - found.columns.offsets[[30, 5]]) / found.columns.gains[[30, 5]] - 2.0;
        require(left.abs() < 0.5, || format!("it left {left:.2} of an offset of 1"))
    });
    let mut verdicts = vec![("finds a column that is ten times the noise too bright", finds)];
    verdicts.extend(common(SIGMA, run));
    verdicts
}
