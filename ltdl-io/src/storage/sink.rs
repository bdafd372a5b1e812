//! What a format gives the writer.

use std::path::PathBuf;

use super::raw::{Arrangement, RawFile, write_at};
use super::staging::{Staging, allocate};
use crate::base::error::Result;
use crate::base::limits::byte_count;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::metadata::{Interleave, Metadata};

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

/// Turns the collected samples into the staged files, for formats that cannot be written by window.
pub(crate) type Encode = Box<dyn FnOnce(&mut RawFile, &mut Staging, GoOn<'_>) -> Result<()> + Send>;

/// Where the samples go: straight into the staged file, or into a scratch file that is encoded at
/// the end.
pub(crate) struct Sink {
    pub(crate) samples: RawFile,
    pub(crate) encode: Option<Encode>,
    /// What `encode` holds at once.
    pub(crate) memory: u64,
}

impl Sink {
    pub(crate) fn direct(samples: RawFile) -> Self {
        Self { samples, encode: None, memory: 0 }
    }

    pub(crate) fn spooled(
        request: &Request,
        staging: &Staging,
        memory: u64,
        encode: Encode,
    ) -> Result<Self> {
        Ok(Self {
            samples: request.raw_file(staging.scratch()?, &[], Interleave::Bsq)?,
            encode: Some(encode),
            memory,
        })
    }
}
