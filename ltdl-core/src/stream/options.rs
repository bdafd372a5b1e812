//! How a stream works beside its host.

use std::str::FromStr;

use crate::Error;

/// How a [`SharedStream`](crate::SharedStream) works. By default it is like a plain
/// [`Stream`](crate::Stream).
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StreamOptions {
    /// With 0, `push` does the work before it returns. Otherwise a thread of the stream's own does,
    /// and so many lines may wait for it.
    pub queue: usize,
    /// What happens when that many wait.
    pub when_full: WhenFull,
    /// Whether the model is replaced as the scene and the noise change. By default one that the
    /// stream has learned is, and one that the host has given is not.
    pub follow: Option<bool>,
}

/// What a stream does when it has fallen so far behind that its queue is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenFull {
    /// `push` waits for room.
    #[default]
    Wait,
    /// The oldest lines come out calibrated but not denoised, until the queue is half empty. It
    /// overflows only by the lines that come while the work in hand is finished.
    Pass,
    /// New lines are lost.
    Drop,
}

impl FromStr for WhenFull {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "wait" => Ok(Self::Wait),
            "pass" => Ok(Self::Pass),
            "drop" => Ok(Self::Drop),
            _ => Err(Error::InvalidOption(format!(
                "when its queue is full a stream can wait, pass or drop, but not '{text}'"
            ))),
        }
    }
}
