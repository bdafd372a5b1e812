//! Images that are read and written a window at a time, so that they need not fit in memory.

use ndarray::{Array3, ArrayView3, ArrayViewMut3, s};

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

    /// Whether single precision holds every sample exactly. A run then calls
    /// [`read_single`](Self::read_single) where it can, which moves half as many bytes.
    fn holds_single(&self) -> bool {
        false
    }

    /// [`read`](Self::read) in single precision.
    fn read_single(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        let mut wide = Array3::zeros(window.dim());
        self.read(origin, wide.view_mut())?;
        window.zip_mut_with(&wide, |to, &from| *to = from as f32);
        Ok(())
    }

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

    /// Whether it rounds samples to single precision, and no further. A run then calls
    /// [`write_single`](Self::write_single) where it can.
    fn keeps_single(&self) -> bool {
        false
    }

    /// [`write`](Self::write) in single precision.
    fn write_single(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f32>,
    ) -> Result<(), StreamError> {
        self.write(origin, window.mapv(f64::from).view())
    }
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

    fn holds_single(&self) -> bool {
        let odd = f64::from(i32::MAX);
        T::from_f64(odd).to_f64() != odd
    }

    fn read_single(
        &mut self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        let (rows, columns, _) = window.dim();
        let part = self.slice(s![top..top + rows, left..left + columns, ..]);
        window.zip_mut_with(&part, |to, from| *to = from.to_f64() as f32);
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

    fn keeps_single(&self) -> bool {
        T::from_f64(0.1).to_f64() == f64::from(0.1f32)
    }

    fn write_single(
        &mut self,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, f32>,
    ) -> Result<(), StreamError> {
        let (rows, columns, _) = window.dim();
        let mut part = self.slice_mut(s![top..top + rows, left..left + columns, ..]);
        part.zip_mut_with(&window, |to, &from| *to = T::from_f64(from.into()));
        Ok(())
    }
}
