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

    /// The rows of a strip.
    pub fn strip_height(&self, bands: usize) -> usize {
        let line = self.columns.len() * bands;
        (STRIP / line).max(STRIP_ROWS.min(LARGEST_STRIP / line)).clamp(1, self.rows.len())
    }

    /// The first pixel of each strip of whole rows, from the top.
    pub fn strip_origins(&self, bands: usize) -> impl Iterator<Item = [usize; 2]> {
        self.rows.clone().step_by(self.strip_height(bands)).map(|top| [top, self.columns.start])
    }

    /// Calls `visit` with each of those, and a buffer of the strip's size.
    pub fn strips(
        &self,
        bands: usize,
        mut visit: impl FnMut([usize; 2], ArrayViewMut3<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let height = self.strip_height(bands);
        let mut buffer = vec![0.0; height * self.columns.len() * bands];
        self.strip_origins(bands).try_for_each(|origin| {
            let shape = (height.min(self.rows.end - origin[0]), self.columns.len(), bands);
            visit(
                origin,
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
