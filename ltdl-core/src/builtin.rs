//! The stages that every registry starts with.

use crate::stage::Registry;
use crate::steps::{ltdl, noise, patterns, refine};

/// The built-in stages.
impl Default for Registry {
    fn default() -> Self {
        let mut stages = ltdl::stages();
        stages.extend([refine::stage(), noise::variance::stage(), patterns::stripes::stage()]);
        Self::with(stages)
    }
}
