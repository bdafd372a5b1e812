//! Denoises multispectral and hyperspectral images by low-rank tensor dictionary learning (LTDL),
//! after X. Gong and W. Chen, "A Low-rank Tensor Dictionary Learning Method for Multi-spectral
//! Images Denoising".
//!
//! ```
//! use ltdl_core::{Config, Denoiser, ndarray::Array3};
//!
//! let clean = Array3::from_shape_fn((32, 32, 8), |(row, _, band)| (row / 8 + band) as f32 / 10.0);
//! let noisy = &clean + &Array3::from_shape_simple_fn(clean.dim(), {
//!     let mut random = fastrand::Rng::with_seed(1);
//!     move || (random.f32() - 0.5) * 0.2
//! });
//!
//! let denoised = Denoiser::new(Config::new()).denoise(noisy.view())?;
//!
//! let score = |image: &Array3<f32>| ltdl_core::metrics(clean.view(), image.view(), None);
//! assert!(score(&denoised.image)?.psnr > score(&noisy)?.psnr + 10.0);
//! # Ok::<(), ltdl_core::Error>(())
//! ```

mod builtin;
mod calibration;
mod config;
mod denoiser;
mod error;
mod evidence;
mod exec;
mod image;
mod linalg;
mod measure;
mod metrics;
mod model;
mod parts;
mod pipeline;
mod recovery;
mod report;
mod series;
mod signatures;
mod stage;
mod stats;
mod steps;
mod stream;

pub use calibration::{Calibrated, Calibration, Conversion, Element};
pub use config::Config;
pub use denoiser::{Denoised, Denoiser};
pub use error::{Error, Result, StreamError};
pub use evidence::{Evidence, Repair};
pub use exec::{ParallelFor, Progress, StageTime, available_memory, tune_allocator};
pub use image::{Numbering, Sample, Sink, Source};
pub use linalg::{algebra, turn};
pub use ltdl_stage::{
    Bands, Blocks, Context, Destriper, GroupState, Grouper, InTurn, LineErrors, LinearAlgebra,
    LowRankProjector, NoiseEstimator, NoiseLevel, OptionKind, OptionSpec, Pass, Plan,
    RankEstimator, Refiner, Settings, Stage, StageError, StageKind, Stripes, Task, TileContext,
    Value, Workers, ndarray, to_integer,
};
pub use measure::{Measures, Region};
pub use metrics::{Metrics, metrics};
pub use model::Model;
pub use recovery::{Planted, Recovery, Share};
pub use report::{
    BandNoise, Check, Defect, Dictionaries, Failure, Feature, Filled, Findings, Frame,
    InferredFill, Kept, LevelAt, Noise, Outcome, Pattern, PatternKind, Report, Returned, Round,
    Series, Spike, Spikes, Suspect,
};
pub use series::{SeriesEvidence, SeriesSink, SeriesSource};
pub use signatures::Signatures;
pub use stage::Registry;
#[doc(hidden)]
pub use steps::patterns::PatternNumbers;
pub use steps::reference::Reference;
pub use stream::{SharedStream, Status, Stream, StreamOptions, WhenFull};

/// Runs the examples of the manual as doctests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/rust.md")]
struct Manual;
