//! What a run tells of the frames of a series.

use serde::Serialize;

/// How the frames of a series were denoised. Frames count from 0.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Series {
    /// How many there are.
    pub frames: usize,
    /// The groups of frames that were denoised together. The others went one by one.
    pub together: Vec<Vec<usize>>,
    /// The frame that the rest of the report describes: the first that failed its check, or else
    /// the first that passed it. Only warnings, filled samples and times are of all frames.
    pub shown: usize,
    /// One entry a frame.
    pub each: Vec<Frame>,
    /// What was decided, in sentences that count from 1.
    pub note: String,
}

/// One frame of a series.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Frame {
    /// The share of its result that is its group's, from 0 to 1.
    pub weight: f64,
    /// Whether its noise differs from the series', so that it has a model of its own.
    pub own_noise: bool,
    /// Whether it was checked, and no test failed.
    pub passed: bool,
    /// What was found, repaired, filled and given back in it.
    pub notes: Vec<String>,
}
