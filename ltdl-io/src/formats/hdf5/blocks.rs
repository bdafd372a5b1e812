//! A cube within a dataset, cut into blocks of whole chunks, so that each is coded once.

use std::ops::Range;

use super::array::Dataset;
use super::filters;
use crate::base::error::{Result, bail};
use crate::base::limits::byte_count;
use crate::base::options::Window;
use crate::storage::raw::{Arrangement, scatter};
use crate::storage::sink::GoOn;
use crate::storage::source::Source;

/// Small chunks are joined into blocks of up to this size, and of up to so many, since the library
/// holds some hundred bytes for each. Chosen.
const BLOCK_BYTES: u64 = 2 << 20;
const BLOCK_CHUNKS: u64 = 4096;

/// Rows, columns and bands.
pub(super) type Part = [Range<usize>; 3];

pub(super) struct Blocks {
    pub(super) shape: [usize; 3],
    /// The dataset's axis for rows, columns and bands. One of length 1 needs none.
    axes: [Option<usize>; 3],
    /// Where the cube lies along all axes.
    first: Vec<usize>,
    sides: [usize; 3],
    /// What the library holds to code one.
    pub(super) memory: u64,
}

impl Blocks {
    /// `None` if rows and columns share an axis, as in a matrix of spectra.
    pub(super) fn new(dataset: &Dataset, cube: Arrangement) -> Result<Option<Self>> {
        let dimensions = &dataset.dimensions;
        let stride =
            |axis: usize| dimensions[axis + 1..].iter().map(|&n| n as u64).product::<u64>();
        let axes = [0, 1, 2].map(|own| {
            let is_it = |&axis: &usize| {
                (dimensions[axis], stride(axis)) == (cube.shape[own], cube.strides[own])
            };
            (0..dimensions.len()).find(is_it).filter(|_| cube.shape[own] > 1)
        });
        if (0..3).any(|own| axes[own].is_none() && cube.shape[own] > 1) {
            return Ok(None);
        }
        let place = |axis: usize| (cube.start / stride(axis)) as usize % dimensions[axis];
        let chunk = dataset.chunk.clone().unwrap_or_else(|| vec![1; dimensions.len()]);
        let mut sides =
            [0, 1, 2].map(|own| axes[own].map_or(1, |axis| chunk[axis].min(cube.shape[own])));
        let mut order = [0, 1, 2];
        order.sort_by_key(|&own| cube.strides[own]);
        let most = match dataset.chunk {
            Some(_) => byte_count(&sides, dataset.size())?.saturating_mul(BLOCK_CHUNKS),
            None => u64::MAX,
        };
        for own in order {
            let room =
                (BLOCK_BYTES.min(most) / byte_count(&sides, dataset.size())?).max(1) as usize;
            sides[own] = cube.shape[own].min(sides[own] * room);
        }
        let largest = byte_count(&sides, dataset.size())?.max(byte_count(&chunk, dataset.size())?);
        let first = (0..dimensions.len()).map(place).collect();
        // Measured: the coded chunk, its plain and its unshuffled form, and the block.
        Ok(Some(Self { shape: cube.shape, axes, first, sides, memory: largest.saturating_mul(4) }))
    }

    /// The blocks that hold any of `part`.
    pub(super) fn touching(&self, part: &Part) -> impl Iterator<Item = Part> + use<> {
        let [rows, columns, bands] = [0, 1, 2].map(|axis| {
            let (side, length) = (self.sides[axis], self.shape[axis]);
            let starts = (part[axis].start / side * side..part[axis].end).step_by(side);
            starts.map(move |start| start..length.min(start + side))
        });
        rows.flat_map(move |rows| {
            let bands = bands.clone();
            columns.clone().flat_map(move |columns| {
                let rows = rows.clone();
                bands.clone().map(move |bands| [rows.clone(), columns.clone(), bands])
            })
        })
    }

