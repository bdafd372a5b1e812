//! From raw counts to reflectance, as they are read.

use std::sync::Arc;

use ndarray::{Array1, Array2, Array3, ArrayView3, ArrayViewMut3, Axis, s};

use super::patch::{Patch, REACH};
use super::saturation::Saturation;
use crate::linalg::flat;
use crate::linalg::simd::vectorised;
use crate::{Error, Numbering, Repair, Result, Sink, Source, StreamError};

/// A calibration under the options of one run.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Conversion {
    /// Columns x bands: `reflectance = (raw - offset) * gain`. A gain of NaN gives a missing sample.
    pub(super) offsets: Array2<f32>,
    pub(super) gains: Array2<f32>,
    /// The reflectance that gives as many counts as the white, in each band.
    pub(super) factors: Array1<f32>,
    /// The variance that the dark's error gives to no light, and the white's to that reflectance.
    pub(super) errors: [Array2<f32>; 2],
    /// The lines of the shorter reference, among those that show their noise.
    pub(super) lines: Option<usize>,
    pub(super) patches: Vec<Patch>,
    pub(super) nodata: Vec<f32>,
    /// Those that are fitted from it share this.
    pub(super) saturation: Arc<Saturation>,
    pub(crate) most_noise: Vec<Option<[f64; 2]>>,
    /// What a report should say of it.
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Conversion {
    /// Refuses an image from another detector.
    pub fn check(&self, [columns, bands]: [usize; 2]) -> Result<()> {
        check_size("the white reference", self.gains.dim().into(), "the image", [columns, bands])
    }

    /// Refuses a `sink` that would round reflectance away.
    pub(crate) fn check_sink(sink: &dyn Sink) -> Result<()> {
        let why = "with a white reference the result is reflectance, so its type must be a float";
        sink.integers().map_or(Ok(()), |_| Err(Error::InvalidOption(why.into())))
    }

    /// Converts part of a `line`, which starts at the column `left`.
    fn apply(&self, left: usize, line: &mut [f32]) {
        let bands = self.gains.ncols();
        let [offsets, gains] = [&self.offsets, &self.gains].map(|all| &flat(all)[left * bands..]);
        vectorised!(|_| {
            for &mark in &self.nodata {
                line.iter_mut().for_each(|x| *x = if *x == mark { f32::NAN } else { *x });
            }
        });
        self.saturation.watch(line, gains);
        vectorised!(|_| for ((x, offset), gain) in line.iter_mut().zip(offsets).zip(gains) {
            *x = (*x - offset) * gain;
        });
        let columns = left..left + line.len() / bands;
        let index = |[column, band]: [usize; 2]| (column - left) * bands + band;
        for Patch { place, taps } in &self.patches {
            if taps.iter().all(|(at, _)| columns.contains(&at[0])) {
                line[index(*place)] = taps.iter().map(|&(at, share)| share * line[index(at)]).sum();
            }
        }
    }
}

/// Refuses a line of columns x bands from another detector.
pub(super) fn check_size(
    name: &str,
    own: [usize; 2],
    other: &str,
    wanted: [usize; 2],
) -> Result<()> {
    if own == wanted {
        return Ok(());
    }
    Err(Error::InvalidImage(format!(
        "{name} has a width of {} and {} bands, but {other} has a width of {} and {} bands",
        own[0], own[1], wanted[0], wanted[1]
    )))
}

/// A raw image as reflectance, from [`Denoiser::calibrated`](crate::Denoiser::calibrated).
pub struct Calibrated<'a> {
    raw: &'a mut dyn Source,
    conversion: Option<Arc<Conversion>>,
}

impl<'a> Calibrated<'a> {
    /// Without a `conversion` it is the image itself.
    #[doc(hidden)]
    pub fn new(raw: &'a mut dyn Source, conversion: Option<Arc<Conversion>>) -> Result<Self> {
        let [_, columns, bands] = raw.shape();
        conversion.iter().try_for_each(|own| own.check([columns, bands]))?;
        Ok(Self { raw, conversion })
    }
}

impl Source for Calibrated<'_> {
    fn shape(&self) -> [usize; 3] {
        self.raw.shape()
    }

    fn read(&mut self, at: [usize; 2], mut to: ArrayViewMut3<'_, f64>) -> Result<(), StreamError> {
        if self.conversion.is_none() {
            return self.raw.read(at, to);
        }
        let mut single = Array3::zeros(to.dim());
        self.read_single(at, single.view_mut())?;
        to.zip_mut_with(&single, |to, &from| *to = from.into());
        Ok(())
    }

    fn holds_single(&self) -> bool {
        self.conversion.is_some() || self.raw.holds_single()
    }

    fn read_single(
        &mut self,
        [top, left]: [usize; 2],
        mut to: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        let Some(conversion) = &self.conversion else {
            return self.raw.read_single([top, left], to);
        };
        let (rows, columns, bands) = to.dim();
        let margin = if conversion.patches.is_empty() { 0 } else { REACH };
        let wide = left.saturating_sub(margin)..self.raw.shape()[1].min(left + columns + margin);
        let mut convert = |mut window: ArrayViewMut3<'_, f32>| {
            self.raw.read_single([top, wide.start], window.view_mut())?;
            for mut line in window.outer_iter_mut() {
                conversion.apply(wide.start, line.as_slice_mut().ok_or("a window is not packed")?);
            }
            Ok::<_, StreamError>(())
        };
        if wide.len() == columns {
            return convert(to);
        }
        let mut window = Array3::zeros((rows, wide.len(), bands));
        convert(window.view_mut())?;
        to.assign(&window.slice(s![.., left - wide.start..left - wide.start + columns, ..]));
        Ok(())
    }

    fn numbering(&self) -> Numbering {
        self.raw.numbering()
    }
}

/// The image of a run's repairs, with the elements that were told from their neighbours.
pub(crate) struct Marking<'a> {
    pub repairs: &'a mut dyn Sink,
    pub conversion: &'a Conversion,
}

impl Sink for Marking<'_> {
    fn room(&self) -> Option<[usize; 3]> {
        self.repairs.room()
    }

    fn write(&mut self, at: [usize; 2], window: ArrayView3<'_, f64>) -> Result<(), StreamError> {
        let mut marked = window.to_owned();
        for &Patch { place: [column, band], .. } in &self.conversion.patches {
            if (at[1]..at[1] + marked.len_of(Axis(1))).contains(&column) {
                marked
                    .slice_mut(s![.., column - at[1], band])
                    .fill(f64::from(Repair::DeadLine as u8));
            }
        }
        self.repairs.write(at, marked.view())
    }
}
