//! The ways a run can fail.

/// An error of a [`Source`](crate::Source) or a [`Sink`](crate::Sink).
pub type StreamError = Box<dyn std::error::Error + Send + Sync>;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No option or stage has the name given.
    #[error("{0}")]
    UnknownName(String),
    /// An option's value is of the wrong type, out of range, or does not fit the image.
    #[error("{0}")]
    InvalidOption(String),
    /// An image is empty, beyond the limits of size, or does not match another.
    #[error("{0}")]
    InvalidImage(String),
    /// A stage could not be registered, failed, panicked or returned something impossible.
    #[error("{0}")]
    Stage(String),
    /// A model is damaged, newer than this release, or made for another band count.
    #[error("{0}")]
    Model(String),
    /// The job does not fit in the memory allowed or available.
    #[error("{0}")]
    OutOfMemory(String),
    /// The source or the sink failed.
    #[error(transparent)]
    Stream(StreamError),
    /// The progress callback stopped the run.
    #[error("cancelled")]
    Cancelled,
}
