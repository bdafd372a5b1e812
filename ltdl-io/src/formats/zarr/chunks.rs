//! Reads and writes the chunks of an array, each in a file of its own or within a shard.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use super::array::{Element, Sharding, ZarrArray};
use super::boxes::{self, cells, lengths, shared};
use super::codec::Codec;
use crate::base::arrangement::strides;
use crate::base::error::{Error, Result, bail};
use crate::base::limits::{byte_count, check_expansion, check_length, reserve};
use crate::storage::blocks::Grid;
use crate::storage::boxes::Boxed;
use crate::storage::raw::{read_at, write_at};
use crate::storage::sink::GoOn;

/// The most bytes of a list that is read whole. Chosen: a coordinate of the longest side.
const MAX_LIST_BYTES: u64 = 128 << 20;
/// Cited: the offset and the length of a chunk that a shard lacks.
const ABSENT: [u8; 16] = [0xff; 16];

/// The most that any codec makes of so many bytes. Chosen: above the worst case of each.
fn coded_limit(bytes: usize) -> usize {
    bytes + bytes / 4 + 1024
}

pub(crate) struct ChunkReader {
    array: ZarrArray,
    /// The name and the index of the shard that was read last.
    index: RefCell<(String, Vec<u8>)>,
}

impl ZarrArray {
    fn index_bytes(&self, sharding: &Sharding) -> usize {
        self.chunks_in_file().iter().product::<usize>() * ABSENT.len()
            + 4 * usize::from(sharding.has_checksum)
    }

    fn blank(&self, samples: usize) -> Vec<u8> {
        self.fill.as_ref().map_or_else(|| vec![0; samples * self.size], |fill| fill.repeat(samples))
    }

    fn decode(&self, coded: Vec<u8>, bytes: usize) -> Result<Vec<u8>> {
        self.codecs.iter().rev().try_fold(coded, |own, codec| codec.decode(own, coded_limit(bytes)))
    }

    /// The chunk `cell`, whose samples within the array are these; `None` if they are all the fill.
    fn encode(&self, cell: &[Range<usize>], samples: &[u8]) -> Result<Option<Vec<u8>>> {
        if self
            .fill
            .as_ref()
            .is_some_and(|fill| samples.chunks_exact(self.size).all(|own| own == fill))
        {
            return Ok(None);
        }
        let inside = shared(cell, &self.whole());
        let mut plain = self.blank(self.chunk.iter().product());
        let source = strides(&lengths(&inside), false);
        boxes::copy(
            samples,
            (&inside, &source),
            &mut plain,
            (cell, &self.chunk_strides()),
            self.size,
        );
        self.byte_order.swap(&mut plain, self.size);
        let coded = self.codecs.iter().try_fold(plain.clone(), |own, codec| codec.encode(own))?;
        if self.decode(coded.clone(), plain.len())? != plain {
            bail!(Unsupported, "a chunk reads back wrongly; choose another format");
        }
        Ok(Some(coded))
    }

    /// What it takes to write a chunk. Derived: its samples, their padded form, and two stages each
    /// of coding and of reading back.
    pub(crate) fn memory_to_write(&self) -> Result<u64> {
        reserve(self.chunk_bytes() as u64)?;
        let index = self.sharding.as_ref().map_or(0, |sharding| self.index_bytes(sharding));
        Ok(6 * self.chunk_bytes() as u64 + index as u64)
    }

