//! The shares of planted features that came back.

use std::ops::Range;

use serde::Serialize;

/// What [`Denoiser::recover`](crate::Denoiser::recover) found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Recovery {
    /// The rows of the part that was tried, from 0.
    pub rows: Range<usize>,
    /// Its columns.
    pub columns: Range<usize>,
    /// How often it was denoised.
    pub runs: usize,
    /// By width, then by strength.
    pub shares: Vec<Share>,
    /// A sentence on what was planted, and where.
    pub note: String,
    /// Those of denoising the part as it is.
    pub warnings: Vec<String>,
}

/// What became of the features of one size and strength. Each is a Gaussian spot.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Share {
    /// The full width at half maximum, in pixels. A width of 1 is a single pixel.
    pub width: usize,
    /// The root of the sum of the squares of a feature's samples, each over its band's sigma.
    pub strength: f64,
    /// A feature's largest sample, over its band's sigma.
    pub peak: f64,
    /// How many were planted.
    pub features: usize,
    /// The mean share of a feature by which the result changed; NaN if none could be planted.
    pub share: f64,
    /// The least and the most that one kept.
    pub range: [f64; 2],
}
