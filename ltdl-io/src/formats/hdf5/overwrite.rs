//! Replaces a cube within a dataset, a block of whole chunks at a time.

use std::ops::Range;

use super::array::Dataset;
use super::filters;
use crate::base::arrangement::Arrangement;
use crate::base::error::{Result, bail};
use crate::storage::blocks::Blocks;
use crate::storage::boxes::Boxed;
use crate::storage::sink::GoOn;
use crate::storage::source::Source;

/// Puts `samples` in the place of a cube.
pub(crate) struct Overwrite {
    dataset: Dataset,
    blocks: Blocks,
}

/// `None` for a matrix of spectra.
pub(crate) fn overwrite(dataset: Dataset, cube: Arrangement) -> Result<Option<Overwrite>> {
    Ok(Blocks::new(dataset.grid(), cube)?.map(|blocks| Overwrite { dataset, blocks }))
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
        self.blocks.each(samples, |ranges, bytes| go_on().and_then(|()| take(ranges, bytes)))
    }
}
