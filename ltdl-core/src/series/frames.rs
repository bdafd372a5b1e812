//! Series that are read and written a window of one frame at a time.

use std::sync::Arc;

use ndarray::{ArrayView3, ArrayView4, ArrayViewMut3, ArrayViewMut4, Axis};

use crate::{Calibrated, Conversion, Numbering, Sample, Sink, Source, StreamError};

/// The frames of a series, each of which is read like a [`Source`], in any order.
pub trait SeriesSource {
    /// Frames, rows, columns and bands.
    fn shape(&self) -> [usize; 4];

    /// [`Source::read`] for one `frame`.
    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError>;

    /// If the frames stand for two axes, such as dates and slices, the length of the faster one.
    fn inner_frames(&self) -> usize {
        1
    }

    /// Whether it states the noise of its samples, which then gives each band's level.
    fn states_noise(&self) -> bool {
        false
    }

    /// If so, [`read`](Self::read) for their standard deviations, with NaN where one is unknown.
    fn read_noise(
        &mut self,
        _frame: usize,
        _origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        window.fill(f64::NAN);
        Ok(())
    }

    /// See [`Source::numbering`].
    fn numbering(&self) -> Numbering {
        Numbering::default()
    }
}

/// Where the result for a series goes. Each frame is written whole, like a [`Sink`], but they may
/// come in any order.
pub trait SeriesSink {
    /// Frames, rows, columns and bands, if they are fixed.
    fn room(&self) -> Option<[usize; 4]> {
        None
    }

    /// See [`Sink::integers`].
    fn integers(&self) -> Option<[f64; 2]> {
        None
    }

    /// [`Sink::write`] for one `frame`.
    fn write(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError>;
}

/// The [`Evidence`](crate::Evidence) of each frame of a series.
#[derive(Default)]
#[non_exhaustive]
pub struct SeriesEvidence<'a> {
    /// The standard error of each sample.
    pub uncertainty: Option<&'a mut dyn SeriesSink>,
    /// What was removed.
    pub residual: Option<&'a mut dyn SeriesSink>,
    /// For each sample, the number of its [`Repair`](crate::Repair).
    pub repairs: Option<&'a mut dyn SeriesSink>,
}

impl<T: Sample> SeriesSource for ArrayView4<'_, T> {
    fn shape(&self) -> [usize; 4] {
        self.dim().into()
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.index_axis(Axis(0), frame).read(origin, window)
    }
}

impl<T: Sample> SeriesSink for ArrayViewMut4<'_, T> {
    fn room(&self) -> Option<[usize; 4]> {
        Some(self.dim().into())
    }

    fn integers(&self) -> Option<[f64; 2]> {
        let empty = ArrayViewMut3::<T>::from_shape([0; 3], &mut []).ok()?;
        Sink::integers(&empty)
    }

    fn write(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.index_axis_mut(Axis(0), frame).write(origin, window)
    }
}

fn unlike(frame: usize, own: [usize; 3], first: [usize; 3]) -> StreamError {
    format!("frame {} has shape {own:?}, but the first has {first:?}", frame + 1).into()
}

impl<S: Source> SeriesSource for Vec<S> {
    fn shape(&self) -> [usize; 4] {
        let [rows, columns, bands] = self.first().map_or([0; 3], S::shape);
        [self.len(), rows, columns, bands]
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        match [frame, 0].map(|at| self[at].shape()) {
            [own, first] if own != first => Err(unlike(frame, own, first)),
            _ => self[frame].read(origin, window),
        }
    }

    fn numbering(&self) -> Numbering {
        self.first().map(S::numbering).unwrap_or_default()
    }
}

impl<S: Sink> SeriesSink for Vec<S> {
    fn room(&self) -> Option<[usize; 4]> {
        let [rows, columns, bands] = self.first()?.room()?;
        Some([self.len(), rows, columns, bands])
    }

    fn integers(&self) -> Option<[f64; 2]> {
        self.first()?.integers()
    }

    fn write(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        let first = self.first().and_then(S::room);
        let sink = self.get_mut(frame).ok_or("there are fewer sinks than frames")?;
        match sink.room().zip(first) {
            Some((own, first)) if own != first => Err(unlike(frame, own, first)),
            _ => sink.write(origin, window),
        }
    }
}

/// Raw frames as a calibration converts them.
pub(super) struct Reflectance<'a> {
    pub raw: &'a mut dyn SeriesSource,
    pub conversion: Option<Arc<Conversion>>,
}

impl SeriesSource for Reflectance<'_> {
    fn shape(&self) -> [usize; 4] {
        self.raw.shape()
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        Calibrated::new(&mut One(self.raw, frame), self.conversion.clone())?.read(origin, window)
    }

    fn inner_frames(&self) -> usize {
        self.raw.inner_frames()
    }

    fn numbering(&self) -> Numbering {
        self.raw.numbering()
    }
}

/// One frame of a series, as an image.
pub(super) struct One<'a, S: ?Sized>(pub &'a mut S, pub usize);

impl<S: SeriesSource + ?Sized> Source for One<'_, S> {
    fn shape(&self) -> [usize; 3] {
        let [_, frame @ ..] = self.0.shape();
        frame
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.0.read(self.1, origin, window)
    }

    fn numbering(&self) -> Numbering {
        self.0.numbering()
    }
}

impl<S: SeriesSink + ?Sized> Sink for One<'_, S> {
    fn integers(&self) -> Option<[f64; 2]> {
        self.0.integers()
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.0.write(self.1, origin, window)
    }
}
