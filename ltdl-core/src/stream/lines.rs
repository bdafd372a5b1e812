//! Scan lines in memory, and some of them as an image.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use ndarray::{ArrayView3, ArrayViewMut3};

use crate::exec::lock;
use crate::linalg::simd::{vectorised, widest};
use crate::{Numbering, Sample, Sink, Source, StreamError};

/// Columns x bands, in single precision if that holds the camera's samples.
#[derive(Clone)]
pub(super) enum Line {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// Evaluates the body with the samples of a line, whichever type they have.
macro_rules! with_samples {
    ($line:expr, |$samples:ident| $body:expr) => {
        match $line {
            $crate::stream::lines::Line::Single($samples) => $body,
            $crate::stream::lines::Line::Double($samples) => $body,
        }
    };
}

impl Line {
    pub fn is_single(&self) -> bool {
        matches!(self, Self::Single(_))
    }

    pub fn sample(&self, index: usize) -> f64 {
        with_samples!(self, |samples| samples[index].to_f64())
    }

    /// Fills `to` from its sample `first` on.
    pub fn get<T: Sample>(&self, first: usize, to: &mut [T]) {
        with_samples!(self, |samples| convert(&samples[first..], to));
    }

    /// Moves each sample this `share` of the way to that of an `other` line.
    pub fn blend(&mut self, other: &Self, share: f64) {
        // Samples that come back as they were must keep every bit.
        macro_rules! blend {
            ($own:expr, $other:expr, $type:ty) => {
                widest!(|_| for (own, &other) in $own.iter_mut().zip($other) {
                    let gap = other as $type - *own;
                    let is_moved = (gap != 0.0) & (gap.abs() < <$type>::INFINITY);
                    *own = if is_moved { *own + share as $type * gap } else { *own };
                })
            };
        }
        match self {
            Self::Single(own) => with_samples!(other, |other| blend!(own, other, f32)),
            Self::Double(own) => with_samples!(other, |other| blend!(own, other, f64)),
        }
    }

    /// Writes it to a `row` of the `sink`.
    pub fn write(
        &self,
        sink: &mut dyn Sink,
        row: usize,
        [columns, bands]: [usize; 2],
    ) -> Result<(), StreamError> {
        let shape = (1, columns, bands);
        match self {
            Self::Single(own) => sink.write_single([row, 0], ArrayView3::from_shape(shape, own)?),
            Self::Double(own) => sink.write([row, 0], ArrayView3::from_shape(shape, own)?),
        }
    }
}

fn convert<A: Sample, B: Sample>(from: &[A], to: &mut [B]) {
    vectorised!(|_| to.iter_mut().zip(from).for_each(|(to, x)| *to = B::from_f64(x.to_f64())));
}

/// Lines that are done with, so that a steady stream allocates none.
pub(super) struct Stock {
    /// Columns and bands.
    pub shape: [usize; 2],
    /// How the host counts, by the first lines that it pushed.
    pub numbering: OnceLock<Numbering>,
    spare: Mutex<VecDeque<Line>>,
    most: usize,
}

impl Stock {
    pub fn new(shape: [usize; 2], most: usize) -> Self {
        Self { shape, numbering: OnceLock::new(), spare: Mutex::default(), most }
    }

