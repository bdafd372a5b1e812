//! The same few windows of each frame, side by side as a small image.

use std::ops::Range;

use ndarray::{Array3, ArrayViewMut3, s};

use crate::{Error, Result, StreamError};

/// The samples of a frame that are aimed at, and the least and the most pixels a side. Chosen: a
/// trial then finds a frame's weight to about 0.1.
const SAMPLES: usize = 1 << 17;
const SIDES: [usize; 2] = [48, 128];

pub(super) struct Windows {
    rows: Vec<Range<usize>>,
    columns: Vec<Range<usize>>,
    bands: usize,
}

impl Windows {
    /// They hold `whole_rows` for a reference scan, which is of the image's width.
    pub fn new([rows, columns, bands]: [usize; 3], whole_rows: bool) -> Self {
        let side = (SAMPLES / bands).isqrt().clamp(SIDES[0], SIDES[1]);
        // Two spans, in the middle of each half.
        let spans = |length: usize, wanted: usize| {
            let span = |quarter: usize| {
                let start = quarter * length / 4 - wanted / 4;
                start..start + wanted / 2
            };
            if 4 * length <= 5 * wanted { vec![0..length; 1] } else { vec![span(1), span(3)] }
        };
        let (height, width) = if whole_rows { (SIDES[0], columns) } else { (side, side) };
        Self { rows: spans(rows, height), columns: spans(columns, width), bands }
    }

    pub fn shape(&self) -> [usize; 3] {
        let total = |spans: &[Range<usize>]| spans.iter().map(Range::len).sum();
        [total(&self.rows), total(&self.columns), self.bands]
    }

    pub fn samples(&self) -> usize {
        self.shape().iter().product()
    }

    /// The small image of whatever `read` reads.
    pub fn gather(
        &self,
        mut read: impl FnMut([usize; 2], ArrayViewMut3<'_, f64>) -> Result<(), StreamError>,
    ) -> Result<Array3<f64>> {
        let mut image = Array3::zeros(self.shape());
        for (down, rows) in self.rows.iter().enumerate() {
            for (across, columns) in self.columns.iter().enumerate() {
                let (height, width) = (rows.len(), columns.len());
                let mut window = Array3::zeros((height, width, self.bands));
                read([rows.start, columns.start], window.view_mut()).map_err(Error::Stream)?;
                let (top, left) = (down * height, across * width);
                image.slice_mut(s![top..top + height, left..left + width, ..]).assign(&window);
            }
        }
        Ok(image)
    }
}
