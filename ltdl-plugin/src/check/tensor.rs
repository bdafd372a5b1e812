//! What is required of rank estimators and projectors.

use ltdl_stage::ndarray::{Array1, Array2, Array3, ArrayView3, Axis};
use ltdl_stage::{Context, GroupState, LinearAlgebra, LowRankProjector, RankEstimator};

use super::{Verdict, Verdicts, noise, on, repeatable, require};

type Shape = [usize; 3];

/// Chosen: about the shape of a group in the default preset.
const ORDINARY: Shape = [25, 10, 100];
/// Chosen: that, a group with the paper's blocks, and each axis at its shortest.
const SHAPES: [Shape; 8] =
    [ORDINARY, [49, 31, 60], [1, 1, 1], [25, 1, 40], [1, 8, 30], [9, 6, 1], [2, 2, 2], [4, 3, 150]];

pub(super) fn ranks(estimator: &dyn RankEstimator, algebra: &dyn LinearAlgebra) -> Verdicts {
    let run = |group: Array3<f32>, seed: u64| {
        let shape = Shape::from(group.dim());
        let lent = group.clone();
        let checked =
            estimator.ranks(lent.view(), &Context::new(1.0, seed, algebra)).and_then(|ranks| {
                require(lent == group, || "it wrote to its input".into())?;
                let possible = (0..3).all(|axis| (1..=shape[axis]).contains(&ranks[axis]));
                require(possible, || format!("the ranks {ranks:?} are impossible")).map(|()| ranks)
            });
        on(format_args!("a group of {shape:?}"), checked)
    };
    let all = |make: fn(Shape) -> Array3<f32>| {
        SHAPES.into_iter().try_for_each(|shape| run(make(shape), 0).map(drop))
    };
    let mut verdicts = vec![
        ("gives possible ranks for groups of every shape", all(|shape| group(shape, 30.0, 1.0, 0))),
        ("gives possible ranks for pure noise", all(|shape| group(shape, 0.0, 1.0, 0))),
        ("gives possible ranks for a blank group", all(Array3::zeros)),
    ];
    verdicts.extend(repeatable(|seed| run(group(ORDINARY, 3.0, 1.0, seed), seed)));
    verdicts
}

pub(super) fn projections(
    projector: &dyn LowRankProjector,
    algebra: &dyn LinearAlgebra,
) -> Verdicts {
    let project = |group: &Array3<f32>, ranks: Shape, state: &mut GroupState, seed: u64| {
        let lent = group.clone();
        let mut output = Array3::from_elem(group.dim(), f32::NAN);
        projector.project(
            lent.view(),
            ranks,
            state,
            output.view_mut(),
            &Context::new(1.0, seed, algebra),
        )?;
        require(lent == *group, || "it wrote to its input".into())?;
        require(output.iter().all(|x| x.is_finite()), || {
            "its output is not finite, or not all written".into()
        })?;
        Ok(output)
    };
    let all = |test: &dyn Fn(Shape) -> Verdict| {
        SHAPES
            .into_iter()
            .try_for_each(|shape| on(format_args!("a group of {shape:?}"), test(shape)))
    };
    let within_ranks = |shape: Shape| {
        // The third has one rank above the product of the others, as estimators that treat each
        // axis alone give.
        [[1, 1, 1], [4, 2, 5], [1, 2, 9], shape].into_iter().try_for_each(|ranks| {
            let ranks = [0, 1, 2].map(|axis| ranks[axis].min(shape[axis]));
            has_ranks(
                project(&group(shape, 1.0, 1.0, 0), ranks, &mut None, 0)?.view(),
                ranks,
                algebra,
            )
        })
    };
    let keeps = |shape: Shape, state: &mut GroupState, seed: u64| {
        let exact = group(shape, 1e3, 0.0, seed);
        let output = project(&exact, shape.map(|length| length.min(TERMS)), state, 0)?;
        let error = ((&output - &exact).pow2().sum() / exact.pow2().sum()).sqrt();
        require(error < 0.01, || {
            format!("it changed a strong signal of the ranks asked for by {:.0}%", error * 100.0)
        })
    };
    let follows = |shape: Shape| {
        let mut state = None;
        // An iterative method may take a few calls to follow the change.
        for seed in [0, 1, 1, 1] {
            project(
                &group(shape, 1e3, 0.0, seed),
                shape.map(|length| length.min(TERMS)),
                &mut state,
                0,
            )?;
        }
        keeps(shape, &mut state, 1)
    };
    let blank = |shape: Shape| {
        project(&Array3::zeros(shape), shape.map(|n| n.min(2)), &mut None, 0).map(drop)
    };
    let mut verdicts = vec![
        ("writes a finite output within the ranks, for groups of every shape", all(&within_ranks)),
        ("keeps a group that already has those ranks", all(&|shape| keeps(shape, &mut None, 0))),
        ("follows a group that changes between warm starts", all(&follows)),
        ("projects a blank group", all(&blank)),
    ];
    verdicts.extend(repeatable(|seed| {
        let noisy = group(ORDINARY, 3.0, 1.0, seed);
        let mut state = None;
        project(&noisy, [4, 3, 5], &mut state, seed)
            .and_then(|_| project(&noisy, [4, 3, 5], &mut state, seed))
    }));
    verdicts
}

/// The rank of the groups that are made up. Chosen.
const TERMS: usize = 3;

/// A sum of [`TERMS`] outer products, plus noise.
fn group(shape: Shape, signal: f32, sigma: f32, seed: u64) -> Array3<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    let [a, b, c] =
        shape.map(|length| Array2::from_shape_simple_fn((length, TERMS), || noise(&mut random)));
    Array3::from_shape_fn(shape, |(i, j, k)| {
        signal * (0..TERMS).map(|term| a[[i, term]] * b[[j, term]] * c[[k, term]]).sum::<f32>()
            + sigma * noise(&mut random)
    })
}

/// Along each axis, the leading `ranks` directions hold all of the energy, to within rounding.
fn has_ranks(tensor: ArrayView3<'_, f32>, ranks: Shape, algebra: &dyn LinearAlgebra) -> Verdict {
    for (axis, rank) in ranks.into_iter().enumerate() {
        let length = tensor.len_of(Axis(axis));
        let mut unfolded = Array2::zeros((length, tensor.len() / length));
        unfolded
            .iter_mut()
            .zip(tensor.axis_iter(Axis(axis)).flatten())
            .for_each(|(to, from)| *to = *from);
        let mut gram = Array2::zeros((length, length));
        let mut values = Array1::zeros(rank);
        algebra.multiply(unfolded.view(), unfolded.t(), gram.view_mut())?;
        algebra.eigen(gram.view(), values.view_mut(), Array2::zeros((rank, length)).view_mut())?;
        require(values.sum() >= 0.999 * gram.diag().sum(), || {
            format!("its output exceeds the ranks {ranks:?}")
        })?;
    }
    Ok(())
}
