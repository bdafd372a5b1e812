//! Series whose frames alternate every few samples, so that each one is spread over all of the file.
//! They go through blocks, or else the time would grow with the square of the frames.

use std::ops::Range;

use super::blocks::{Blocks, Grid};
use super::boxes::{self, Boxed, Boxes};
use super::raw::RawFile;
use super::source::Source;
use crate::base::arrangement::strides;
use crate::base::error::Result;
use crate::base::options::Window;

/// About how much is written at a time. Chosen.
const PIECE_BYTES: usize = 4 << 20;

/// A file that is all one array. Its blocks are unbroken runs of samples.
struct Dense {
    file: RawFile,
    dimensions: Vec<usize>,
}

/// The dimensions and blocks of the array that the file is, if its frames are woven and it has no
/// gaps.
fn blocks(file: &RawFile) -> Option<(Vec<usize>, Blocks)> {
    let (cube, size) = (file.arrangement, file.size);
    let axes = cube.order::<5>().map(|axis| cube.axes()[axis]);
    let (dimensions, own): (Vec<_>, Vec<_>) = axes.into_iter().filter(|axis| axis.0 > 1).unzip();
    let is_dense = cube.start == 0 && strides(&dimensions, false) == own;
    if !is_dense || !boxes::are_woven(&cube, size) {
        return None;
    }
    let blocks = Blocks::new(Grid { dimensions: &dimensions, chunk: None, size }, cube).ok()??;
    Some((dimensions, blocks))
}

fn first_sample(dimensions: &[usize], ranges: &[Range<usize>]) -> u64 {
    ranges.iter().zip(strides(dimensions, false)).map(|(own, step)| own.start as u64 * step).sum()
}

impl Boxed for Dense {
    fn grid(&self) -> Grid<'_> {
        Grid { dimensions: &self.dimensions, chunk: None, size: self.file.size }
    }

    fn read(&self, ranges: &[Range<usize>]) -> Result<Vec<u8>> {
        let count = ranges.iter().map(Range::len).product();
        self.file.read_run(first_sample(&self.dimensions, ranges), count)
    }
}

pub(crate) fn is_woven(file: &RawFile) -> bool {
    blocks(file).is_some()
}

/// The file, read in the way that suits the order of its axes.
pub(crate) fn source(file: RawFile) -> Box<dyn Source> {
    let Some((dimensions, blocks)) = blocks(&file) else { return Box::new(file) };
    Box::new(Boxes::new(Box::new(Dense { file, dimensions }), blocks, Default::default()))
}

/// Writes all `samples` into the file, asking `go_on` now and then.
pub(crate) fn fill(
    file: &mut RawFile,
    samples: &mut dyn Source,
    go_on: &dyn Fn() -> Result<()>,
) -> Result<()> {
    let (cube, size) = (file.arrangement, file.size);
    if let Some((dimensions, blocks)) = &blocks(file) {
        return blocks.each(samples, |ranges, bytes| {
            go_on()?;
            file.write_run(first_sample(dimensions, ranges), bytes)
        });
    }
    let bands: Vec<usize> = (0..cube.shape[2]).collect();
    let pixel = bands.len() * size;
    let frames = Window::whole(cube.shape).frames(cube.frames.count());
    frames.flat_map(|frame| frame.pieces(PIECE_BYTES / pixel)).try_for_each(|piece| {
        go_on()?;
        let mut pixels = vec![0; piece.pixels() * pixel];
        samples.read(&piece, &bands, &mut pixels)?;
        file.write(&piece, &pixels)
    })
}
