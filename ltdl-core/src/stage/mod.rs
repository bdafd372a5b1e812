//! What steps share with the pipeline: the context of a run, their demands, and replaceable stages.

mod checked;
mod demand;
mod registry;
mod run_context;
mod trial;

pub(crate) use checked::Stages;
pub(crate) use demand::{Demand, Extent};
pub use registry::Registry;
pub(crate) use run_context::RunContext;
pub(crate) use trial::Trial;
