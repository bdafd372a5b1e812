//! A cube or series within an array, cut into blocks of whole chunks, so that each is coded once.

use std::ops::Range;

use super::source::Source;
use super::transpose::scatter;
use crate::base::arrangement::{Arrangement, Frames, strides};
use crate::base::error::Result;
use crate::base::limits::byte_count;
use crate::base::options::Window;

/// Small chunks are joined into blocks of up to this size, and of up to so many, since the HDF5
/// library holds some hundred bytes for each. Chosen.
const BLOCK_BYTES: u64 = 2 << 20;
const BLOCK_CHUNKS: u64 = 4096;

/// Rows, columns, bands, and places along the two further axes.
pub(crate) type Part = [Range<usize>; 5];

/// An array whose last axis is the fastest.
#[derive(Clone, Copy)]
pub(crate) struct Grid<'a> {
    pub(crate) dimensions: &'a [usize],
    /// Its pieces that are coded whole, if it has any.
    pub(crate) chunk: Option<&'a [usize]>,
    /// Of a sample.
    pub(crate) size: usize,
}

pub(crate) struct Blocks {
    pub(crate) cube: Arrangement,
    /// The array's axis for each one of a [`Part`]. One of length 1 needs none.
    axes: [Option<usize>; 5],
    /// Where the cube lies along all axes.
    first: Vec<usize>,
    sides: [usize; 5],
    size: usize,
    /// What it takes to code one.
    pub(crate) memory: u64,
}

impl Blocks {
    /// `None` if rows and columns share an axis, as in a matrix of spectra.
    pub(crate) fn new(array: Grid<'_>, cube: Arrangement) -> Result<Option<Self>> {
        Self::of_size(array, cube, BLOCK_BYTES)
    }

    /// The same with blocks of up to `bytes`, if that is more than usual.
    pub(crate) fn of_size(array: Grid<'_>, cube: Arrangement, bytes: u64) -> Result<Option<Self>> {
        let Grid { dimensions, size, .. } = array;
        let (strides, own) = (strides(dimensions, false), cube.axes());
        let axes = cube.among(dimensions);
        if (0..5).any(|axis| axes[axis].is_none() && own[axis].0 > 1) {
            return Ok(None);
        }
        let chunk = array.chunk.map_or_else(|| vec![1; dimensions.len()], <[usize]>::to_vec);
        let mut sides: [usize; 5] =
            std::array::from_fn(|at| axes[at].map_or(1, |axis| chunk[axis].min(own[at].0)));
        let most = match array.chunk {
            Some(_) => byte_count(&sides, size)?.saturating_mul(BLOCK_CHUNKS),
            None => u64::MAX,
        };
        for axis in cube.order::<5>().into_iter().rev() {
            let room = (bytes.max(BLOCK_BYTES).min(most) / byte_count(&sides, size)?).max(1);
            sides[axis] = own[axis].0.min(sides[axis] * room as usize);
        }
        let largest = byte_count(&sides, size)?.max(byte_count(&chunk, size)?);
        let place = |(&length, stride): (&usize, u64)| (cube.start / stride) as usize % length;
        let first = dimensions.iter().zip(strides).map(place).collect();
        // Measured: the coded chunk, its plain and its unshuffled form, and the block.
        Ok(Some(Self { cube, axes, first, sides, size, memory: largest.saturating_mul(4) }))
    }

    /// The blocks that hold any of `part`, in the array's order.
    pub(crate) fn touching(&self, part: &Part) -> impl Iterator<Item = Part> + use<> {
        let (sides, axes, order) = (self.sides, self.cube.axes(), self.cube.order::<5>());
        let numbers: Part = std::array::from_fn(|axis| {
            part[axis].start / sides[axis]..part[axis].end.div_ceil(sides[axis])
        });
        (0..numbers.iter().map(Range::len).product()).map(move |mut rest: usize| {
            let mut block = numbers.clone();
            for axis in order.into_iter().rev() {
                let start = (numbers[axis].start + rest % numbers[axis].len()) * sides[axis];
                block[axis] = start..axes[axis].0.min(start + sides[axis]);
                rest /= numbers[axis].len();
            }
            block
        })
    }

    /// The box of the array that `part` is, and how the part lies in that box.
    pub(crate) fn locate(&self, part: &Part) -> (Vec<Range<usize>>, Arrangement) {
        let mut ranges: Vec<_> = self.first.iter().map(|&first| first..first + 1).collect();
        for (axis, range) in self.axes.iter().zip(part) {
            axis.iter().for_each(|&axis| ranges[axis] = range.clone());
        }
        let steps = strides(&ranges.iter().map(Range::len).collect::<Vec<_>>(), false);
        let axis = |own: usize| (part[own].len(), self.axes[own].map_or(0, |axis| steps[axis]));
        let cube = [0, 1, 2].map(axis);
        let cube = Arrangement::cube(cube.map(|own| own.0), cube.map(|own| own.1));
        (ranges, Arrangement { frames: Frames::of([3, 4].map(axis)), ..cube })
    }

    /// What a box of the array holds of the cube, if anything.
    pub(crate) fn part(&self, ranges: &[Range<usize>]) -> Option<Part> {
        let holds = |axis: usize| {
            self.axes.contains(&Some(axis)) || ranges[axis].contains(&self.first[axis])
        };
        (0..ranges.len())
            .all(holds)
            .then(|| self.axes.map(|axis| axis.map_or(0..1, |axis| ranges[axis].clone())))
    }

    /// The box that `part` is, and its samples as the array holds them.
    pub(crate) fn fetch(
        &self,
        samples: &mut dyn Source,
        part: &Part,
    ) -> Result<(Vec<Range<usize>>, Vec<u8>)> {
        let (ranges, inner) = self.locate(part);
        let [rows, columns, bands, slow, fast] = part.clone();
        let (bands, all): (Vec<usize>, Vec<usize>) = bands.zip(0..).unzip();
        let mut pixels = vec![0; inner.shape.iter().product::<usize>() * self.size];
        let mut stored = vec![0; pixels.len() * inner.frames.count()];
        let mut window = Window { rows, columns, frame: 0 };
        for own in 0..inner.frames.count() {
            let [down, across] = inner.frames.places(own);
            window.frame = (slow.start + down) * self.cube.frames.lengths[1] + fast.start + across;
            samples.read(&window, &bands, &mut pixels)?;
            let positions = inner.positions(&Window::whole(inner.shape).in_frame(own), &all);
            scatter(&pixels, &positions, self.size, &mut stored);
        }
        Ok((ranges, stored))
    }

    /// Gives `take` the box and the samples of each block, in the array's order.
    pub(crate) fn each(
        &self,
        samples: &mut dyn Source,
        mut take: impl FnMut(&[Range<usize>], &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        self.touching(&self.cube.axes().map(|axis| 0..axis.0)).try_for_each(|part| {
            let (ranges, mut bytes) = self.fetch(samples, &part)?;
            take(&ranges, &mut bytes)
        })
    }
}
