//! What a format gives the writer.

use std::path::PathBuf;

use super::axes::stored_shape;
use super::raw::{Arrangement, RawFile, write_at};
use super::staging::{Staging, allocate};
use crate::base::error::Result;
use crate::base::format::Format;
use crate::base::limits::byte_count;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::metadata::{Interleave, Metadata};
use crate::meta::provenance::Provenance;

/// What the module of each format is asked to write.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) path: PathBuf,
    pub(crate) shape: [usize; 3],
    pub(crate) sample_type: SampleType,
    pub(crate) metadata: Metadata,
}

impl Request {
    pub(crate) fn bytes(&self) -> Result<u64> {
        byte_count(&self.shape, self.sample_type.size())
    }

    /// For a plain array, `create` is asked for the cube with its axes in the input's order.
    pub(crate) fn in_input_order(
        &self,
        format: Format,
        create: impl FnOnce(&Self) -> Result<Sink>,
    ) -> Result<Sink> {
        let order = self.metadata.habits.order.filter(|order| order.applies_to(format));
        let positions = order.map_or([0, 1, 2], |order| order.positions);
        let mut sink =
            create(&Self { shape: stored_shape(self.shape, positions), ..self.clone() })?;
        sink.samples.turn(positions);
        sink.encode = sink.encode.map(|encode| -> Encode {
            Box::new(move |samples, staging, go_on, record| {
                samples.turn(stored_shape([0, 1, 2], positions));
                encode(samples, staging, go_on, record)
            })
        });
        Ok(sink)
    }

    /// Makes `file` the header followed by room for little-endian samples.
    pub(crate) fn raw_file(
        &self,
        file: std::fs::File,
        header: &[u8],
        interleave: Interleave,
    ) -> Result<RawFile> {
        allocate(&file, header.len() as u64 + self.bytes()?)?;
        write_at(&file, 0, header)?;
        let arrangement = Arrangement::interleaved(self.shape, interleave);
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
        let samples = request.raw_file(staging.scratch()?, &[], Interleave::Bsq)?;
        Ok(Self { samples, encode: Some(encode), memory })
    }
}