    /// Writes all chunks into the folder `to`. `fetch` gives the samples of a box. A file whose box
    /// `is_kept` is copied from the array's own folder.
    pub(crate) fn write(
        &self,
        to: &Path,
        go_on: GoOn<'_>,
        is_kept: impl Fn(&[Range<usize>]) -> bool,
        mut fetch: impl FnMut(&[Range<usize>]) -> Result<Vec<u8>>,
    ) -> Result<()> {
        let whole = self.whole();
        let mut encode = |cell: &[Range<usize>]| {
            go_on()?;
            let inside = shared(cell, &whole);
            if inside.iter().any(Range::is_empty) {
                Ok(None)
            } else {
                self.encode(cell, &fetch(&inside)?)
            }
        };
        for cell in cells(&whole, &self.file) {
            let [old, path] = [&self.folder, to].map(|folder| folder.join(self.key(&cell)));
            let create = || {
                path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(&path))
            };
            if is_kept(&shared(&cell, &whole)) {
                if old.is_file() {
                    io::copy(&mut File::open(old)?, &mut create()?)?;
                }
            } else if let Some(sharding) = &self.sharding {
                self.write_shard(
                    create()?,
                    sharding,
                    cells(&cell, &self.chunk).map(|own| encode(&own)),
                )?;
            } else if let Some(coded) = encode(&cell)? {
                create()?.write_all(&coded)?;
            }
        }
        Ok(())
    }

    fn write_shard(
        &self,
        file: File,
        sharding: &Sharding,
        chunks: impl Iterator<Item = Result<Option<Vec<u8>>>>,
    ) -> Result<()> {
        let mut end = if sharding.is_index_first { self.index_bytes(sharding) } else { 0 };
        let (mut stream, mut index) = (BufWriter::new(&file), Vec::new());
        stream.write_all(&vec![0; end])?;
        for coded in chunks {
            let Some(coded) = coded? else {
                index.extend(ABSENT);
                continue;
            };
            index.extend([end, coded.len()].into_iter().flat_map(|own| (own as u64).to_le_bytes()));
            stream.write_all(&coded)?;
            end += coded.len();
        }
        stream.flush()?;
        let index = if sharding.has_checksum { Codec::Crc32c.encode(index)? } else { index };
        Ok(write_at(&file, if sharding.is_index_first { 0 } else { end as u64 }, &index)?)
    }
}

impl ChunkReader {
    pub(crate) fn new(array: ZarrArray) -> Result<Self> {
        reserve(array.chunk_bytes() as u64)?;
        Ok(Self { array, index: RefCell::default() })
    }

    /// Where a chunk lies in the shard `key`.
    fn find(
        &self,
        file: &File,
        key: &str,
        sharding: &Sharding,
        cell: &[Range<usize>],
    ) -> Result<Option<[u64; 2]>> {
        let (array, mut index) = (&self.array, self.index.borrow_mut());
        if index.0 != key {
            let (mut bytes, length) =
                (vec![0; array.index_bytes(sharding)], file.metadata()?.len());
            check_length(bytes.len() as u64, length)?;
            read_at(
                file,
                if sharding.is_index_first { 0 } else { length - bytes.len() as u64 },
                &mut bytes,
            )?;
            *index = (
                key.to_owned(),
                if sharding.has_checksum { Codec::Crc32c.decode(bytes, 0)? } else { bytes },
            );
        }
        let places = cell
            .iter()
            .zip(&array.file)
            .zip(&array.chunk)
            .map(|((own, file), chunk)| own.start % file / chunk);
        let number: u64 = places
            .zip(strides(&array.chunks_in_file(), false))
            .map(|(at, step)| at as u64 * step)
            .sum();
        let entry = &index.1[number as usize * ABSENT.len()..][..ABSENT.len()];
        Ok((entry != ABSENT)
            .then(|| [0, 1].map(|own| u64::from_le_bytes(entry.as_chunks().0[own]))))
    }

