//! The replaceable stages of the LTDL pipeline, and what they are given.
//!
//! `ltdl-core` re-exports all of this. It is a crate of its own so that a plugin can implement the
//! traits, and the file crate can round as the core does, without linking BLAS.

mod context;
mod integer;
mod option;
mod panic;
mod refiner;
mod sensor;
mod stage;
mod traits;
mod workers;

pub use context::{Context, LinearAlgebra};
pub use integer::to_integer;
pub use ndarray;
pub use option::{OptionKind, OptionSpec, Value};
#[doc(hidden)]
pub use panic::panic_message;
pub use refiner::{Pass, Plan, Refiner};
pub use sensor::{Bands, Destriper, LineErrors, NoiseEstimator, NoiseLevel, Stripes};
pub use stage::{Settings, Stage, StageKind};
pub use traits::{Blocks, GroupState, Grouper, LowRankProjector, RankEstimator, StageError};
pub use workers::{InTurn, Task, TileContext, Workers};
