//! The stages that every registry starts with.

use crate::stage::Registry;
use crate::steps::ltdl;

/// The built-in stages.
impl Default for Registry {
    fn default() -> Self {
        Self::with(ltdl::stages())
    }
}
