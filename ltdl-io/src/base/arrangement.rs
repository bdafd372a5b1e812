//! Where the samples of a cube, or of a series of cubes, lie among those of an array.

use std::cmp::Reverse;

use super::options::{Layout, Window};

/// Sample `[row, column, band]` of the first frame is number `start + index . strides` of the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arrangement {
    pub(crate) shape: [usize; 3],
    pub(crate) strides: [u64; 3],
    pub(crate) start: u64,
    pub(crate) frames: Frames,
}

/// The two further axes of a series. Those that it lacks have a length of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frames {
    pub(crate) lengths: [usize; 2],
    pub(crate) strides: [u64; 2],
}

impl Frames {
    pub(crate) const ONE: Self = Self { lengths: [1; 2], strides: [0; 2] };

    /// From the length and the stride of each axis.
    pub(crate) fn of(axes: impl IntoIterator<Item = (usize, u64)>) -> Self {
        let mut frames = Self::ONE;
        for (slot, axis) in (0..2).zip(axes) {
            (frames.lengths[slot], frames.strides[slot]) = axis;
        }
        frames
    }

    pub(crate) fn count(&self) -> usize {
        self.lengths[0] * self.lengths[1]
    }

    /// A frame's place along each axis.
    pub(crate) fn places(&self, frame: usize) -> [usize; 2] {
        [frame / self.lengths[1], frame % self.lengths[1]]
    }

    /// How many samples after the first frame another starts.
    pub(crate) fn start(&self, frame: usize) -> u64 {
        self.places(frame).into_iter().zip(self.strides).map(|(at, step)| at as u64 * step).sum()
    }
}

/// How many samples apart the neighbours along each axis of an array are.
pub(crate) fn strides(dimensions: &[usize], is_column_major: bool) -> Vec<u64> {
    let stride = |axis: usize| {
        let faster = if is_column_major { &dimensions[..axis] } else { &dimensions[axis + 1..] };
        faster.iter().map(|&length| length as u64).product()
    };
    (0..dimensions.len()).map(stride).collect()
}

impl Arrangement {
    pub(crate) fn cube(shape: [usize; 3], strides: [u64; 3]) -> Self {
        Self { shape, strides, start: 0, frames: Frames::ONE }
    }

    /// All of an array whose axes are as `layout` says.
    pub(crate) fn of_array(dimensions: &[usize], layout: Layout, is_column_major: bool) -> Self {
        let strides = strides(dimensions, is_column_major);
        let (cube, further) = layout.axes();
        Self {
            frames: Frames::of(further.into_iter().map(|axis| (dimensions[axis], strides[axis]))),
            ..Self::cube(cube.map(|axis| dimensions[axis]), cube.map(|axis| strides[axis]))
        }
    }

    /// The same samples, with these of its axes as the rows, columns and bands.
    pub(crate) fn turned(self, axes: [usize; 3]) -> Self {
        let Self { shape, strides, .. } = self;
        Self {
            shape: axes.map(|axis| shape[axis]),
            strides: axes.map(|axis| strides[axis]),
            ..self
        }
    }

    /// The length and stride of the rows, the columns, the bands and the two further axes.
    pub(crate) fn axes(&self) -> [(usize, u64); 5] {
        std::array::from_fn(|axis| match axis.checked_sub(3) {
            None => (self.shape[axis], self.strides[axis]),
            Some(further) => (self.frames.lengths[further], self.frames.strides[further]),
        })
    }

    /// Which axis of an array, whose last is the fastest, each of those is. One of length 1 is none.
    pub(crate) fn among(&self, dimensions: &[usize]) -> [Option<usize>; 5] {
        let all = || dimensions.iter().copied().zip(strides(dimensions, false));
        self.axes().map(|own| all().position(|axis| axis == own).filter(|_| own.0 > 1))
    }

    /// The first `N` of those axes, from the slowest to the fastest.
    pub(crate) fn order<const N: usize>(&self) -> [usize; N] {
        let (axes, mut order) = (self.axes(), std::array::from_fn(|axis| axis));
        order.sort_by_key(|&axis: &usize| (axes[axis].0 > 1, Reverse(axes[axis].1)));
        order
    }

    /// The positions, in samples, of a window's rows, columns and bands along their axes.
    pub(crate) fn positions(&self, window: &Window, bands: &[usize]) -> [Vec<u64>; 3] {
        let start = self.start + self.frames.start(window.frame);
        [
            window.rows.clone().map(|row| start + row as u64 * self.strides[0]).collect(),
            window.columns.clone().map(|column| column as u64 * self.strides[1]).collect(),
            bands.iter().map(|&band| band as u64 * self.strides[2]).collect(),
        ]
    }
}
