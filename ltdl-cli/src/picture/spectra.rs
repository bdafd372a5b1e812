//! The spectra of single pixels, before and after.

use anyhow::{Result, anyhow};
use ltdl_core::ndarray::{Array3, ArrayView3};
use ltdl_core::{Sink, Source, StreamError};

use super::plot::{Curve, Plot};
use super::subject::Subject;

/// Watches a run's residual for the pixel that lost the most.
pub struct MostChanged<'a> {
    pixel: &'a mut [usize; 2],
    loss: f64,
    next: Option<&'a mut dyn Sink>,
}

impl<'a> MostChanged<'a> {
    /// It keeps `pixel` up to date, and passes the residual on to the `next` sink.
    pub fn new(pixel: &'a mut [usize; 2], next: Option<&'a mut dyn Sink>) -> Self {
        Self { pixel, loss: 0.0, next }
    }
}

impl Sink for MostChanged<'_> {
    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        let columns = window.dim().1;
        for (index, removed) in window.rows().into_iter().enumerate() {
            let loss = removed.dot(&removed);
            if loss > self.loss {
                self.loss = loss;
                *self.pixel = [origin[0] + index / columns, origin[1] + index % columns];
            }
        }
        self.next.as_mut().map_or(Ok(()), |next| next.write(origin, window))
    }
}

/// A pixel whose input has been read.
pub struct Spectrum {
    name: &'static str,
    pixel: [usize; 2],
    before: Vec<(usize, Option<f64>)>,
}

impl Spectrum {
    pub fn new(
        name: &'static str,
        pixel: [usize; 2],
        before: &mut dyn Source,
        subject: &Subject<'_>,
    ) -> Result<Self> {
        Ok(Self { name, pixel, before: read(before, pixel, subject)? })
    }

    pub fn plot(self, after: &mut dyn Source, subject: &Subject<'_>) -> Result<Plot> {
        let [row, column] = [0, 1].map(|axis| subject.origin[axis] + self.pixel[axis] + 1);
        Ok(Plot {
            title: format!("{}: {row}, {column}", self.name),
            axis: "band: before in grey, after in blue",
            curves: vec![Curve::faint(self.before), Curve::main(read(after, self.pixel, subject)?)],
        })
    }
}

fn read(
    source: &mut dyn Source,
    pixel: [usize; 2],
    subject: &Subject<'_>,
) -> Result<Vec<(usize, Option<f64>)>> {
    let mut spectrum = Array3::zeros((1, 1, subject.band_numbers.len()));
    source.read(pixel, spectrum.view_mut()).map_err(|error| anyhow!(error))?;
    let values = spectrum.iter().map(|&value| Some(subject.valid(value)));
    Ok(subject.band_numbers.iter().copied().zip(values).collect())
}
