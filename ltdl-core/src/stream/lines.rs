//! A queue of scan lines as an image.

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView3, ArrayViewMut3, s};

use crate::{Numbering, Sink, Source, StreamError};

/// Each is columns x bands.
pub(super) type Lines = VecDeque<Array2<f64>>;

/// At least one line, after `first` others of the scan.
pub(super) struct Window<'a> {
    pub lines: &'a [&'a Array2<f64>],
    pub first: usize,
}

impl Source for Window<'_> {
    fn shape(&self) -> [usize; 3] {
        let (columns, bands) = self.lines[0].dim();
        [self.lines.len(), columns, bands]
    }

    fn read(
        &mut self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        for (mut row, line) in window.outer_iter_mut().zip(&self.lines[top..]) {
            let columns = left..left + row.nrows();
            row.assign(&line.slice(s![columns, ..]));
        }
        Ok(())
    }

    fn numbering(&self) -> Numbering {
        Numbering::new([self.first + 1, 1], (1..=self.shape()[2]).collect())
    }
}

/// Lets a run write into lines that have their size.
pub(super) struct Filling<'a>(pub &'a mut Lines);

impl Sink for Filling<'_> {
    fn write(
        &mut self,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        for (row, line) in window.outer_iter().zip(self.0.range_mut(top..)) {
            line.slice_mut(s![left..left + row.nrows(), ..]).assign(&row);
        }
        Ok(())
    }
}