    /// A chunk of up to so many `bytes` once its codecs are undone; `None` if it is absent.
    fn chunk(&self, cell: &[Range<usize>], bytes: usize) -> Result<Option<Vec<u8>>> {
        let key = self.array.key(cell);
        let path = self.array.folder.join(&key);
        match fs::metadata(&path) {
            // A link whose target is gone, as version control of data leaves them, is no empty chunk.
            Err(cause) if cause.kind() == io::ErrorKind::NotFound && !path.is_symlink() => {
                return Ok(None);
            }
            status => {
                if !status?.is_file() {
                    bail!(Damaged, "it is not a regular file");
                }
            }
        }
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let place = match &self.array.sharding {
            Some(sharding) => self.find(&file, &key, sharding, cell)?,
            None => Some([0, length]),
        };
        let Some([start, count]) = place else { return Ok(None) };
        check_length(start.saturating_add(count), length)?;
        check_expansion(bytes as u64, count)?;
        if count > coded_limit(bytes) as u64 {
            bail!(Damaged, "it has {count} bytes, too many for a chunk of {bytes}");
        }
        let mut coded = vec![0; count as usize];
        read_at(&file, start, &mut coded)?;
        self.array.decode(coded, bytes).map(Some)
    }

    fn samples(&self, cell: &[Range<usize>]) -> Result<Option<Vec<u8>>> {
        let bytes = self.array.chunk_bytes();
        let Some(mut plain) = self.chunk(cell, bytes)? else { return Ok(None) };
        if plain.len() != bytes {
            bail!(
                Damaged,
                "truncated or damaged: expected {bytes} bytes, but it has {}",
                plain.len()
            );
        }
        self.array.byte_order.swap(&mut plain, self.array.size);
        Ok(Some(plain))
    }

    /// All of a small array.
    pub(crate) fn bytes(&self) -> Option<Vec<u8>> {
        let is_small = byte_count(&self.array.dimensions, self.array.size).ok()? <= MAX_LIST_BYTES;
        is_small.then(|| self.read(&self.array.whole()).ok())?
    }

    /// A list of texts.
    pub(crate) fn texts(&self) -> Option<Vec<String>> {
        let ZarrArray { dimensions, chunk, size, byte_order, .. } = &self.array;
        match self.array.element {
            Element::Utf32 => {
                let text = |bytes: &[u8]| {
                    let units = bytes.chunks_exact(4).map(|unit| byte_order.unsigned(unit) as u32);
                    units.take_while(|&unit| unit != 0).filter_map(char::from_u32).collect()
                };
                let mut bytes = self.bytes()?;
                // As they are stored, since `read` takes two characters for one number.
                byte_order.swap(&mut bytes, *size);
                Some(bytes.chunks_exact(*size).map(text).collect())
            }
            Element::Utf8 if dimensions.len() == 1 => {
                let mut texts = Vec::new();
                for cell in cells(&self.array.whole(), chunk) {
                    let plain = self.chunk(&cell, MAX_LIST_BYTES as usize / 128).ok()??;
                    // The count of the texts comes first.
                    let mut rest = plain.get(4..)?;
                    for _ in cell[0].start..cell[0].end.min(dimensions[0]) {
                        let length = u32::from_le_bytes(*rest.split_off(..4)?.first_chunk()?);
                        texts.push(
                            String::from_utf8_lossy(rest.split_off(..length as usize)?)
                                .into_owned(),
                        );
                    }
                }
                Some(texts)
            }
            _ => None,
        }
    }
}

impl Boxed for ChunkReader {
    fn grid(&self) -> Grid<'_> {
        let ZarrArray { dimensions, chunk, size, .. } = &self.array;
        Grid { dimensions, chunk: Some(chunk), size: *size }
    }

    fn read(&self, ranges: &[Range<usize>]) -> Result<Vec<u8>> {
        let array = &self.array;
        let mut bytes = array.blank(ranges.iter().map(Range::len).product());
        let (source, target) = (array.chunk_strides(), strides(&lengths(ranges), false));
        for cell in cells(ranges, &array.chunk) {
            let about = |cause: Error| cause.about(&format!("the chunk {}", array.key(&cell)));
            if let Some(plain) = self.samples(&cell).map_err(about)? {
                boxes::copy(&plain, (&cell, &source), &mut bytes, (ranges, &target), array.size);
            }
        }
        Ok(bytes)
    }
}
