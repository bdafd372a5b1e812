//! Total variation (Rudin, Osher and Fatemi, 1992) of each component, by projected steps on its
//! dual (Chambolle, 2004).
//!
//! It smooths the estimate, to which a share of what was removed is first given back.

use std::sync::Mutex;

use ltdl_plugin::ndarray::{ArrayViewMut3, Axis};
use ltdl_plugin::{
    GroupState, OptionKind, OptionSpec, Pass, Plan, Refiner, Stage, StageError, TileContext,
};

/// Derived: the largest step at which the iteration converges.
const STEP: f32 = 0.248;

pub fn stage() -> Stage {
    let real = |max: f64| OptionKind::Real { min: 0.0, max };
    // The defaults are tuned on the CAVE crops.
    Stage::refiner("total-variation", "Smooths each component and keeps its edges.", |settings| {
        Ok(TotalVariation {
            weight: settings.real("weight")? as f32,
            feedback: settings.real("feedback")? as f32,
            iterations: settings.integer("iterations")? as usize,
        })
    })
    .with_option(OptionSpec::new(
        "weight",
        "The strength of the smoothing, over the noise.",
        real(10.0),
        0.2,
    ))
    .with_option(OptionSpec::new(
        "feedback",
        "The share of what was removed that is given back first.",
        real(1.0),
        0.15,
    ))
    .with_option(OptionSpec::new(
        "iterations",
        "The steps of the solver.",
        OptionKind::Integer { min: 1, max: 200 },
        20,
    ))
}

struct TotalVariation {
    weight: f32,
    feedback: f32,
    iterations: usize,
}

impl Refiner for TotalVariation {
    fn plan(&self, _: bool) -> Result<Plan, StageError> {
        // A step reaches one pixel. Each component in the works takes four planes.
        Ok(Plan::new(1, self.iterations, 4))
    }

    fn refine(
        &self,
        pass: &Pass<'_>,
        mut estimate: ArrayViewMut3<'_, f32>,
        _: &mut GroupState,
        context: &TileContext<'_>,
    ) -> Result<(), StageError> {
        let columns = estimate.dim().1;
        let planes: Vec<_> = estimate.axis_iter_mut(Axis(2)).map(Mutex::new).collect();
        context.workers.run(planes.len(), 1.0, &|component| {
            let mut plane = planes[component].lock().expect("each has one task");
            let pairs = plane.iter().zip(pass.noisy.index_axis(Axis(2), component));
            let target: Vec<f32> = pairs.map(|(x, y)| x + self.feedback * (y - x)).collect();
            plane.iter_mut().zip(self.smooth(&target, columns)).for_each(|(x, smooth)| *x = smooth);
            Ok(())
        })
    }
}

impl TotalVariation {
    /// The image nearest to `target` under the penalty.
    fn smooth(&self, target: &[f32], columns: usize) -> Vec<f32> {
        let pixels = target.len();
        let mut image = target.to_vec();
        // The dual field, with room for the zeros before its first column and row.
        let (mut across, mut down) = (vec![0.0; 1 + pixels], vec![0.0; columns + pixels]);
        for _ in 0..self.iterations {
            for (row, line) in image.chunks(columns).enumerate() {
                let below = image
                    .get((row + 1) * columns..)
                    .filter(|rest| !rest.is_empty())
                    .unwrap_or(line);
                let field =
                    across[1 + row * columns..].iter_mut().zip(&mut down[(row + 1) * columns..]);
                for (column, (x, y)) in field.take(columns).enumerate() {
                    let dx = *x + STEP * (line[(column + 1).min(columns - 1)] - line[column]);
                    let dy = *y + STEP * (below[column] - line[column]);
                    let share =
                        self.weight / (dx * dx + dy * dy).sqrt().max(self.weight).max(1e-20);
                    (*x, *y) = (dx * share, dy * share);
                }
            }
            for (at, (x, target)) in image.iter_mut().zip(target).enumerate() {
                *x = target + across[at + 1] - across[at] + down[at + columns] - down[at];
            }
        }
        image
    }
}
