//! The presets: each is only a set of values of the options.

use ltdl_stage::Value;

/// Hosts store a preset by its index, so a new one goes last.
pub(super) const PRESETS: &[&str] = &["fast", "default", "best", "paper", "live"];

/// The value of an option in a preset, where it differs from the default.
pub(super) fn preset_value(preset: &str, is_admm: bool, name: &str) -> Option<Value> {
    Some(match (preset, name) {
        ("live", "grouping" | "stripes" | "dead-lines" | "impulses") => false.into(),
        ("live" | "fast", "refinement") => "none".into(),
        ("fast", "iterations") => 1.into(),
        ("fast", "group-size") if !is_admm => 64.into(),
        ("best", "refinement") => "best".into(),
        ("best", "block-step") => 1.into(),
        ("best", "region-size") => 128.into(),
        ("best", "group-size") => 200.into(),
        (_, "projector") if is_admm || preset == "best" => "hooi".into(),

        ("paper", "solver") => "admm".into(),
        ("paper", "low-rank-weight") => 500.0.into(),
        (
            "paper",
            "poisson" | "stripes" | "dead-lines" | "impulses" | "rare-spectra" | "subspace",
        ) => false.into(),
        (
            "paper",
            "noise-map" | "band-correlation" | "pixel-correlation" | "clipping" | "patterns",
        ) => false.into(),
        ("paper", "refinement") => "none".into(),
        ("paper", "rank-estimator") => "score".into(),
        ("paper", "block-size") => 7.into(),
        // As in the authors' program. The 3 of the paper's text falls 0.3 dB short of it.
        ("paper", "block-step") => 2.into(),
        ("paper", "iterations") => 6.into(),
        ("paper", "region-size") => 256.into(),
        // All blocks of 400 x 400 pixels, in under 2 GB. All of a CAVE scene gain about 0.05 dB.
        ("paper", "training-blocks") => 40_000.into(),
        ("paper", "rounds") => 2.into(),
        _ => return None,
    })
}
