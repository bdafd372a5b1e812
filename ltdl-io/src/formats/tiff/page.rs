//! One image of a file: its size, its type, and where its strips or tiles ("chunks") are.

use super::codec::{Compression, Packing};
use super::directory::{Directory, TiffFile};
use super::picture::Picture;
use super::tag;
use crate::base::error::{Result, bail};
use crate::base::limits::{byte_count, check_length, check_shape};
use crate::base::sample::{ByteOrder, SampleType, from_half};
use crate::storage::raw::read_at;

/// A row of a chunk is decoded whole. Chosen, to bound the memory that this takes.
const MAX_ROW_BYTES: u64 = 1 << 28;

#[derive(Clone, Copy, PartialEq)]
enum Predictor {
    None,
    Horizontal,
    FloatingPoint,
}

#[derive(Clone)]
pub(super) struct Page {
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) samples: usize,
    pub(super) sample_type: SampleType,
    /// Of a stored sample; may be less than the type has.
    bits: usize,
    pub(super) photometric: usize,
    pub(super) is_planar: bool,
    pub(super) compression: Compression,
    jpeg_tables: Vec<u8>,
    predictor: Predictor,
    pub(super) chunk_rows: usize,
    pub(super) chunk_columns: usize,
    /// The offset and length of each chunk. GDAL leaves empty ones out, with a length of 0.
    pub(super) chunks: Vec<(u64, u64)>,
}

impl Page {
    pub(super) fn read(tiff: &TiffFile, directory: &Directory) -> Result<Self> {
        let or = |tag, default| tiff.integer(directory, tag).map(|value| value.unwrap_or(default));
        let rows = tiff.required(directory, tag::LENGTH)?;
        let columns = tiff.required(directory, tag::WIDTH)?;
        let samples = or(tag::SAMPLES_PER_PIXEL, 1)?;
        check_shape([rows, columns, samples])?;
        let (sample_type, bits) = sample_type(tiff, directory)?;
        let compression = compression(tiff, directory)?;
        let is_picture = matches!(compression, Compression::Jpeg | Compression::Lerc(_));
        let photometric = or(tag::PHOTOMETRIC, 1)?;
        for (is_used, feature) in [
            (photometric == 6 && compression != Compression::Jpeg, "YCbCr colours"),
            (compression == Compression::Jpeg && bits != 8, "JPEG of more than 8 bits"),
            (is_picture && bits != 8 * sample_type.size(), "LERC of packed samples"),
            (or(tag::FILL_ORDER, 1)? == 2, "reversed bit order"),
            (or(tag::IMAGE_DEPTH, 1)? > 1, "volumetric tiles"),
        ] {
            if is_used {
                bail!(Unsupported, "TIFF files with {feature} are not supported");
            }
        }
        let predictor = match or(tag::PREDICTOR, 1)? {
            code if code <= 1
                || is_picture
                || matches!(compression, Compression::None | Compression::PackBits) =>
            {
                Predictor::None
            }
            2 if matches!(bits, 8 | 16 | 32 | 64) => Predictor::Horizontal,
            3 if sample_type.is_float() => Predictor::FloatingPoint,
            code => bail!(
                Unsupported,
                "TIFF predictor {code} is not supported for samples of {bits} bits"
            ),
        };
        let (chunk_rows, chunk_columns) = match directory.has(tag::TILE_WIDTH) {
            true => (
                tiff.required(directory, tag::TILE_LENGTH)?,
                tiff.required(directory, tag::TILE_WIDTH)?,
            ),
            false => (or(tag::ROWS_PER_STRIP, rows)?.min(rows), columns),
        };
        if chunk_rows == 0 || chunk_columns == 0 {
            bail!(Damaged, "the TIFF strips or tiles have a size of 0");
        }
        let is_planar = samples > 1 && or(tag::PLANAR_CONFIGURATION, 1)? == 2;
        let chunks = Vec::new();
        let mut page = Self {
            rows,
            columns,
            samples,
            sample_type,
            bits,
            photometric,
            is_planar,
            compression,
            jpeg_tables: tiff
                .value(directory, tag::JPEG_TABLES)?
                .map_or(Vec::new(), |tables| tables.bytes),
            predictor,
            chunk_rows,
            chunk_columns,
            chunks,
        };
        let row_bytes = byte_count(&[chunk_columns, page.chunk_samples()], sample_type.size())?;
        if row_bytes > MAX_ROW_BYTES {
            bail!(
                TooLarge,
                "a row of a TIFF strip or tile has {row_bytes} bytes, \
                 and the limit is {MAX_ROW_BYTES}"
            );
        }
        page.locate_chunks(tiff, directory)?;
        Ok(page)
    }

