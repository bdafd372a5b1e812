//! The frames of files as those of a run.

use ltdl_core::ndarray::{ArrayView3, ArrayViewMut3};
use ltdl_core::{
    Denoiser, Evidence, Numbering, Outcome, Result, SeriesEvidence, SeriesSink, SeriesSource, Sink,
    Source, StreamError,
};
use ltdl_io::Uncertainty;

use crate::host::Host;
use crate::input::Input;

/// A sink whose writes go to the frame that was last selected.
pub(crate) trait Framed: Sink {
    fn select(&mut self, frame: usize) -> Result<()>;
}

/// Denoises an image or a series, whose `errors` may give the noise. The `evidence` is the uncertainty, the residual and the repairs.
pub(crate) fn denoise(
    denoiser: &Denoiser,
    (input, errors): (&mut Input, Option<&mut Uncertainty>),
    result: &mut dyn Framed,
    evidence: [Option<&mut dyn Framed>; 3],
    host: &dyn Host,
) -> Result<Outcome> {
    let progress = |now| host.progress(now);
    if input.frames() == 1 && errors.is_none() {
        // This way samples can move in single precision.
        let mut all = Evidence::default();
        [all.uncertainty, all.residual, all.repairs] = evidence.map(|own| own.map(|own| own as _));
        return denoiser.run_with_evidence(input, result, all, progress);
    }
    let mut sinks = evidence.map(|own| own.map(Sinks));
    let mut all = SeriesEvidence::default();
    [all.uncertainty, all.residual, all.repairs] =
        sinks.each_mut().map(|own| own.as_mut().map(|own| own as _));
    denoiser.run_series(&mut Sources { input, errors }, &mut Sinks(result), all, progress)
}

struct Sources<'a> {
    input: &'a mut Input,
    errors: Option<&'a mut Uncertainty>,
}

impl SeriesSource for Sources<'_> {
    fn shape(&self) -> [usize; 4] {
        let [rows, columns, bands] = self.input.shape();
        [self.input.frames(), rows, columns, bands]
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.input.select_frame(frame)?;
        self.input.read(origin, window)
    }

    fn inner_frames(&self) -> usize {
        let series = self.input.reader.metadata().series.as_ref();
        series.and_then(|own| own.axes.last()).map_or(1, |axis| axis.length)
    }

    fn states_noise(&self) -> bool {
        self.errors.is_some()
    }

    fn read_noise(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        let errors = self.errors.as_mut().ok_or("the image states no errors")?;
        errors.select_frame(frame)?;
        Ok(errors.read(origin, window)?)
    }

    fn numbering(&self) -> Numbering {
        self.input.numbering()
    }
}

struct Sinks<'a>(&'a mut dyn Framed);

impl SeriesSink for Sinks<'_> {
    fn integers(&self) -> Option<[f64; 2]> {
        self.0.integers()
    }

    fn write(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.0.select(frame)?;
        self.0.write(origin, window)
    }
}
