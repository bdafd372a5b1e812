//! Image files as the sources and sinks of the denoiser, and the [`Job`] that leads from one to
//! another: what a file says of missing samples and bad bands reaches the run, and the result
//! records how it was made.
//!
//! This crate is internal to the front ends. It has no stable interface.

mod batch;
mod capture;
mod digest;
mod done;
mod error;
mod evidence;
mod facts;
mod guard;
mod host;
mod input;
mod job;
mod memory;
mod model_file;
mod origins;
mod output;
mod recipe;
mod references;
mod request;
mod series;
mod settings;
mod signatures;
mod stated;
mod whole;

pub use batch::identity;
pub use done::{Account, Done};
pub use guard::{Guard, resolve};
pub use host::Host;
pub use input::{Input, Selection};
pub use job::{Job, made_before};
pub use model_file::read_model;
pub use output::Output;
pub use recipe::EarlierRun;
pub use references::{Measured, ReferenceFiles, UsedFile};
pub use request::{Answer, Request};
pub use settings::{options_of, words};
pub use signatures::read_signatures;
pub use whole::{Saving, Template};
