//! Images that are read and written a window at a time, so that they need not fit in memory.

use ndarray::{ArrayView3, ArrayViewMut3, s};

use super::numbering::Numbering;
use super::sample::Sample;
use crate::StreamError;

/// An image to read. It is called on the thread that started the run, and may be asked for a window
/// more than once.
pub trait Source {
    /// Rows, columns and bands.
    fn shape(&self) -> [usize; 3];

    /// Fills `window` (rows x columns x all bands, in standard layout) from the pixel at `origin`
    /// on.
    fn read(
        &mut self,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError>;

    /// How the sentences of a report count its rows, columns and bands.
    fn numbering(&self) -> Numbering {
        Numbering::default()
    }
}

/// Where a result goes. It is called on the thread that started the run.
///
/// Every pixel is written once. Tiles come in row-major order, each as strips from top to bottom. A
/// run that fails may have written some, and later tiles read pixels that earlier ones wrote, so a
/// sink must not write into the source.
pub trait Sink {
    /// Rows, columns and bands, if they are fixed. A run refuses a source of another shape.
    fn room(&self) -> Option<[usize; 3]> {
        None
    }

    /// The least and the greatest value, if it rounds samples to whole numbers. A run then gives it
    /// no valid sample that would round to a value of the option `nodata`.
    fn integers(&self) -> Option<[f64; 2]> {
        None
    }

    /// Stores `window` (rows x columns x all bands, in standard layout) from the pixel at `origin`
    /// on.
    fn write(&mut self, origin: [usize; 2], window: ArrayView3<'_, f64>)
    -> Result<(), StreamError>;
}

impl<T: Sample> Source for ArrayView3<'_, T> {
    fn shape(&self) -> [usize; 3] {
        self.dim().into()
    }

    fn read(
        &mut self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        let (rows, columns, _) = window.dim();
        let part = self.slice(s![top..top + rows, left..left + columns, ..]);
        window.zip_mut_with(&part, |to, from| *to = from.to_f64());
        Ok(())
    }
}

impl<T: Sample> Sink for ArrayViewMut3<'_, T> {
    fn room(&self) -> Option<[usize; 3]> {
        Some(self.dim().into())
    }

    fn integers(&self) -> Option<[f64; 2]> {
        let stored = |value: f64| T::from_f64(value).to_f64();
        (stored(0.25) == 0.0).then(|| [f64::MIN, f64::MAX].map(stored))
    }

    fn write(
        &mut self,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        let (rows, columns, _) = window.dim();
        let mut part = self.slice_mut(s![top..top + rows, left..left + columns, ..]);
        part.zip_mut_with(&window, |to, from| *to = T::from_f64(*from));
        Ok(())
    }
}
