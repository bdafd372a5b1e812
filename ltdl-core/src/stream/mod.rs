//! Denoising the lines of a push-broom camera as they arrive.
//!
//! Windows of lines are denoised under one model. Each overlaps the one before, and the result
//! fades from one to the next. They lie at fixed lines, so how lines are batched changes nothing.

mod columns;
mod desk;
mod engine;
mod follower;
mod intake;
mod lines;
mod options;
mod pace;
mod rounding;
mod shared;
mod status;
mod watch;
mod workshop;

use std::ops::Deref;

use crate::{Denoiser, Result, Sink, Source};
pub use options::{StreamOptions, WhenFull};
pub use shared::SharedStream;
pub use status::Status;

/// Takes scan lines and gives them back denoised, in memory that does not grow with the scan.
///
/// Without a model it learns one from the first lines, and again whenever the scene or the noise
/// changes. It has the methods of a [`SharedStream`] too, for its model and its status.
///
/// ```
/// use ltdl_core::{Denoiser, Stream, ndarray::{Array3, s}};
///
/// let mut random = fastrand::Rng::with_seed(1);
/// let scan = Array3::from_shape_simple_fn((300, 24, 6), || random.u16(900..1100));
/// let mut clean = Array3::<f32>::zeros(scan.dim());
///
/// let mut stream = Stream::new(Denoiser::default(), 24, 6)?;
/// let mut done = 0;
/// for lines in scan.axis_chunks_iter(ltdl_core::ndarray::Axis(0), 10) {
///     stream.push(&mut lines.view())?;
///     done += stream.pull(&mut clean.slice_mut(s![done.., .., ..]))?;
/// }
/// stream.flush()?;
/// done += stream.pull(&mut clean.slice_mut(s![done.., .., ..]))?;
/// assert!(done == 300 && clean.std(0.0) < 15.0);
/// # Ok::<(), ltdl_core::Error>(())
/// ```
pub struct Stream {
    shared: SharedStream,
    /// Those of this revision of its status.
    warnings: Vec<String>,
    revision: u64,
}

impl Stream {
    /// For lines of `columns` x `bands`. Fails as a run would for that shape.
    pub fn new(denoiser: Denoiser, columns: usize, bands: usize) -> Result<Self> {
        let shared = SharedStream::new(denoiser, columns, bands, StreamOptions::default())?;
        let Status { warnings, revision, .. } = shared.status();
        Ok(Self { shared, warnings, revision })
    }

    /// [`SharedStream::needed`].
    pub fn needed(&self) -> usize {
        self.shared.needed()
    }

    /// How many denoised lines wait to be pulled.
    pub fn ready(&self) -> usize {
        self.shared.ready()
    }

    /// What the user should know of the lines so far: the last 256 warnings.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Takes lines x columns x bands, and denoises every window that they complete.
    ///
    /// Lines of another size are refused, and nothing changes. If a stage fails, the lines are kept
    /// and the next call tries again.
    pub fn push(&mut self, lines: &mut dyn Source) -> Result<()> {
        let result = self.shared.push(lines);
        self.take_warnings();
        result
    }

    /// Makes all lines ready. Later lines start a new scan, under the same model.
    pub fn flush(&mut self) -> Result<()> {
        let result = self.shared.flush();
        self.take_warnings();
        result
    }

    /// [`SharedStream::pull`].
    pub fn pull(&mut self, sink: &mut dyn Sink) -> Result<usize> {
        self.shared.pull(sink)
    }

    fn take_warnings(&mut self) {
        if self.shared.revision() != self.revision {
            Status { warnings: self.warnings, revision: self.revision, .. } = self.shared.status();
        }
    }
}

impl Deref for Stream {
    type Target = SharedStream;

    fn deref(&self) -> &SharedStream {
        &self.shared
    }
}