    /// The box of the dataset that `part` is, and how the cube lies in that box.
    pub(super) fn locate(&self, part: &Part) -> (Vec<Range<usize>>, Arrangement) {
        let mut ranges: Vec<_> = self.first.iter().map(|&first| first..first + 1).collect();
        for (axis, range) in self.axes.iter().zip(part) {
            axis.iter().for_each(|&axis| ranges[axis] = range.clone());
        }
        let stride =
            |axis: usize| ranges[axis + 1..].iter().map(|range| range.len() as u64).product();
        let strides = self.axes.map(|axis| axis.map_or(0, stride));
        let arrangement =
            Arrangement { shape: part.clone().map(|range| range.len()), strides, start: 0 };
        (ranges, arrangement)
    }
}

/// Puts `samples` in the place of a cube.
pub(crate) struct Overwrite {
    dataset: Dataset,
    blocks: Blocks,
}

/// `None` for a matrix of spectra.
pub(crate) fn overwrite(dataset: Dataset, cube: Arrangement) -> Result<Option<Overwrite>> {
    Ok(Blocks::new(&dataset, cube)?.map(|blocks| Overwrite { dataset, blocks }))
}

impl Overwrite {
    pub(crate) fn memory(&self) -> u64 {
        self.blocks.memory
    }

    pub(crate) fn with(self, samples: &mut dyn Source, go_on: GoOn<'_>) -> Result<()> {
        self.each_block(samples, go_on, |ranges, bytes| self.dataset.write(ranges, bytes))?;
        // Dropping the dataset would hide an error in writing its last chunks.
        self.dataset.flush()
    }

    /// Fails unless the dataset holds `samples`. A damaged index of chunks can hide what was written.
    pub(crate) fn verify(self, samples: &mut dyn Source, go_on: GoOn<'_>) -> Result<()> {
        self.each_block(samples, go_on, |ranges, bytes| {
            let stored = self.dataset.read(ranges)?;
            if stored == bytes || self.is_rounded(&stored, bytes) {
                return Ok(());
            }
            match filters::narrowing(&self.dataset.filters) {
                Some(filter) => bail!(
                    Unsupported,
                    "the HDF5 filter {filter} keeps too few bits for the result; \
                     choose another format"
                ),
                None => bail!(Unsupported, "the cube reads back wrongly; choose another format"),
            }
        })
    }

    /// Whether `stored` is what the dataset's type or filters make of `given`.
    fn is_rounded(&self, stored: &[u8], given: &[u8]) -> bool {
        let Some(own) = self.dataset.sample_type.filter(|own| own.is_float()) else { return false };
        let mut pairs = stored.chunks_exact(own.size()).zip(given.chunks_exact(own.size()));
        self.dataset.is_half_precision()
            || pairs.all(|(stored, given)| {
                let [mut a, mut b] = [[0.0]; 2];
                own.decode(stored, &mut a);
                own.decode(given, &mut b);
                let allowed = filters::rounding(&self.dataset.filters, b[0]);
                stored == given || allowed.is_some_and(|allowed| (a[0] - b[0]).abs() <= allowed)
            })
    }

    fn each_block(
        &self,
        samples: &mut dyn Source,
        go_on: GoOn<'_>,
        take: impl Fn(&[Range<usize>], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let size = self.dataset.size();
        for part in self.blocks.touching(&self.blocks.shape.map(|length| 0..length)) {
            go_on()?;
            let (ranges, inner) = self.blocks.locate(&part);
            let [rows, columns, bands] = part;
            let mut pixels = vec![0; inner.shape.iter().product::<usize>() * size];
            samples.read(&Window { rows, columns }, &bands.collect::<Vec<_>>(), &mut pixels)?;
            let mut stored = vec![0; pixels.len()];
            let all: Vec<usize> = (0..inner.shape[2]).collect();
            scatter(
                &pixels,
                &inner.positions(&Window::whole(inner.shape), &all),
                size,
                &mut stored,
            );
            drop(pixels);
            take(&ranges, &stored)?;
        }
        Ok(())
    }
}