    /// These `lines` as an image, when so many came before them.
    pub fn window<'a>(&'a self, lines: &'a [&'a Line], first: usize) -> Window<'a> {
        Window { lines, shape: self.shape, first, numbering: self.numbering.get() }
    }

    /// A line to be overwritten.
    pub fn take(&self, is_single: bool) -> Line {
        let spare = {
            let mut all = lock(&self.spare);
            let index = all.iter().rposition(|line| line.is_single() == is_single);
            index.and_then(|index| all.remove(index))
        };
        let samples = self.shape[0] * self.shape[1];
        spare.unwrap_or_else(|| match is_single {
            true => Line::Single(vec![0.0; samples]),
            false => Line::Double(vec![0.0; samples]),
        })
    }

    pub fn copy(&self, line: &Line) -> Line {
        let mut copy = self.take(line.is_single());
        with_samples!(&mut copy, |to| line.get(0, to));
        copy
    }

    pub fn give(&self, lines: impl IntoIterator<Item = Line>) {
        let mut spare = lock(&self.spare);
        for line in lines {
            spare.push_back(line);
            if spare.len() > self.most {
                spare.pop_front();
            }
        }
    }

    /// A `row` of the `source`.
    pub fn read(&self, source: &mut dyn Source, row: usize) -> Result<Line, StreamError> {
        let shape = (1, self.shape[0], self.shape[1]);
        let mut line = self.take(source.holds_single());
        match &mut line {
            Line::Single(to) => source.read_single([row, 0], ArrayViewMut3::from_shape(shape, to)?),
            Line::Double(to) => source.read([row, 0], ArrayViewMut3::from_shape(shape, to)?),
        }?;
        // The values decide the precision, so that the type that they came in changes no bit.
        let is_exact = |x: &f64| f64::from(*x as f32) == *x || x.is_nan();
        if matches!(&line, Line::Double(samples) if samples.iter().all(is_exact)) {
            let mut single = self.take(true);
            with_samples!(&mut single, |to| line.get(0, to));
            self.give([std::mem::replace(&mut line, single)]);
        }
        Ok(line)
    }
}

/// The latest lines of a scan, by their numbers.
pub(super) struct Held {
    pub lines: VecDeque<Line>,
    pub first: usize,
}

impl Held {
    pub fn end(&self) -> usize {
        self.first + self.lines.len()
    }

    /// Those of these `numbers` that it still has.
    pub fn range(&self, numbers: Range<usize>) -> impl Iterator<Item = &Line> {
        self.lines.range(numbers.start.saturating_sub(self.first)..numbers.end - self.first)
    }

    pub fn forget_before(&mut self, number: usize) -> impl Iterator<Item = Line> {
        let count = number.saturating_sub(self.first);
        self.first += count;
        self.lines.drain(..count)
    }
}

/// Lines as an image.
#[derive(Clone, Copy)]
pub(super) struct Window<'a> {
    pub lines: &'a [&'a Line],
    /// Columns and bands.
    pub shape: [usize; 2],
    /// The lines that came before them.
    pub first: usize,
    pub numbering: Option<&'a Numbering>,
}

impl Window<'_> {
    fn fill<T: Sample>(
        &self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<'_, T>,
    ) -> Result<(), StreamError> {
        for (mut row, line) in window.outer_iter_mut().zip(&self.lines[top..]) {
            line.get(left * self.shape[1], row.as_slice_mut().ok_or("a window is not packed")?);
        }
        Ok(())
    }
}

impl Source for Window<'_> {
    fn shape(&self) -> [usize; 3] {
        [self.lines.len(), self.shape[0], self.shape[1]]
    }

    fn read(&mut self, at: [usize; 2], to: ArrayViewMut3<'_, f64>) -> Result<(), StreamError> {
        self.fill(at, to)
    }

    fn holds_single(&self) -> bool {
        self.lines.iter().all(|line| line.is_single())
    }

    fn read_single(
        &mut self,
        at: [usize; 2],
        to: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        self.fill(at, to)
    }

    fn numbering(&self) -> Numbering {
        self.numbering.cloned().unwrap_or_default().moved_to([self.first, 0])
    }
}

/// Takes a run's result, from its row `first` on.
pub(super) struct Filling {
    pub lines: Vec<Line>,
    pub first: usize,
}

impl Filling {
    fn store<T: Sample>(
        &mut self,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, T>,
    ) -> Result<(), StreamError> {
        let start = left * window.dim().2;
        for (row, values) in (top..).zip(window.outer_iter()).filter(|own| own.0 >= self.first) {
            let values = values.to_slice().ok_or("a window is not packed")?;
            with_samples!(&mut self.lines[row - self.first], |to| convert(
                values,
                &mut to[start..]
            ));
        }
        Ok(())
    }
}

impl Sink for Filling {
    fn write(&mut self, at: [usize; 2], window: ArrayView3<'_, f64>) -> Result<(), StreamError> {
        self.store(at, window)
    }

    fn keeps_single(&self) -> bool {
        self.lines.iter().all(Line::is_single)
    }

    fn write_single(
        &mut self,
        at: [usize; 2],
        window: ArrayView3<'_, f32>,
    ) -> Result<(), StreamError> {
        self.store(at, window)
    }
}
