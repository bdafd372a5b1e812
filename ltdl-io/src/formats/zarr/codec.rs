//! The codecs that turn the bytes of a chunk into other bytes.

use std::io::{Read, Write};

use crc::{CRC_32_ISCSI, Crc};
use flate2::Compression;
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use flate2::write::{GzEncoder, ZlibEncoder};
use rust_hdf5::format::messages::filter::{
    BloscCompressor, BloscShuffle, FilterPipeline, apply_filters, blosc_compress_ctx,
    blosc_decompress_ctx, reverse_filters_masked_bounded,
};
use serde_json::Value;

use crate::base::error::{Result, bail, error};
use crate::formats::hdf5::guarded;

static CRC32C: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);
/// Cited: the bytes of Blosc's header, and where in it the plain length lies.
const BLOSC_HEADER: usize = 16;
const BLOSC_LENGTH: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Blosc {
        compressor: BloscCompressor,
        level: u32,
        shuffle: BloscShuffle,
        size: usize,
    },
    Zstd(u32),
    Gzip(u32),
    Zlib(u32),
    /// Of elements of so many bytes.
    Shuffle(usize),
    Crc32c,
}

/// The library's message, without its word on HDF5.
fn borrowed<T>(call: impl FnOnce() -> rust_hdf5::Result<T>) -> Result<T> {
    guarded(call).map_err(|cause| {
        let text = cause.to_string();
        error!(
            Damaged,
            "truncated or damaged: {}",
            text.rsplit("HDF5: ").next().unwrap_or_default()
        )
    })
}

/// Turns so many `rows` of bytes into columns. What is left over stays.
fn transposed(bytes: &[u8], rows: usize) -> Vec<u8> {
    let (mut turned, columns) = (bytes.to_vec(), bytes.len() / rows.max(1));
    for (row, line) in
        bytes.chunks_exact(columns.max(1)).take(rows).enumerate().filter(|_| columns > 0)
    {
        line.iter().enumerate().for_each(|(column, &byte)| turned[column * rows + row] = byte);
    }
    turned
}

impl Codec {
    /// From its name and settings in either version, for samples of `size` bytes.
    pub(super) fn new(name: &str, settings: &Value, size: usize) -> Result<Self> {
        let count = |key: &str| settings[key].as_u64().and_then(|own| usize::try_from(own).ok());
        let level = |key: &str, usual: u32, most: usize| {
            count(key).map_or(usual, |own| own.min(most) as u32)
        };
        Ok(match name.trim_start_matches("numcodecs.") {
            "blosc" => Self::Blosc {
                compressor: match settings["cname"].as_str() {
                    Some("blosclz") => BloscCompressor::BloscLz,
                    Some("lz4hc") => BloscCompressor::Lz4Hc,
                    Some("snappy") => BloscCompressor::Snappy,
                    Some("zlib") => BloscCompressor::Zlib,
                    Some("zstd") => BloscCompressor::Zstd,
                    _ => BloscCompressor::Lz4,
                },
                level: level("clevel", 5, 9),
                shuffle: match &settings["shuffle"] {
                    own if own == 0 || own == "noshuffle" => BloscShuffle::None,
                    own if own == 2 || own == "bitshuffle" => BloscShuffle::Bit,
                    _ => BloscShuffle::Byte,
                },
                size,
            },
            // Level 0 stands for the library's usual one.
            "zstd" => Self::Zstd(Some(level("level", 1, 19)).filter(|&own| own > 0).unwrap_or(3)),
            "gzip" => Self::Gzip(level("level", 6, 9)),
            "zlib" => Self::Zlib(level("level", 6, 9)),
            "shuffle" => Self::Shuffle(count("elementsize").unwrap_or(4).max(1)),
            "crc32c"
                if settings["location"] != "start"
                    && (name == "crc32c" || settings["location"] == "end") =>
            {
                Self::Crc32c
            }
            _ => bail!(
                Unsupported,
                "the Zarr codec {name:.60} is not supported; write the store again with blosc, zstd \
                 or gzip"
            ),
        })
    }

    /// Fails rather than give more than about `limit` bytes.
    pub(super) fn decode(self, mut coded: Vec<u8>, limit: usize) -> Result<Vec<u8>> {
        let inflate = |stream: &mut dyn Read| {
            let mut plain = Vec::new();
            stream.take(limit as u64 + 1).read_to_end(&mut plain)?;
            Ok(plain)
        };
        match self {
            Self::Blosc { .. } => {
                let stated = coded.get(BLOSC_LENGTH..).and_then(<[u8]>::first_chunk);
                let stated = stated.map_or(0, |bytes| u32::from_le_bytes(*bytes) as usize);
                let mut plain = vec![0; stated.min(limit)];
                borrowed(|| blosc_decompress_ctx(&coded, &mut plain, 1))?;
                Ok(plain)
            }
            Self::Zstd(level) => borrowed(|| {
                Ok(reverse_filters_masked_bounded(&FilterPipeline::zstd(level), &coded, 0, limit)?)
            }),
            Self::Gzip(_) => inflate(&mut MultiGzDecoder::new(&coded[..])),
            Self::Zlib(_) => inflate(&mut ZlibDecoder::new(&coded[..])),
            Self::Shuffle(size) => Ok(transposed(&coded[..coded.len() / size * size], size)),
            Self::Crc32c => {
                let sum = coded.split_off(coded.len().saturating_sub(4));
                if sum != CRC32C.checksum(&coded).to_le_bytes() {
                    bail!(Damaged, "truncated or damaged: its checksum is wrong");
                }
                Ok(coded)
            }
        }
    }

    pub(super) fn encode(self, mut plain: Vec<u8>) -> Result<Vec<u8>> {
        match self {
            Self::Blosc { compressor, level, shuffle, size } => {
                let room = plain.len() + BLOSC_HEADER;
                borrowed(|| blosc_compress_ctx(level, shuffle, size, &plain, room, compressor, 1))
            }
            Self::Zstd(level) => {
                borrowed(|| Ok(apply_filters(&FilterPipeline::zstd(level), &plain)?))
            }
            Self::Gzip(level) => {
                let mut stream = GzEncoder::new(Vec::new(), Compression::new(level));
                Ok(stream.write_all(&plain).and_then(|()| stream.finish())?)
            }
            Self::Zlib(level) => {
                let mut stream = ZlibEncoder::new(Vec::new(), Compression::new(level));
                Ok(stream.write_all(&plain).and_then(|()| stream.finish())?)
            }
            Self::Shuffle(size) => Ok(transposed(&plain, plain.len() / size)),
            Self::Crc32c => {
                let sum = CRC32C.checksum(&plain);
                plain.extend(sum.to_le_bytes());
                Ok(plain)
            }
        }
    }
}
