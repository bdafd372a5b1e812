//! Reads windows of a cube within a dataset.

use std::collections::HashMap;
use std::sync::PoisonError;

use super::array::Dataset;
use super::blocks::{Blocks, Part};
use crate::base::error::Result;
use crate::base::limits::{byte_count, reserve};
use crate::base::options::Window;
use crate::base::sample::ByteOrder;
use crate::storage::raw::{Arrangement, RawFile, RawMemory, copy_samples};
use crate::storage::source::Source;
use crate::storage::spool::{PIECE, Spool};

/// `has_no_data` says whether the dataset has a value for missing samples.
pub(crate) fn source(
    dataset: Dataset,
    cube: Arrangement,
    has_no_data: bool,
) -> Result<Box<dyn Source>> {
    dataset.check(has_no_data)?;
    match Blocks::new(&dataset, cube)? {
        Some(blocks) => {
            reserve(blocks.memory / 4)?;
            Ok(Box::new(Boxes { dataset, blocks, places: HashMap::new() }))
        }
        None => unpack_matrix(&dataset, cube),
    }
}

fn unpack_matrix(dataset: &Dataset, cube: Arrangement) -> Result<Box<dyn Source>> {
    let dimensions = &dataset.dimensions;
    let slowest = dimensions.iter().position(|&length| length > 1).unwrap_or(0);
    let line = byte_count(&dimensions[slowest + 1..], dataset.size())?;
    let unit = dataset.chunk.as_ref().map_or(1, |chunk| chunk[slowest]).min(dimensions[slowest]);
    let height = (PIECE / line as usize).max(1).next_multiple_of(unit);
    reserve(line * unit as u64)?;
    let mut part: Vec<_> = dimensions.iter().map(|&length| 0..length).collect();
    let mut data = Spool::default();
    for first in (0..dimensions[slowest]).step_by(height) {
        part[slowest] = first..dimensions[slowest].min(first + height);
        data.push(&dataset.read(&part)?)?;
    }
    Ok(data.into_source(cube, dataset.size(), ByteOrder::NATIVE))
}

struct Boxes {
    dataset: Dataset,
    blocks: Blocks,
    /// Where each block that has been decoded starts. A window takes a little of many chunks, and
    /// the next one takes more of the same.
    places: HashMap<Part, u64>,
}

impl Boxes {
    fn block(&mut self, block: &Part) -> Result<RawFile> {
        let mut shelf = self.dataset.unpacked.lock().unwrap_or_else(PoisonError::into_inner);
        let (ranges, arrangement) = self.blocks.locate(block);
        if !self.places.contains_key(block) {
            self.places.insert(block.clone(), shelf.put(&self.dataset.read(&ranges)?)?);
        }
        let (place, size) = (self.places[block], self.dataset.size());
        Ok(RawFile::new(shelf.file()?, place, arrangement, size, ByteOrder::NATIVE))
    }
}

impl Source for Boxes {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let size = self.dataset.size();
        let lowest = bands.iter().copied().min().unwrap_or(0);
        let highest = bands.iter().copied().max().unwrap_or(0);
        let wanted = [window.rows.clone(), window.columns.clone(), lowest..highest + 1];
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
            let shared: Part = [0, 1, 2].map(|axis| {
                wanted[axis].start.max(block[axis].start)..wanted[axis].end.min(block[axis].end)
            });
            let (mut source, held): (Box<dyn Source>, &Part) = if self.dataset.chunk.is_some() {
                (Box::new(self.block(&block)?), &block)
            } else {
                let (ranges, arrangement) = self.blocks.locate(&shared);
                (
                    Box::new(RawMemory { data: self.dataset.read(&ranges)?, arrangement, size }),
                    &shared,
                )
            };
            let [rows, columns, _] = &shared;
            let corner = [rows.start - held[0].start, columns.start - held[1].start];
            let inner = Window::at(corner, rows.len(), columns.len());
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
