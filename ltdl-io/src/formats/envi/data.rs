//! The data file: how a header says that it is stored, and opening it.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::header::Header;
use crate::base::error::{Result, bail, error};
use crate::base::format::extension;
use crate::base::limits::{by, byte_count, check_expansion, check_shape, reserve};
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::metadata::Interleave;
use crate::storage::raw::{Arrangement, RawFile, RawMemory, read_at};
use crate::storage::source::Source;

/// Cited: ENVI's codes for `data type`.
pub(super) const DATA_TYPES: [(u64, SampleType); 9] = [
    (1, SampleType::U8),
    (2, SampleType::I16),
    (3, SampleType::I32),
    (4, SampleType::F32),
    (5, SampleType::F64),
    (12, SampleType::U16),
    (13, SampleType::U32),
    (14, SampleType::I64),
    (15, SampleType::U64),
];

/// How much a gzip stream may hold beyond the cube. Chosen: room for padding, but not for a bomb.
const MAX_SURPLUS: u64 = 1 << 20;

/// What a header says about the bytes of its data file.
pub(super) struct Storage {
    pub(super) shape: [usize; 3],
    pub(super) sample_type: SampleType,
    pub(super) interleave: Interleave,
    byte_order: ByteOrder,
    offset: u64,
    is_compressed: bool,
    /// The length of the data file, uncompressed.
    pub(super) length: u64,
}

impl Storage {
    pub(super) fn new(header: &Header, warnings: &mut Vec<String>) -> Result<Self> {
        if header.word("file type")?.as_deref() == Some("tiff") {
            bail!(Unsupported, "this header describes a TIFF file; open that file instead");
        }
        let shape = header.shape()?;
        check_shape(shape)?;
        let code = header.required("data type")?;
        let sample_type = match DATA_TYPES.iter().find(|entry| entry.0 == code) {
            Some(entry) => entry.1,
            None if code == 6 || code == 9 => {
                bail!(Unsupported, "data type {code} is complex; only real ones are supported")
            }
            None => bail!(
                Unsupported,
                "data type {code} is not one of ENVI's real types (1-5 and 12-15)"
            ),
        };
        let interleave = match header.word("interleave")? {
            Some(name) => Interleave::from_name(&name).ok_or_else(|| {
                error!(Damaged, "interleave '{name:.40}' is none of bsq, bil and bip")
            })?,
            None => {
                warnings.extend(
                    (shape[2] > 1).then(|| "the header has no interleave; assuming bsq".to_owned()),
                );
                Interleave::Bsq
            }
        };
        let byte_order = match header.integer("byte order")? {
            Some(0) => ByteOrder::Little,
            Some(1) => ByteOrder::Big,
            Some(other) => {
                bail!(Damaged, "byte order {other} is neither 0 (little-endian) nor 1 (big-endian)")
            }
            None => {
                let warning = "the header has no byte order; assuming little-endian";
                warnings.extend((sample_type.size() > 1).then(|| warning.to_owned()));
                ByteOrder::Little
            }
        };
        for key in ["major frame offsets", "minor frame offsets"] {
            if header.get(key).is_some_and(|value| value.contains(|c| matches!(c, '1'..='9'))) {
                bail!(Unsupported, "data files with {key} are not supported");
            }
        }
        let offset = header.integer("header offset")?.unwrap_or(0);
        let length = offset.saturating_add(byte_count(&shape, sample_type.size())?);
        let is_compressed = header.integer("file compression")?.is_some_and(|flag| flag != 0);
        Ok(Self { shape, sample_type, interleave, byte_order, offset, is_compressed, length })
    }

    fn mismatch(&self, actual: u64) -> String {
        let offset =
            if self.offset > 0 { format!(" after {} bytes", self.offset) } else { String::new() };
        let Self { length, shape, sample_type, .. } = self;
        format!(
            "expected {length} bytes ({} {sample_type}{offset}), but the data has {actual}",
            by(shape)
        )
    }

    pub(super) fn open(&self, path: &Path, warnings: &mut Vec<String>) -> Result<Box<dyn Source>> {
        let file = File::open(path)?;
        let stored = file.metadata()?.len();
        let arrangement = Arrangement::interleaved(self.shape, self.interleave);
        let size = self.sample_type.size();
        let mut start = [0; 3];
        let looks_compressed = read_at(&file, 0, &mut start).is_ok() && start == [0x1f, 0x8b, 8];
        // A file that was packed or unpacked by hand keeps its old header.
        if looks_compressed
            && (self.is_compressed || stored != self.length || extension(path) == "gz")
        {
            let mut data = self.inflate(file, stored)?;
            self.byte_order.swap(&mut data, size);
            return Ok(Box::new(RawMemory { data, arrangement, size }));
        }
        if self.is_compressed && stored != self.length {
            bail!(
                Damaged,
                "the header says that the data is compressed, but it is not a gzip file"
            );
        }
        if stored < self.length {
            bail!(Damaged, "truncated: {}", self.mismatch(stored));
        }
        if stored > self.length {
            warnings.push(format!(
                "{}; the rest is ignored, so check the header",
                self.mismatch(stored)
            ));
        }
        Ok(Box::new(RawFile::new(file, self.offset, arrangement, size, self.byte_order)))
    }

    fn inflate(&self, file: File, stored: u64) -> Result<Vec<u8>> {
        check_expansion(self.length, stored)?;
        let mut data = reserve(self.length)?;
        let mut stream = MultiGzDecoder::new(BufReader::new(file));
        match (&mut stream).take(self.length).read_to_end(&mut data) {
            Err(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => return Err(cause.into()),
            _ if (data.len() as u64) < self.length => {
                bail!(Damaged, "truncated: {} when decompressed", self.mismatch(data.len() as u64))
            }
            _ => {}
        }
        // Reading to the end also verifies the checksum.
        if io::copy(&mut stream.take(MAX_SURPLUS), &mut io::sink())? == MAX_SURPLUS {
            bail!(
                TooLarge,
                "the data expands far beyond the {} bytes expected: the header is wrong, \
                 or this is a compression bomb",
                self.length
            );
        }
        data.drain(..self.offset as usize);
        Ok(data)
    }
}
