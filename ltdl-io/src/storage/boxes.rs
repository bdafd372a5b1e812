//! Reads windows of a cube within an array that is decoded box by box.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::PoisonError;

use super::blocks::{Blocks, Grid, Part};
use super::raw::{MAX_GAP, RawFile, RawMemory};
use super::shelf::SharedShelf;
use super::source::Source;
use super::transpose::{copy_samples, gather};
use crate::base::arrangement::{Arrangement, Frames};
use crate::base::error::Result;
use crate::base::options::Window;
use crate::base::sample::ByteOrder;
use crate::meta::metadata::Interleave;

/// An array of which any box can be read.
pub(crate) trait Boxed: Send {
    fn grid(&self) -> Grid<'_>;

    /// In the machine's byte order.
    fn read(&self, ranges: &[Range<usize>]) -> Result<Vec<u8>>;
}

/// Whether frames alternate so often that reading one reads the others too.
pub(super) fn are_woven(cube: &Arrangement, size: usize) -> bool {
    let axes = cube.axes();
    let slowest = axes[..3].iter().filter(|axis| axis.0 > 1).map(|axis| axis.1).max();
    let is_close = |stride: u64| Some(stride) < slowest && stride * size as u64 <= MAX_GAP;
    axes[3..].iter().any(|&(length, stride)| length > 1 && is_close(stride))
}

pub(super) struct Boxes {
    array: Box<dyn Boxed>,
    blocks: Blocks,
    /// `None` if any box is as cheap to read from the array itself.
    shelf: Option<SharedShelf>,
    /// Where each block that has been decoded starts, and how it lies there. A window takes a
    /// little of many chunks, and the next one takes more of the same.
    places: HashMap<Part, (u64, Arrangement)>,
}

impl Boxes {
    pub(super) fn new(array: Box<dyn Boxed>, blocks: Blocks, shelf: SharedShelf) -> Self {
        let Grid { chunk, size, .. } = array.grid();
        let shelf = (chunk.is_some() || are_woven(&blocks.cube, size)).then_some(shelf);
        Self { array, blocks, shelf, places: HashMap::new() }
    }

    fn shelved(&mut self, shelf: &SharedShelf, block: &Part) -> Result<RawFile> {
        let mut shelf = shelf.lock().unwrap_or_else(PoisonError::into_inner);
        let size = self.array.grid().size;
        if !self.places.contains_key(block) {
            let (ranges, mut inner) = self.blocks.locate(block);
            let mut bytes = self.array.read(&ranges)?;
            if are_woven(&inner, size) {
                (bytes, inner) = unweave(&bytes, inner, size);
            }
            self.places.insert(block.clone(), (shelf.put(&bytes)?, inner));
        }
        let (place, inner) = self.places[block];
        Ok(RawFile::new(shelf.file()?, place, inner, size, ByteOrder::NATIVE))
    }
}

/// The same samples, one frame after another.
fn unweave(bytes: &[u8], woven: Arrangement, size: usize) -> (Vec<u8>, Arrangement) {
    let (samples, lengths) = (woven.shape.iter().product::<usize>(), woven.frames.lengths);
    let (mut apart, bands) = (vec![0; bytes.len()], (0..woven.shape[2]).collect::<Vec<_>>());
    for (frame, pixels) in apart.chunks_exact_mut(samples * size).enumerate() {
        let window = Window::whole(woven.shape).in_frame(frame);
        gather(bytes, &woven.positions(&window, &bands), size, pixels);
    }
    let frames = Frames { lengths, strides: [samples * lengths[1], samples].map(|own| own as u64) };
    (apart, Arrangement { frames, ..Interleave::Bip.arrange(woven.shape) })
}

impl Source for Boxes {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let size = self.array.grid().size;
        let lowest = bands.iter().copied().min().unwrap_or(0);
        let highest = bands.iter().copied().max().unwrap_or(0);
        let [slow, fast] = self.blocks.cube.frames.places(window.frame).map(|at| at..at + 1);
        let wanted = [window.rows.clone(), window.columns.clone(), lowest..highest + 1, slow, fast];
        for block in self.blocks.touching(&wanted) {
            let (places, own): (Vec<usize>, Vec<usize>) = bands
                .iter()
                .copied()
                .enumerate()
                .filter(|(_, band)| block[2].contains(band))
                .unzip();
            if own.is_empty() {
                continue;
            }
            let shared: Part = std::array::from_fn(|axis| {
                wanted[axis].start.max(block[axis].start)..wanted[axis].end.min(block[axis].end)
            });
            let (mut source, held): (Box<dyn Source>, &Part) = match self.shelf.clone() {
                Some(shelf) => (Box::new(self.shelved(&shelf, &block)?), &block),
                None => {
                    let (ranges, arrangement) = self.blocks.locate(&shared);
                    let data = self.array.read(&ranges)?;
                    (Box::new(RawMemory { data, arrangement, size }), &shared)
                }
            };
            let [rows, columns, _, slow, fast] = &shared;
            let frame = (slow.start - held[3].start) * held[4].len() + fast.start - held[4].start;
            let corner = [rows.start - held[0].start, columns.start - held[1].start];
            let inner = Window::at(corner, rows.len(), columns.len()).in_frame(frame);
            let own: Vec<usize> = own.iter().map(|band| band - held[2].start).collect();
            let mut part = vec![0; inner.pixels() * own.len() * size];
            source.read(&inner, &own, &mut part)?;
            for (row, line) in rows.clone().zip(part.chunks_exact(columns.len() * own.len() * size))
            {
                let first = (row - window.rows.start) * window.columns.len() + columns.start
                    - window.columns.start;
                let targets = (first..first + columns.len())
                    .flat_map(|pixel| places.iter().map(move |place| pixel * bands.len() + place));
                copy_samples(line, pixels, size, targets.enumerate());
            }
        }
        Ok(())
    }

    fn memory(&self) -> u64 {
        self.blocks.memory
    }
}
