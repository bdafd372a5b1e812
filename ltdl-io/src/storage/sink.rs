//! What a format gives the writer.

use std::path::PathBuf;

use super::raw::{RawFile, write_at};
use super::staging::{Staging, allocate};
use crate::base::arrangement::{Arrangement, Frames, strides};
use crate::base::error::Result;
use crate::base::format::Format;
use crate::base::limits::byte_count;
use crate::base::options::Layout;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::metadata::{Interleave, Metadata};
use crate::meta::provenance::Provenance;

/// What the module of each format is asked to write.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) path: PathBuf,
    /// Of one frame.
    pub(crate) shape: [usize; 3],
    pub(crate) sample_type: SampleType,
    pub(crate) metadata: Metadata,
}

impl Request {
    /// Of all frames.
    pub(crate) fn bytes(&self) -> Result<u64> {
        byte_count(&[&self.shape[..], &self.further()].concat(), self.sample_type.size())
    }

    /// The lengths of the further axes.
    pub(crate) fn further(&self) -> Vec<usize> {
        self.metadata.further_axes().iter().map(|axis| axis.length).collect()
    }

    /// The dimensions of a plain array with its axes in the input's order, or else in the format's
    /// own, and where the samples lie in it.
    pub(crate) fn plain_array(&self, format: Format) -> (Vec<usize>, Arrangement) {
        let (habits, further) = (&self.metadata.habits, self.further());
        let order = habits.order.filter(|order| order.applies_to(format));
        let is_matlab = format == Format::Mat;
        let layout = order.map_or(Layout::RCB, |order| order.layout);
        let layout = layout.with_further(further.len(), is_matlab);
        let dimensions = layout.ordered(self.shape, &further);
        let cube = Arrangement::of_array(&dimensions, layout, is_matlab);
        // A series gets back the axes of length 1 that it came with.
        let long = |all: &[usize]| all.iter().copied().filter(|&own| own > 1).collect::<Vec<_>>();
        let is_like_input =
            order.is_some() && !further.is_empty() && long(&habits.dimensions) == long(&dimensions);
        (if is_like_input { habits.dimensions.clone() } else { dimensions }, cube)
    }

    /// One frame after another, each with its samples in this order.
    pub(crate) fn interleaved(&self, interleave: Interleave) -> Arrangement {
        let further = self.further();
        let frame = self.shape.iter().map(|&length| length as u64).product::<u64>();
        let steps = strides(&further, false).into_iter().map(|step| step * frame);
        let frames = Frames::of(further.into_iter().zip(steps));
        Arrangement { frames, ..interleave.arrange(self.shape) }
    }

    /// Makes `file` the header followed by room for little-endian samples.
    pub(crate) fn raw_file(
        &self,
        file: std::fs::File,
        header: &[u8],
        arrangement: Arrangement,
    ) -> Result<RawFile> {
        allocate(&file, header.len() as u64 + self.bytes()?)?;
        write_at(&file, 0, header)?;
        Ok(RawFile::new(
            file,
            header.len() as u64,
            arrangement,
            self.sample_type.size(),
            ByteOrder::Little,
        ))
    }
}

/// Fails if the user has asked to stop.
pub(crate) type GoOn<'a> = &'a dyn Fn() -> Result<()>;

/// The provenance with its verdict, which is known only once all samples are.
pub(crate) type Record<'a> = Option<&'a Provenance>;

/// Completes the staged files: with the record, and with the collected samples if the format cannot
/// be written by window.
pub(crate) type Encode =
    Box<dyn FnOnce(&mut RawFile, &mut Staging, GoOn<'_>, Record<'_>) -> Result<()> + Send>;

/// Where the samples go: straight into the staged file, or into a scratch file that is encoded at
/// the end.
pub(crate) struct Sink {
    pub(crate) samples: RawFile,
    pub(crate) encode: Option<Encode>,
    /// What `encode` holds at once.
    pub(crate) memory: u64,
}

impl Sink {
    pub(crate) fn direct(samples: RawFile, encode: Option<Encode>) -> Self {
        Self { samples, encode, memory: 0 }
    }

    pub(crate) fn spooled(
        request: &Request,
        staging: &Staging,
        memory: u64,
        encode: Encode,
    ) -> Result<Self> {
        let samples =
            request.raw_file(staging.scratch()?, &[], request.interleaved(Interleave::Bsq))?;
        Ok(Self { samples, encode: Some(encode), memory })
    }
}
