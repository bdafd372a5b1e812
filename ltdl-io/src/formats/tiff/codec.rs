//! Decompresses a strip or tile as a stream.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use flate2::bufread::ZlibDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::StreamingDecoder;
use weezl::decode::{Configuration, Decoder};
use weezl::{BitOrder, LzwStatus};

use super::picture::Picture;
use crate::base::error::{Result, bail, error};
use crate::storage::raw::read_at;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    Lzma,
    Jpeg,
    Lerc(Packing),
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
}

/// What compresses LERC's output further.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    None,
    Deflate,
    Zstd,
}

/// Cited: xz's highest preset needs 65 MiB to decode.
const MAX_DICTIONARY_KIB: u32 = 66 << 10;

pub(super) type Stream = Box<dyn Read + Send>;

impl Compression {
    pub(super) fn from_code(code: usize) -> Result<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            7 => return Ok(Self::Jpeg),
            34887 => return Ok(Self::Lerc(Packing::None)),
            34925 => return Ok(Self::Lzma),
            2..=4 => "fax",
            6 => "old JPEG",
            33003..=33005 | 34712 => "JPEG 2000",
            50001 => "WebP",
            50002 | 52546 => "JPEG XL",
            _ => "unknown",
        };
        bail!(
            Unsupported,
            "TIFF compression {code} ({name}) is not supported; \
             convert the file with GDAL: gdal_translate IN out.tif"
        )
    }

    pub(super) fn stream(
        self,
        file: &Arc<File>,
        range: Range<u64>,
        picture: Picture<'_>,
    ) -> Result<Stream> {
        if let Self::Jpeg | Self::Lerc(_) = self {
            return self.decode_whole(file, range, picture);
        }
        let capacity = (range.end - range.start).min(1 << 15) as usize;
        let input = BufReader::with_capacity(capacity, Slice { file: Arc::clone(file), range });
        Ok(match self {
            Self::None | Self::Jpeg | Self::Lerc(_) => Box::new(input),
            Self::Lzma => Box::new(XzReader::new_mem_limit(input, false, MAX_DICTIONARY_KIB)),
            Self::Deflate => Box::new(ZlibDecoder::new(input)),
            Self::PackBits => Box::new(PackBits { input, left: 0, repeated: None }),
            Self::Lzw => {
                // Some writers leave out the end code, so decoding must stop when the output is
                // full.
                let configuration = Configuration::with_tiff_size_switch(BitOrder::Msb, 8)
                    .with_yield_on_full_buffer(true);
                Box::new(Lzw { input, decoder: configuration.build() })
            }
            Self::Zstd => Box::new(
                StreamingDecoder::new(input)
                    .map_err(|cause| error!(Damaged, "damaged data: {cause}"))?,
            ),
        })
    }

    fn decode_whole(
        self,
        file: &Arc<File>,
        range: Range<u64>,
        picture: Picture<'_>,
    ) -> Result<Stream> {
        let outer = match self {
            Self::Lerc(Packing::Deflate) => Self::Deflate,
            Self::Lerc(Packing::Zstd) => Self::Zstd,
            _ => Self::None,
        };
        // Neither codec doubles the size of its samples.
        let most = picture.bytes()?.saturating_mul(2).saturating_add(1 << 20);
        let mut coded = Vec::new();
        outer.stream(file, range, picture)?.take(most).read_to_end(&mut coded)?;
        let samples = if self == Self::Jpeg { picture.jpeg(&coded) } else { picture.lerc(&coded) };
        Ok(Box::new(io::Cursor::new(samples?)))
    }

    /// Whether a checksum follows the samples.
    pub(super) fn has_checksum(self) -> bool {
        matches!(self, Self::Deflate | Self::Lzma)
    }

    /// About how much memory an open stream takes.
    pub(super) fn stream_bytes(self, chunk_bytes: u64) -> u64 {
        let held = match self {
            Self::Zstd => 2 * chunk_bytes.min(8 << 20),
            Self::Lzma => chunk_bytes.min(u64::from(MAX_DICTIONARY_KIB) << 10),
            Self::Jpeg | Self::Lerc(_) => chunk_bytes.saturating_mul(3),
            _ => 0,
        };
        held.saturating_add(96 << 10)
    }
}

/// A part of a file that several streams read at once.
pub(super) struct Slice {
    pub(super) file: Arc<File>,
    pub(super) range: Range<u64>,
}

impl Read for Slice {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = (self.range.end - self.range.start).min(bytes.len() as u64) as usize;
        read_at(&self.file, self.range.start, &mut bytes[..count])?;
        self.range.start += count as u64;
        Ok(count)
    }
}

struct Lzw {
    input: BufReader<Slice>,
    decoder: Decoder,
}

impl Read for Lzw {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let result = self.decoder.decode_bytes(self.input.fill_buf()?, bytes);
            self.input.consume(result.consumed_in);
            let status =
                result.status.map_err(|cause| io::Error::new(io::ErrorKind::InvalidData, cause))?;
            let is_stuck = matches!(status, LzwStatus::NoProgress) && result.consumed_in == 0;
            if result.consumed_out > 0 || is_stuck || matches!(status, LzwStatus::Done) {
                return Ok(result.consumed_out);
            }
        }
    }
}

struct PackBits {
    input: BufReader<Slice>,
    /// What remains of the present run, and its byte unless it is literal.
    left: usize,
    repeated: Option<u8>,
}

impl PackBits {
    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.input.read_exact(&mut byte).map(|()| byte[0])
    }
}

impl Read for PackBits {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.left == 0 {
            (self.left, self.repeated) = match usize::from(self.byte()?) {
                128 => (0, None),
                code @ 0..128 => (code + 1, None),
                code => (257 - code, Some(self.byte()?)),
            };
        }
        let count = self.left.min(bytes.len());
        match self.repeated {
            Some(byte) => bytes[..count].fill(byte),
            None => self.input.read_exact(&mut bytes[..count])?,
        }
        self.left -= count;
        Ok(count)
    }
}
