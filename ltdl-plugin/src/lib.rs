//! Stages of the LTDL pipeline in shared libraries, behind a versioned C ABI.
//!
//! A host calls [`discover`] and adds the stages to its registry. A Rust author depends on this
//! crate alone, sets `crate-type = ["cdylib"]`, implements a stage trait and calls [`export!`]:
//!
//! ```
//! use ltdl_plugin::{Context, RankEstimator, Stage, StageError, ndarray::ArrayView3};
//!
//! struct Half;
//!
//! impl RankEstimator for Half {
//!     fn ranks(&self, group: ArrayView3<f32>, _: &Context) -> Result<[usize; 3], StageError> {
//!         Ok(<[usize; 3]>::from(group.dim()).map(|length| length.div_ceil(2)))
//!     }
//! }
//!
//! ltdl_plugin::export!(Stage::rank_estimator("half", "Keeps half of every axis.", |_| Ok(Half)));
//! ```

#[doc(hidden)]
pub mod abi;
#[doc(hidden)]
#[allow(unsafe_code)]
pub mod boundary;
mod check;
#[doc(hidden)]
#[allow(unsafe_code)]
pub mod guest;
#[allow(unsafe_code)]
mod host;
#[allow(unsafe_code)]
mod option;
mod search;

use std::path::PathBuf;

#[doc(hidden)]
pub use check::{Check, check};
pub use host::load;
pub use ltdl_stage::{
    Bands, Blocks, Context, Destriper, GroupState, Grouper, InTurn, LineErrors, LinearAlgebra,
    LowRankProjector, NoiseEstimator, NoiseLevel, OptionKind, OptionSpec, Pass, Plan,
    RankEstimator, Refiner, Settings, Stage, StageError, StageKind, Stripes, Task, TileContext,
    Value, Workers, ndarray,
};
#[doc(hidden)]
pub use option::OwnedOption;
pub use search::discover;

/// Why a plugin could not be loaded.
#[derive(Clone, Debug, thiserror::Error)]
#[error("plugin {}: {reason}", path.display())]
pub struct Error {
    path: PathBuf,
    reason: String,
}

impl Error {
    fn new(path: impl Into<PathBuf>, reason: impl ToString) -> Self {
        Self { path: path.into(), reason: reason.to_string() }
    }
}

/// Makes this library a plugin that offers the [`Stage`]s listed. Call it once.
///
/// A panic in a stage becomes an error of the run, unless the plugin is built with
/// `panic = "abort"`.
#[macro_export]
macro_rules! export {
    ($($stage:expr),+ $(,)?) => {
        const _: () = {
            struct Exported;

            impl $crate::guest::Export for Exported {
                fn stages() -> ::std::vec::Vec<$crate::Stage> {
                    ::std::vec![$($stage),+]
                }
            }

            #[allow(unsafe_code, non_upper_case_globals)]
            #[unsafe(no_mangle)]
            static ltdl_plugin_entry: $crate::abi::ltdl_plugin = $crate::guest::entry::<Exported>();
        };
    };
}

#[cfg(test)]
#[allow(unsafe_code)]
mod tests;
