//! The time of a stage through the ABI over that of the same stage built in.
//!
//! Calls are short and alternate between the two, and the median of the pairs' ratios is taken, so
//! that other load on the machine cancels out. A run spends only part of its time in a stage, so
//! its cost is lower still.

use std::time::Instant;

use ltdl_core::ndarray::{Array2, Array3};
use ltdl_core::{Bands, Blocks, Context, InTurn, Pass, Stage, StageKind, TileContext, algebra};

use crate::{Result, gaussian};

const PAIRS: usize = 2001;

pub fn print(built_in: &[Stage], loaded: &[Stage]) -> Result {
    println!("| Stage | Input | Built in, µs a call | Through the ABI |\n|---|---|---|---|");
    for own in built_in {
        let pair = [
            own,
            loaded
                .iter()
                .find(|stage| stage.name == own.name)
                .ok_or("a shipped plugin is missing")?,
        ];
        match own.kind() {
            StageKind::Grouper => groupers(pair)?,
            StageKind::Refiner => refiners(pair)?,
            StageKind::NoiseEstimator => noise_estimators(pair)?,
            _ => {
                projectors(pair, [25, 10, 100], [6, 4, 8])?;
                projectors(pair, [49, 31, 100], [10, 5, 12])?;
            }
        }
    }
    Ok(())
}

fn groupers(pair: [&Stage; 2]) -> Result {
    let mut random = fastrand::Rng::with_seed(0);
    let features = Array2::from_shape_simple_fn((4000, 16), || gaussian(&mut random));
    let positions = vec![[0, 0]; features.nrows()];
    let blocks = Blocks::new(features.view(), &positions, 100);
    let context = Context::new(1.0, 0, algebra());
    let [own, loaded] = pair.map(|stage| stage.make_grouper(&stage.default_settings()));
    let made = [own?, loaded?];
    assert_eq!(made[0].group(&blocks, &context)?, made[1].group(&blocks, &context)?);
    compare(pair[0], "4000 blocks", |side| Ok(made[side].group(&blocks, &context).map(drop)?))
}

fn projectors(pair: [&Stage; 2], shape: [usize; 3], ranks: [usize; 3]) -> Result {
    let mut random = fastrand::Rng::with_seed(0);
    let group = Array3::from_shape_simple_fn(shape, || gaussian(&mut random));
    let context = Context::new(1.0, 0, algebra());
    let [own, loaded] = pair.map(|stage| stage.make_projector(&stage.default_settings()));
    let made = [own?, loaded?];
    let mut output = Array3::zeros(shape);
    let [pixels, bands, blocks] = shape;
    for (start, warm) in [("cold", false), ("warm", true)] {
        let mut states = [None, None];
        compare(pair[0], &format!("{pixels} x {bands} x {blocks}, {start} start"), |side| {
            states[side].take_if(|_| !warm);
            Ok(made[side].project(
                group.view(),
                ranks,
                &mut states[side],
                output.view_mut(),
                &context,
            )?)
        })?;
    }
    Ok(())
}

fn refiners(pair: [&Stage; 2]) -> Result {
    let mut random = fastrand::Rng::with_seed(0);
    let noisy = Array3::from_shape_simple_fn((32, 32, 8), || gaussian(&mut random));
    let mut estimate = noisy.clone();
    let pass = Pass::new(0, false, noisy.view(), &[]);
    let context = TileContext::new(0, algebra(), &InTurn);
    let [own, loaded] = pair.map(|stage| stage.make_refiner(&stage.default_settings()));
    let made = [own?, loaded?];
    compare(pair[0], "32 x 32 x 8", |side| {
        Ok(made[side].refine(&pass, estimate.view_mut(), &mut None, &context)?)
    })
}

fn noise_estimators(pair: [&Stage; 2]) -> Result {
    let mut random = fastrand::Rng::with_seed(0);
    let samples = Array3::from_shape_simple_fn((64, 64, 31), || gaussian(&mut random));
    let limits = [[f64::NEG_INFINITY, f64::INFINITY]; 31];
    let bands = Bands::new(samples.view(), &[0; 64 * 64], &[0.0; 31], &limits);
    let context = TileContext::new(0, algebra(), &InTurn);
    let [own, loaded] = pair.map(|stage| stage.make_noise_estimator(&stage.default_settings()));
    let made = [own?, loaded?];
    compare(pair[0], "64 x 64 x 31", |side| {
        Ok(made[side].estimate(&bands, false, &context).map(drop)?)
    })
}

/// `call(0)` is built in, and `call(1)` loaded.
fn compare(stage: &Stage, input: &str, mut call: impl FnMut(usize) -> Result) -> Result {
    let mut pairs = vec![[0.0; 2]; PAIRS];
    for (index, seconds) in pairs.iter_mut().enumerate() {
        for side in [index % 2, 1 - index % 2] {
            let start = Instant::now();
            call(side)?;
            seconds[side] = start.elapsed().as_secs_f64();
        }
    }
    let median = |of: fn(&[f64; 2]) -> f64| {
        let mut values: Vec<f64> = pairs.iter().map(of).collect();
        *values.select_nth_unstable_by(PAIRS / 2, f64::total_cmp).1
    };
    let micros = median(|pair| pair[0] * 1e6);
    let percent = median(|pair| (pair[1] / pair[0] - 1.0) * 100.0);
    println!("| `{}` | {input} | {micros:.0} | {percent:+.1}% |", stage.name);
    Ok(())
}
