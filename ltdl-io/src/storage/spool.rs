//! Decoded samples of a format that cannot be read by window. Unless they are few, they wait in a
//! temporary file, so that memory does not grow with the image.

use std::fs::File;
use std::ops::Range;

use super::raw::{RawFile, RawMemory, read_at, write_at};
use super::shelf::no_room;
use super::source::Source;
use super::woven;
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::sample::ByteOrder;

/// The most that stays in memory. Chosen: well within what a run sets aside for files.
const IN_MEMORY: usize = 4 << 20;
/// How much is moved at a time. Chosen: a multiple of every sample's size.
pub(crate) const PIECE: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Spool {
    /// Everything, until there is a file.
    memory: Vec<u8>,
    file: Option<File>,
    length: u64,
}

impl Spool {
    pub(crate) fn length(&self) -> u64 {
        self.length
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) -> Result<()> {
        if self.file.is_none() && self.memory.len() + bytes.len() > IN_MEMORY {
            let file = tempfile::tempfile().map_err(no_room)?;
            write_at(&file, 0, &std::mem::take(&mut self.memory)).map_err(no_room)?;
            self.file = Some(file);
        }
        match &self.file {
            Some(file) => write_at(file, self.length, bytes).map_err(no_room)?,
            None => self.memory.extend_from_slice(bytes),
        }
        self.length += bytes.len() as u64;
        Ok(())
    }

    /// Adds `bytes` from `stream`, or as many as it has.
    pub(crate) fn pour(&mut self, stream: &mut impl std::io::Read, bytes: u64) -> Result<()> {
        let end = self.length + bytes;
        let mut piece = vec![0; bytes.min(PIECE as u64) as usize];
        while self.length < end {
            let wanted = (end - self.length).min(PIECE as u64) as usize;
            match stream.read(&mut piece[..wanted]) {
                Ok(0) => break,
                Ok(count) => self.push(&piece[..count])?,
                Err(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => break,
                Err(cause) => return Err(cause.into()),
            }
        }
        Ok(())
    }

    /// Lets `change` see and alter the bytes of `range`, piece by piece.
    pub(crate) fn edit(
        &mut self,
        range: Range<u64>,
        mut change: impl FnMut(&mut [u8]),
    ) -> Result<()> {
        let Some(file) = &self.file else {
            change(&mut self.memory[range.start as usize..range.end as usize]);
            return Ok(());
        };
        for start in range.clone().step_by(PIECE) {
            let mut piece = vec![0; (range.end - start).min(PIECE as u64) as usize];
            read_at(file, start, &mut piece)?;
            change(&mut piece);
            write_at(file, start, &piece)?;
        }
        Ok(())
    }

    /// The cube that it holds, in samples of `size` bytes.
    pub(crate) fn into_source(
        self,
        arrangement: Arrangement,
        size: usize,
        order: ByteOrder,
    ) -> Box<dyn Source> {
        let Self { memory: mut data, file, .. } = self;
        order.swap(&mut data, size);
        match file {
            Some(file) => woven::source(RawFile::new(file, 0, arrangement, size, order)),
            None => Box::new(RawMemory { data, arrangement, size }),
        }
    }
}
