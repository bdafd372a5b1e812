//! The rest of chunks whose streams are too many to pause. It waits in a temporary file, so that no
//! chunk is decompressed again for every window.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::codec::{Slice, Stream};
use crate::storage::raw::write_at;

/// A page, and one of its chunks.
pub(super) type Key = (usize, usize);

#[derive(Default)]
pub(super) struct Spill {
    file: Option<Arc<File>>,
    length: u64,
    /// The first row that is held, and where the rows lie.
    chunks: HashMap<Key, (usize, Range<u64>)>,
    /// Without room, reading is only slower. Damage shows when its row is read.
    has_failed: bool,
}

impl Spill {
    /// A chunk's decompressed bytes from this row on, if they are held.
    pub(super) fn stream(&self, key: Key, row: usize, row_bytes: usize) -> Option<Stream> {
        let (first, range) = self.chunks.get(&key)?;
        let start = range.start + row.checked_sub(*first)? as u64 * row_bytes as u64;
        Some(Box::new(Slice { file: Arc::clone(self.file.as_ref()?), range: start..range.end }))
    }

    /// Holds the next `rows` of `stream`, or leaves them partly read.
    pub(super) fn add(
        &mut self,
        key: Key,
        rows: Range<usize>,
        row_bytes: usize,
        stream: &mut Stream,
    ) {
        let start = self.length;
        if !self.has_failed && !self.chunks.contains_key(&key) {
            match self.append(stream, rows.len() as u64 * row_bytes as u64) {
                Ok(()) => _ = self.chunks.insert(key, (rows.start, start..self.length)),
                Err(_) => self.has_failed = true,
            }
        }
    }

    fn append(&mut self, stream: &mut Stream, bytes: u64) -> io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(Arc::new(tempfile::tempfile()?)),
        };
        let end = self.length + bytes;
        let mut buffer = vec![0; bytes.min(1 << 16) as usize];
        while self.length < end {
            let count = (end - self.length).min(buffer.len() as u64) as usize;
            stream.read_exact(&mut buffer[..count])?;
            write_at(file, self.length, &buffer[..count])?;
            self.length += count as u64;
        }
        Ok(())
    }
}
