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
//! let psnr = |image: &Array3<f32>| ltdl_core::metrics(clean.view(), image.view(), None).map(|scores| scores.psnr);
//! assert!(psnr(&denoised.image)? > psnr(&noisy)? + 10.0);
//! # Ok::<(), ltdl_core::Error>(())
//! ```

mod blocks;
mod builtin;
mod canvas;
mod chain;
mod config;
mod denoiser;
mod drift;
mod error;
mod grouping;
mod job;
mod linalg;
mod markers;
mod memory;
mod metrics;
mod model;
mod noise;
mod output;
mod principal;
mod refine;
mod registry;
mod report;
mod restore;
mod rounds;
mod runner;
mod sample;
mod sampling;
mod solver;
mod stages;
mod stream;
mod subspace;
mod tile;
mod tiling;

pub use config::Config;
pub use denoiser::{Denoised, Denoiser, Outcome};
pub use error::{Error, Result, StreamError};
pub use linalg::algebra;
pub use ltdl_stage::{
    Blocks, Context, GroupState, Grouper, LinearAlgebra, LowRankProjector, OptionKind, OptionSpec,
    RankEstimator, Settings, Stage, StageError, StageKind, Value, ndarray,
};
pub use memory::available_memory;
pub use metrics::{Metrics, metrics};
pub use model::Model;
pub use registry::Registry;
pub use report::{BandNoise, Dictionaries, Noise, Report, Round, StageTime};
pub use runner::Progress;
pub use sample::Sample;
pub use stream::{Sink, Source};
