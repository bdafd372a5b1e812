//! The data file: how a header says that it is stored, and opening it.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::data_types::DATA_TYPES;
use super::header::Header;
use crate::base::error::{Result, bail, error};
use crate::base::foreign;
use crate::base::format::{Format, extension};
use crate::base::limits::{by, byte_count, check_expansion, check_shape};
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::metadata::Interleave;
use crate::storage::raw::{RawFile, read_at};
use crate::storage::source::Source;
use crate::storage::spool::Spool;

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
    has_no_data: bool,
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
        let has_no_data = header.get("data ignore value").is_some();
        Ok(Self {
            shape,
            sample_type,
            interleave,
            byte_order,
            offset,
            is_compressed,
            has_no_data,
            length,
        })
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

    /// A file that is cut short serves if it has the first `rows` whole.
    pub(super) fn open(
        &self,
        path: &Path,
        rows: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Box<dyn Source>> {
        let file = File::open(path)?;
        let stored = file.metadata()?.len();
        // A container of the same name is not this header's data, unless the header steps into it.
        if stored != self.length && self.offset == 0 {
            foreign::refuse(path)?;
            if let Some(format) = Format::of_file(path)?.filter(|format| format.is_container()) {
                bail!(
                    Usage,
                    "this is {format}, and not the header's data; name it in place of the header"
                );
            }
        }
        let arrangement = self.interleave.arrange(self.shape);
        let size = self.sample_type.size();
        let mut start = [0; 3];
        let looks_compressed = read_at(&file, 0, &mut start).is_ok() && start == [0x1f, 0x8b, 8];
        // A file that was packed or unpacked by hand keeps its old header.
        if looks_compressed
            && (self.is_compressed || stored != self.length || extension(path) == "gz")
        {
            return Ok(self.inflate(file, stored)?.into_source(arrangement, size, self.byte_order));
        }
        if self.is_compressed && stored != self.length {
            bail!(
                Damaged,
                "the header says that the data is compressed, but it is not a gzip file"
            );
        }
        if stored < self.length {
            let message = format!("truncated: {}", self.mismatch(stored));
            match self.whole_rows(stored) {
                0 => bail!(Damaged, "{message}"),
                whole if rows <= whole => {
                    warnings.push(format!("{message}; the window lies in the {whole} whole lines"))
                }
                whole => bail!(
                    Damaged,
                    "{message}; to read its whole lines, give --window 1-{whole},1-{}, or set \
                     lines = {whole} in the header",
                    self.shape[1]
                ),
            }
        }
        if stored > self.length {
            warnings.push(format!(
                "{}; the rest is ignored, so check the header",
                self.mismatch(stored)
            ));
        }
        Ok(Box::new(RawFile::new(file, self.offset, arrangement, size, self.byte_order)))
    }

    /// The lines that have all their bands within the first `stored` bytes.
    fn whole_rows(&self, stored: u64) -> usize {
        let [rows, _, bands] = self.shape.map(|length| length as u64);
        let line = (self.length - self.offset) / rows;
        let present = stored.saturating_sub(self.offset);
        (match self.interleave {
            Interleave::Bsq => (present / (line / bands)).saturating_sub((bands - 1) * rows),
            _ => present / line,
        }) as usize
    }

    fn inflate(&self, file: File, stored: u64) -> Result<Spool> {
        // Missing data may shrink by all that Deflate can give, which is under three times a
        // bomb's.
        check_expansion(self.length, stored.saturating_mul(if self.has_no_data { 3 } else { 1 }))?;
        let mut stream = MultiGzDecoder::new(BufReader::new(file));
        let skipped = io::copy(&mut (&mut stream).take(self.offset), &mut io::sink())?;
        let mut data = Spool::default();
        data.pour(&mut stream, self.length - self.offset)?;
        if skipped + data.length() < self.length {
            bail!(
                Damaged,
                "truncated: {} when decompressed",
                self.mismatch(skipped + data.length())
            );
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
        Ok(data)
    }
}
