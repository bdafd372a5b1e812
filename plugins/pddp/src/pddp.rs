//! Principal direction divisive partitioning (after Boley, 1998): cut a set of blocks in two across
//! the direction in which it varies most, until the parts are small enough. It needs no random
//! start, and bounds the size of a group.

use ltdl_plugin::ndarray::{Array1, Array2, ArrayView2, Axis};
use ltdl_plugin::{Blocks, Context, Grouper, OptionKind, OptionSpec, Stage, StageError};

pub fn stage() -> Stage {
    let help = "The least share of a set that a cut leaves on either side; 0.5 cuts at the median.";
    Stage::grouper(
        "pddp",
        "Cuts the blocks in two across their principal direction, again and again.",
        |settings| Ok(Pddp { balance: settings.real("balance")? }),
    )
    .with_option(OptionSpec::new(
        "balance",
        help,
        OptionKind::Real { min: 0.01, max: 0.5 },
        0.1,
    ))
}

struct Pddp {
    balance: f64,
}

impl Grouper for Pddp {
    fn group(
        &self,
        blocks: &Blocks<'_>,
        context: &Context<'_>,
    ) -> Result<Vec<Vec<usize>>, StageError> {
        // Parts from half to one and a half times the size asked for have about that size on
        // average.
        let smallest = blocks.group_size.div_ceil(2);
        let largest = blocks.group_size * 3 / 2;
        let mut groups = Vec::new();
        let mut pending = vec![(0..blocks.features.nrows()).collect::<Vec<_>>()];
        while let Some(set) = pending.pop() {
            if set.len() <= largest.max(1) {
                groups.push(set);
                continue;
            }
            let line = along_principal_direction(blocks.features, &set, context)?;
            let margin =
                smallest.max((set.len() as f64 * self.balance) as usize).clamp(1, set.len() / 2);
            let (low, high) = line.split_at(best_cut(&line, margin));
            pending.extend([low, high].map(|part| part.iter().map(|&(_, block)| block).collect()));
        }
        Ok(groups)
    }
}

/// The blocks of `set` with their distances from its mean along its principal direction, in that
/// order.
fn along_principal_direction(
    features: ArrayView2<'_, f32>,
    set: &[usize],
    context: &Context<'_>,
) -> Result<Vec<(f32, usize)>, StageError> {
    let dimensions = features.ncols();
    let mut centred = Array2::from_shape_fn((set.len(), dimensions), |(row, column)| {
        features[[set[row], column]]
    });
    centred -= &(centred.sum_axis(Axis(0)) / set.len() as f32);

    let mut scatter = Array2::zeros((dimensions, dimensions));
    let mut direction = Array2::zeros((1, dimensions));
    context.algebra.multiply(centred.t(), centred.view(), scatter.view_mut())?;
    context.algebra.eigen(scatter.view(), Array1::zeros(1).view_mut(), direction.view_mut())?;

    let mut line: Vec<_> =
        centred.dot(&direction.row(0)).into_iter().zip(set.iter().copied()).collect();
    line.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    Ok(line)
}

/// The cut that leaves the least variance within its two sides, each of which keeps at least
/// `margin` blocks.
fn best_cut(line: &[(f32, usize)], margin: usize) -> usize {
    let count = line.len();
    let mut sum = 0.0;
    let mut best = (0.0, line.len() / 2);
    for (cut, &(distance, _)) in (1..=count - margin).zip(line) {
        sum += f64::from(distance);
        // The distances sum to zero, so this is the variance between the sides, up to a constant
        // factor.
        let between = sum * sum / (cut as f64 * (count - cut) as f64);
        if cut >= margin && between > best.0 {
            best = (between, cut);
        }
    }
    best.1
}
