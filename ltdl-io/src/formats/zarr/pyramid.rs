//! Makes a coarser level of an image from blocks of a finer one.

use std::ops::Range;

use super::array::ZarrArray;
use super::boxes::{lengths, places};
use super::chunks::ChunkReader;
use crate::base::arrangement::strides;
use crate::base::error::{Result, bail};
use crate::base::limits::{byte_count, reserve};
use crate::base::sample::{Encoder, SampleType};
use crate::meta::metadata::Metadata;
use crate::meta::origin::Validity;
use crate::storage::boxes::Boxed;
use crate::storage::sink::GoOn;

/// So many fine samples along an axis go into so many coarse ones.
#[derive(Clone, Copy)]
struct Ratio(usize, usize);

impl Ratio {
    /// A whole factor, if one gives the coarse length when it is rounded either way.
    fn new(fine: usize, coarse: usize) -> Self {
        let fits = |&factor: &usize| [fine / factor, fine.div_ceil(factor)].contains(&coarse);
        let factor = [1, 2, fine / coarse, fine.div_ceil(coarse)].into_iter().find(fits);
        factor.map_or(Self(fine, coarse), |factor| Self(factor, 1))
    }

    fn coarse(self, fine: usize) -> usize {
        fine * self.1 / self.0
    }

    /// The first fine sample of a coarse one.
    fn fine(self, coarse: usize) -> usize {
        (coarse * self.0).div_ceil(self.1)
    }
}

/// How the samples of a block become one.
pub(crate) struct Summary {
    no_data: Option<f64>,
    validity: Validity,
    /// Whether they are the codes of repairs, whose mean would be another code.
    are_codes: bool,
}

impl Summary {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        Self {
            no_data: metadata.no_data,
            validity: metadata.habits.validity.clone().unwrap_or_default(),
            are_codes: metadata.provenance.as_ref().is_some_and(|own| own.content == "repairs"),
        }
    }

    fn add(&self, (total, count): &mut (f64, f64), value: f64) {
        if self.validity.admits(value) && Some(value) != self.no_data {
            (*total, *count) = if self.are_codes {
                (total.max(value), 1.0)
            } else {
                (*total + value, *count + 1.0)
            };
        }
    }

    fn result(&self, (total, count): (f64, f64)) -> f64 {
        match total / count {
            _ if count == 0.0 => self.no_data.unwrap_or(f64::NAN),
            // The encoder then takes it for a measurement, and rounds it away from the mark.
            mean if Some(mean) == self.no_data => mean.next_up(),
            mean => mean,
        }
    }
}

/// The ratio along each axis, and the type of both levels.
fn relation(fine: &ZarrArray, coarse: &ZarrArray) -> Result<(Vec<Ratio>, SampleType)> {
    let pairs = || fine.dimensions.iter().zip(&coarse.dimensions);
    let is_coarser = fine.dimensions.len() == coarse.dimensions.len()
        && pairs().all(|(fine, coarse)| (1..=*fine).contains(coarse));
    match fine.sample_type().filter(|_| is_coarser && fine.element == coarse.element) {
        Some(own) => Ok((pairs().map(|(&fine, &coarse)| Ratio::new(fine, coarse)).collect(), own)),
        None => bail!(
            Unsupported,
            "the levels of the image are no pyramid of one type; choose another format"
        ),
    }
}

/// What [`shrink`] holds at once.
pub(crate) fn memory_to_shrink(fine: &ZarrArray, coarse: &ZarrArray) -> Result<u64> {
    let inside: Vec<usize> = coarse
        .chunk
        .iter()
        .zip(&coarse.dimensions)
        .map(|(side, length)| *side.min(length))
        .collect();
    let sources: Vec<usize> = relation(fine, coarse)?
        .0
        .iter()
        .zip(&inside)
        .map(|(ratio, &side)| ratio.fine(side) + 1)
        .collect();
    let sources: Vec<usize> =
        sources.iter().zip(&fine.dimensions).map(|(side, length)| *side.min(length)).collect();
    let held = byte_count(&sources, fine.size)? + byte_count(&inside, size_of::<(f64, f64)>())?;
    reserve(held)?;
    Ok(held + fine.memory_to_write()?.max(coarse.memory_to_write()?))
}

/// Writes `coarse`. Missing samples do not count.
pub(crate) fn shrink(
    fine: &ZarrArray,
    coarse: &ZarrArray,
    summary: &Summary,
    go_on: GoOn<'_>,
) -> Result<()> {
    let ((ratios, own), source) = (relation(fine, coarse)?, ChunkReader::new(fine.clone())?);
    let means = |target: &[Range<usize>]| {
        let axes = target.iter().zip(&ratios).zip(&fine.dimensions);
        let mut lines: Vec<_> = axes
            .map(|((own, ratio), &length)| ratio.fine(own.start)..ratio.fine(own.end).min(length))
            .collect();
        let (bytes, steps) = (source.read(&lines)?, strides(&lengths(target), false));
        let offset = |axis: usize, at: usize| {
            (ratios[axis].coarse(at) - target[axis].start) * steps[axis] as usize
        };
        let across: Vec<usize> =
            lines.pop().unwrap_or_default().map(|at| offset(lines.len(), at)).collect();
        let mut sums = vec![(0.0, 0.0); target.iter().map(Range::len).product()];
        let mut values = vec![0.0; across.len()];
        for (place, line) in places(lines).zip(bytes.chunks_exact(across.len() * own.size())) {
            own.decode(line, &mut values);
            let first: usize =
                place.into_iter().enumerate().map(|(axis, at)| offset(axis, at)).sum();
            for (at, &value) in across.iter().zip(&values) {
                summary.add(&mut sums[first + at], value);
            }
        }
        let mut means = vec![0; sums.len() * own.size()];
        let mut encoder = Encoder::new(own, summary.no_data);
        for (sample, sum) in means.chunks_exact_mut(own.size()).zip(sums) {
            encoder.encode(&[summary.result(sum)], sample);
        }
        Ok(means)
    };
    coarse.write(&coarse.folder, go_on, |_| false, means)
}
