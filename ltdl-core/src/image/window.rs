//! Rectangles of an image.

use std::ops::Range;

use ndarray::ArrayViewMut3;

use crate::Result;

/// The samples asked of a source at once. Tuned for speed: few enough to stay in cache, but at
/// least `STRIP_ROWS` rows up to `LARGEST_STRIP`, as a band-sequential file pays for each read.
const STRIP: usize = 1 << 16;
const STRIP_ROWS: usize = 16;
const LARGEST_STRIP: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Window {
    pub rows: Range<usize>,
    pub columns: Range<usize>,
}

impl Window {
    pub fn whole([rows, columns, _]: [usize; 3]) -> Self {
        Self { rows: 0..rows, columns: 0..columns }
    }

    pub fn pixels(&self) -> usize {
        self.rows.len() * self.columns.len()
    }

    /// Whether it holds this pixel of an image with this many columns.
    pub fn contains(&self, pixel: usize, columns: usize) -> bool {
        self.rows.contains(&(pixel / columns)) && self.columns.contains(&(pixel % columns))
    }

    /// Calls `visit` with each strip of whole rows, from the top, and a buffer of its size.
    pub fn strips(
        &self,
        bands: usize,
        mut visit: impl FnMut([usize; 2], ArrayViewMut3<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let line = self.columns.len() * bands;
        let height =
            (STRIP / line).max(STRIP_ROWS.min(LARGEST_STRIP / line)).clamp(1, self.rows.len());
        let mut buffer = vec![0.0; height * line];
        self.rows.clone().step_by(height).try_for_each(|top| {
            let shape = (height.min(self.rows.end - top), self.columns.len(), bands);
            visit(
                [top, self.columns.start],
                ArrayViewMut3::from_shape(shape, &mut buffer[..]).expect("it is large enough"),
            )
        })
    }
}

/// A window that is denoised, and the part of it that is kept.
pub(crate) struct Piece {
    pub outer: Window,
    pub inner: Window,
}

impl Piece {
    pub fn whole(shape: [usize; 3]) -> Self {
        Self { outer: Window::whole(shape), inner: Window::whole(shape) }
    }

    /// `inner`, counted from the corner of `outer`.
    pub fn kept(&self) -> Window {
        let within = |inner: &Range<usize>, outer: &Range<usize>| {
            inner.start - outer.start..inner.end - outer.start
        };
        Window {
            rows: within(&self.inner.rows, &self.outer.rows),
            columns: within(&self.inner.columns, &self.outer.columns),
        }
    }
}
