//! The stages that are built in.

mod kmeans;
mod packed;
mod ranks;
mod tucker;

use ltdl_stage::{OptionKind, OptionSpec, Stage};

pub(crate) fn stages() -> Vec<Stage> {
    let passes = OptionKind::Integer { min: 0, max: 1000 };
    let margin = OptionKind::Real { min: 0.0, max: 100.0 };
    vec![
        Stage::grouper("kmeans", "k-means++ seeding, then Lloyd's iterations", |settings| {
            Ok(kmeans::KMeans { iterations: settings.integer("iterations")? as usize })
        })
        .with_option(OptionSpec::new(
            "iterations",
            "The most iterations after seeding.",
            passes,
            12,
        )),
        Stage::rank_estimator(
            "score",
            "SCORE (Yokota et al. 2017): the shortest description of the HOSVD core",
            |_| Ok(ranks::Score),
        ),
        Stage::rank_estimator(
            "noise-edge",
            "the singular values above the largest that noise would give",
            |settings| Ok(ranks::NoiseEdge { margin: settings.real("margin")? as f32 }),
        )
        .with_option(OptionSpec::new(
            "margin",
            "A factor on the noise's largest singular value.",
            margin,
            1.0,
        )),
        Stage::projector(
            "hooi",
            "higher-order orthogonal iteration, from the last iteration's factors",
            |_| Ok(tucker::Hooi),
        ),
        Stage::projector(
            "ltdl-sequential",
            "the singular vectors of one axis after another, with at most one sweep",
            |_| Ok(tucker::Sequential),
        ),
        Stage::projector(
            "hosvd",
            "the truncated higher-order singular value decomposition",
            |_| Ok(tucker::Hosvd),
        ),
    ]
}