    fn locate_chunks(&mut self, tiff: &TiffFile, directory: &Directory) -> Result<()> {
        let [offsets, lengths] = match directory.has(tag::TILE_OFFSETS) {
            true => [tag::TILE_OFFSETS, tag::TILE_BYTE_COUNTS],
            false => [tag::STRIP_OFFSETS, tag::STRIP_BYTE_COUNTS],
        };
        let offsets = tiff.integers(directory, offsets)?;
        let lengths = tiff.integers(directory, lengths)?;
        let planes = self.samples / self.chunk_samples();
        let count = byte_count(&[planes, self.chunks_down(), self.chunks_across()], 1)?;
        let is_raw = self.compression == Compression::None;
        if (offsets.len() as u64) < count
            || (lengths.len() as u64) < count && !(is_raw && lengths.is_empty())
        {
            bail!(
                Damaged,
                "expected {count} strips or tiles, but the TIFF page has {}",
                offsets.len().min(lengths.len())
            );
        }
        for (number, &offset) in offsets[..count as usize].iter().enumerate() {
            let needed = self.rows_in_chunk(number) as u64 * self.row_bytes() as u64;
            let length = match lengths.get(number).copied() {
                Some(0) if offset == 0 => 0,
                // LSM states the length of a strip before it was compressed.
                _ if tiff.is_lsm && !is_raw => tiff.length.saturating_sub(offset).max(1),
                Some(length) if length == 0 || is_raw && length < needed => {
                    bail!(
                        Damaged,
                        "expected {needed} bytes of samples in a TIFF strip or tile, \
                         but it has {length}"
                    )
                }
                Some(length) if !is_raw => length,
                _ => needed,
            };
            self.chunks.push((offset, length));
        }
        check_length(self.end(), tiff.length)
    }

    pub(super) fn picture(&self) -> Picture<'_> {
        Picture {
            shape: [self.chunk_rows, self.chunk_columns, self.chunk_samples()],
            sample_type: self.sample_type,
            is_ycbcr: self.photometric == 6 && self.chunk_samples() == 3,
            tables: &self.jpeg_tables,
        }
    }

    /// The least length of a file that holds this page.
    pub(super) fn end(&self) -> u64 {
        self.chunks.iter().map(|(offset, length)| offset.saturating_add(*length)).max().unwrap_or(0)
    }

    pub(super) fn chunk_samples(&self) -> usize {
        if self.is_planar { 1 } else { self.samples }
    }

    pub(super) fn chunks_across(&self) -> usize {
        self.columns.div_ceil(self.chunk_columns)
    }

    pub(super) fn chunks_down(&self) -> usize {
        self.rows.div_ceil(self.chunk_rows)
    }

    /// Not counting a tile's padding below the image.
    pub(super) fn rows_in_chunk(&self, number: usize) -> usize {
        self.chunk_rows
            .min(self.rows - number / self.chunks_across() % self.chunks_down() * self.chunk_rows)
    }

    /// Of a row of a chunk, as stored.
    pub(super) fn row_bytes(&self) -> usize {
        (self.chunk_columns * self.chunk_samples() * self.bits).div_ceil(8)
    }

    /// Where the samples start, if they are one uncompressed run.
    pub(super) fn raw_offset(&self) -> Option<u64> {
        let is_plain =
            self.compression == Compression::None && self.bits == 8 * self.sample_type.size();
        let is_run = self.chunks.windows(2).all(|pair| pair[0].0 + pair[0].1 == pair[1].0);
        let is_whole =
            self.chunk_columns == self.columns && self.chunks.iter().all(|chunk| chunk.1 > 0);
        (is_plain && is_run && is_whole).then(|| self.chunks[0].0)
    }

    /// Turns a decompressed row of a chunk into samples of the page's type, in the machine's byte
    /// order.
    pub(super) fn decode_row(&self, row: &mut Vec<u8>, order: ByteOrder, spare: &mut Vec<u8>) {
        let size = self.bits / 8;
        let stride = self.chunk_samples();
        if self.bits != 8 * self.sample_type.size() && !self.sample_type.is_float() {
            self.unpack(row, spare);
            return std::mem::swap(row, spare);
        }
        if self.predictor == Predictor::FloatingPoint {
            // The row holds the most significant bytes of all samples, then the next, each as a
            // difference.
            accumulate::<1>(row, stride);
            spare.resize(row.len(), 0);
            for (byte, plane) in row.chunks_exact(row.len() / size).enumerate() {
                spare
                    .chunks_exact_mut(size)
                    .zip(plane)
                    .for_each(|(sample, value)| sample[byte] = *value);
            }
            std::mem::swap(row, spare);
        }
        if self.predictor == Predictor::FloatingPoint { ByteOrder::Big } else { order }
            .swap(row, size);
        if self.predictor == Predictor::Horizontal {
            match size {
                1 => accumulate::<1>(row, stride),
                2 => accumulate::<2>(row, stride),
                4 => accumulate::<4>(row, stride),
                _ => accumulate::<8>(row, stride),
            }
        }
        if size < self.sample_type.size() {
            spare.clear();
            spare.extend(
                row.as_chunks()
                    .0
                    .iter()
                    .flat_map(|half| from_half(u16::from_ne_bytes(*half)).to_ne_bytes()),
            );
            std::mem::swap(row, spare);
        }
    }

    /// Widens samples of fewer than 16 bits, which are packed from the most significant bit down.
    fn unpack(&self, row: &[u8], samples: &mut Vec<u8>) {
        samples.clear();
        for start in (0..self.chunk_columns * self.chunk_samples()).map(|index| index * self.bits) {
            let window = (0..3).fold(0, |window, i| {
                window << 8 | u32::from(*row.get(start / 8 + i).unwrap_or(&0))
            });
            let value = (window >> (24 - start % 8 - self.bits)) & ((1 << self.bits) - 1);
            match self.sample_type {
                SampleType::U8 => samples.push(value as u8),
                _ => samples.extend((value as u16).to_ne_bytes()),
            }
        }
    }
}

