//! What is required of a grouper.

use ltdl_stage::ndarray::Array2;
use ltdl_stage::{Blocks, Context, Grouper, LinearAlgebra};

use super::{Verdict, Verdicts, noise, on, repeatable, require};

/// Blocks, features and group size.
type Case = (usize, usize, usize);

/// Chosen: enough blocks for several groups of the default size.
const ORDINARY: Case = (700, 12, 100);
/// Chosen: each number at its least, and blocks that fill no whole number of groups.
const EXTREME: [Case; 6] =
    [(1, 1, 1), (1, 12, 100), (2, 1, 100), (7, 12, 1), (101, 3, 100), (300, 1, 2)];

pub(super) fn check(grouper: &dyn Grouper, algebra: &dyn LinearAlgebra) -> Verdicts {
    let run = |case: Case, scale: f32, seed: u64| {
        let input = format!("{} blocks of {} features in groups of {}", case.0, case.1, case.2);
        on(input, covering(grouper, case, scale, &Context::new(1.0, seed, algebra)))
    };
    let all = |scale| {
        EXTREME.into_iter().chain([ORDINARY]).try_for_each(|case| run(case, scale, 0).map(drop))
    };
    let mut verdicts = vec![
        ("puts every block in a group, from one block to many", all(1.0)),
        ("groups blocks that are all alike", all(0.0)),
    ];
    verdicts.extend(repeatable(|seed| run(ORDINARY, 1.0, seed)));
    verdicts
}

fn covering(
    grouper: &dyn Grouper,
    case: Case,
    scale: f32,
    context: &Context<'_>,
) -> Verdict<Vec<Vec<usize>>> {
    let (count, dimensions, group_size) = case;
    let mut random = fastrand::Rng::with_seed(context.seed);
    let features = Array2::from_shape_fn((count, dimensions), |(block, feature)| {
        scale * (noise(&mut random) + (block % 7 * 20) as f32 / (feature + 1) as f32)
    });
    let positions: Vec<[usize; 2]> =
        (0..count).map(|block| [block / 28 * 2, block % 28 * 2]).collect();

    let lent = features.clone();
    let groups = grouper.group(&Blocks::new(lent.view(), &positions, group_size), context)?;
    require(lent == features, || "it wrote to its input".into())?;
    let mut covered = vec![false; count];
    for &block in groups.iter().flatten() {
        require(block < count, || format!("block index {block} is out of range"))?;
        covered[block] = true;
    }
    (0..count).try_for_each(|block| {
        require(covered[block], || format!("block {block} is in no group"))
    })?;
    Ok(groups)
}