fn compression(tiff: &TiffFile, directory: &Directory) -> Result<Compression> {
    let compression =
        Compression::from_code(tiff.integer(directory, tag::COMPRESSION)?.unwrap_or(1))?;
    Ok(match (compression, &tiff.integers(directory, tag::LERC_PARAMETERS)?[..]) {
        (Compression::Lerc(_), [_, 1, ..]) => Compression::Lerc(Packing::Deflate),
        (Compression::Lerc(_), [_, 2, ..]) => Compression::Lerc(Packing::Zstd),
        _ => compression,
    })
}

/// Adds to each integer of `N` bytes the one `stride` places before it.
fn accumulate<const N: usize>(row: &mut [u8], stride: usize) {
    let samples = row.as_chunks_mut::<N>().0;
    let low = if ByteOrder::NATIVE == ByteOrder::Big { 8 - N } else { 0 };
    let widen = |sample: [u8; N]| {
        let mut bytes = [0; 8];
        bytes[low..low + N].copy_from_slice(&sample);
        u64::from_ne_bytes(bytes)
    };
    for index in stride..samples.len() {
        let sum = widen(samples[index]).wrapping_add(widen(samples[index - stride]));
        samples[index].copy_from_slice(&sum.to_ne_bytes()[low..low + N]);
    }
}

/// LSM gives the place of a list of two, which TIFF would hold in the entry itself, and 0 for
/// channels that it lacks.
fn lsm_bits(tiff: &TiffFile, mut values: Vec<u64>) -> Result<Vec<u64>> {
    if let [low, high] = values[..]
        && low != high
    {
        let mut bytes = [0; 4];
        read_at(&tiff.file, high << 16 | low, &mut bytes)?;
        values = bytes.chunks(2).map(|bits| ByteOrder::Little.unsigned(bits)).collect();
    }
    values.retain(|&bits| bits != 0);
    Ok(values)
}

/// The type that samples are read as, and how many bits they are stored in.
fn sample_type(tiff: &TiffFile, directory: &Directory) -> Result<(SampleType, usize)> {
    let [bits, format] = [tag::BITS_PER_SAMPLE, tag::SAMPLE_FORMAT].map(|tag| {
        let mut values = tiff.integers(directory, tag)?;
        if tiff.is_lsm {
            values = lsm_bits(tiff, values)?;
        }
        values.dedup();
        if values.len() > 1 {
            bail!(Unsupported, "the samples of a TIFF pixel differ in type");
        }
        Ok(values.first().map_or(1, |&value| value.min(u16::MAX.into()) as usize))
    });
    let bits = bits?;
    let format = format?;
    let sample_type = match (format, bits) {
        (1 | 4, 1..=8) => Some(SampleType::U8),
        (1 | 4, 9..=16) => Some(SampleType::U16),
        (3, 16) => Some(SampleType::F32),
        (1..=4, _) if bits % 8 == 0 => {
            SampleType::from_kind(['u', 'i', 'f', 'u'][format - 1], bits / 8)
        }
        (5 | 6, _) => bail!(Unsupported, "the samples are complex; only real ones are supported"),
        _ => None,
    };
    match sample_type {
        Some(sample_type) => Ok((sample_type, bits)),
        None => bail!(
            Unsupported,
            "TIFF samples of {bits} bits in sample format {format} are not supported"
        ),
    }
}
