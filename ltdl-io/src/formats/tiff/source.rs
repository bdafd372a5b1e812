//! Reads windows of the pages that make up a cube.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::File;
use std::sync::Arc;

use super::codec::{Compression, Stream};
use super::directory::TiffFile;
use super::page::Page;
use super::spill::{Key, Spill};
use crate::base::arrangement::{Arrangement, Frames};
use crate::base::error::{Result, error};
use crate::base::limits::{MAX_EMPTY_BYTES, byte_count, check_expansion};
use crate::base::options::Window;
use crate::base::sample::{ByteOrder, Encoder};
use crate::meta::metadata::Interleave;
use crate::storage::raw::RawFile;
use crate::storage::source::Source;
use crate::storage::spool::Spool;
use crate::storage::transpose::copy_samples;

/// The memory that streams paused in the middle of their chunks may take. Chosen: within what a run
/// sets aside for files.
const MAX_PAUSED_BYTES: u64 = 8 << 20;

/// The largest chunk that may be empty without being a bomb. Chosen: a tile of 256 x 256 x 500
/// floats.
const MAX_EMPTY_CHUNK: u64 = 128 << 20;

/// `order` says which of the stored rows, columns and bands serve as the cube's. `blank` fills
/// absent chunks.
pub(super) fn open(
    tiff: TiffFile,
    pages: Vec<Page>,
    frames: usize,
    order: [usize; 3],
    blank: Option<f64>,
) -> Result<Box<dyn Source>> {
    let first = &pages[0];
    let frame_pages = pages.len() / frames;
    let shape = [first.rows, first.columns, first.samples * frame_pages];
    let size = first.sample_type.size();
    check_expansion(suspect_bytes(&pages, tiff.length, blank.is_some())?, tiff.length)?;
    let file = Arc::new(tiff.file);
    let raw =
        |frame| raw_arrangement(frame, shape).map(|(offset, own)| (offset, own.turned(order)));
    if let Some(frames) = pages.chunks(frame_pages).map(raw).collect::<Option<Vec<_>>>() {
        let current = RawFile::new(file, frames[0].0, frames[0].1, size, tiff.order);
        return Ok(Box::new(RawFrames { frames, current }));
    }
    let mut blank_sample = vec![0; size];
    Encoder::new(first.sample_type, None).encode(&[blank.unwrap_or(0.0)], &mut blank_sample);
    let mut chunks = Chunks {
        file,
        order: tiff.order,
        pages,
        frame_pages,
        blank_sample,
        paused: HashMap::new(),
        spill: Spill::default(),
        verified: HashSet::new(),
    };
    if order == [0, 1, 2] {
        return Ok(Box::new(chunks));
    }
    check_expansion(byte_count(&shape, size * frames)?, tiff.length)?;
    let bands: Vec<usize> = (0..shape[2]).collect();
    let mut data = Spool::default();
    let most = chunks.piece_bytes() / (shape[2] * size);
    for piece in Window::whole(shape).frames(frames).flat_map(|frame| frame.pieces(most)) {
        let mut pixels = vec![0; piece.pixels() * shape[2] * size];
        chunks.read(&piece, &bands, &mut pixels)?;
        data.push(&pixels)?;
    }
    let frames = Frames::of([(frames, byte_count(&shape, 1)?)]);
    let arrangement = Arrangement { frames, ..Interleave::Bip.arrange(shape).turned(order) };
    Ok(data.into_source(arrangement, size, ByteOrder::NATIVE))
}

/// The bytes that the pages expand to, less those of a file that is mostly empty: small chunks that
/// are absent, or that have bytes of their own in a file with a no-data value.
fn suspect_bytes(pages: &[Page], length: u64, has_no_data: bool) -> Result<u64> {
    let stored = pages
        .iter()
        .flat_map(|page| &page.chunks)
        .fold(0, |sum: u64, chunk| sum.saturating_add(chunk.1));
    let may_be_blank = has_no_data && stored <= length;
    let [mut all, mut suspect] = [0_u64; 2];
    for page in pages {
        for (number, chunk) in page.chunks.iter().enumerate() {
            let bytes = byte_count(&[page.rows_in_chunk(number)], page.row_bytes())?;
            let is_excused = bytes <= MAX_EMPTY_CHUNK && (chunk.1 == 0 || may_be_blank);
            all = all.saturating_add(bytes);
            suspect = suspect.saturating_add(if is_excused { 0 } else { bytes });
        }
    }
    Ok(if all > MAX_EMPTY_BYTES { all } else { suspect })
}

/// The offset and arrangement of samples that are uncompressed and evenly spaced.
fn raw_arrangement(pages: &[Page], shape: [usize; 3]) -> Option<(u64, Arrangement)> {
    let offsets: Vec<u64> = pages.iter().map(Page::raw_offset).collect::<Option<_>>()?;
    let page = &pages[0];
    let interleave = if page.chunk_samples() == 1 { Interleave::Bsq } else { Interleave::Bip };
    let mut arrangement = interleave.arrange(shape);
    if let [first, second, ..] = offsets[..] {
        let step = second.checked_sub(first)?;
        let size = page.sample_type.size() as u64;
        let is_even = offsets.windows(2).all(|pair| pair[0] + step == pair[1]) && step % size == 0;
        if page.samples > 1 || !is_even || step / size < arrangement.strides[2] {
            return None;
        }
        arrangement.strides[2] = step / size;
    }
    Some((offsets[0], arrangement))
}

/// Frames that each lie raw, at an offset of their own.
struct RawFrames {
    frames: Vec<(u64, Arrangement)>,
    current: RawFile,
}

impl Source for RawFrames {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let (offset, arrangement) = self.frames[window.frame];
        self.current.relocate(offset, arrangement);
        self.current.read(&window.clone().in_frame(0), bands, pixels)
    }

    fn piece_bytes(&self) -> usize {
        self.current.piece_bytes()
    }
}

/// Pages in strips or tiles of any kind.
struct Chunks {
    file: Arc<File>,
    order: ByteOrder,
    pages: Vec<Page>,
    /// How many of them make a frame.
    frame_pages: usize,
    blank_sample: Vec<u8>,
    /// By page and chunk, the streams that the last window left unfinished, each with the row it
    /// has come to. The window below carries on from there, so that a chunk of any size is
    /// decompressed once in little memory.
    paused: HashMap<(usize, usize), (usize, Stream)>,
    spill: Spill,
    /// The chunks that were paused and whose checksums are right.
    verified: HashSet<Key>,
}

/// One read, and the buffers that it reuses.
struct Job<'a> {
    window: &'a Window,
    bands: usize,
    pixels: &'a mut [u8],
    resumable: HashMap<(usize, usize), (usize, Stream)>,
    row: Vec<u8>,
    spare: Vec<u8>,
}

impl Source for Chunks {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        // For each page and plane, its samples that are wanted, each with its place in a pixel of
        // the result.
        let mut planes: BTreeMap<(usize, usize), Vec<(usize, usize)>> = BTreeMap::new();
        let samples = self.pages[0].samples;
        for (place, band) in bands.iter().enumerate() {
            let page = window.frame * self.frame_pages + band / samples;
            let sample = band % samples;
            let (plane, sample) =
                if self.pages[page].is_planar { (sample, 0) } else { (0, sample) };
            planes.entry((page, plane)).or_default().push((sample, place));
        }
        let resumable = std::mem::take(&mut self.paused);
        let mut job = Job {
            window,
            bands: bands.len(),
            pixels,
            resumable,
            row: Vec::new(),
            spare: Vec::new(),
        };
        for ((number, plane), picks) in planes {
            let page = &self.pages[number];
            let chunks_down = page.chunks_down();
            let chunks_across = page.chunks_across();
            let downs =
                window.rows.start / page.chunk_rows..window.rows.end.div_ceil(page.chunk_rows);
            let acrosses = window.columns.start / page.chunk_columns
                ..window.columns.end.div_ceil(page.chunk_columns);
            for down in downs {
                for across in acrosses.clone() {
                    let chunk = (plane * chunks_down + down) * chunks_across + across;
                    self.read_chunk(&mut job, (number, chunk), [down, across], &picks)?;
                }
            }
        }
        job.resumable.into_iter().try_for_each(|(key, (_, stream))| self.abandon(key, stream))
    }

    fn verify(&mut self) -> Result<()> {
        let paused = std::mem::take(&mut self.paused);
        paused.into_iter().try_for_each(|(key, (_, stream))| self.abandon(key, stream))
    }

    fn piece_bytes(&self) -> usize {
        4 << 20
    }

    fn memory(&self) -> u64 {
        let page = &self.pages[0];
        page.compression.stream_bytes(page.chunk_rows as u64 * page.row_bytes() as u64)
    }
}

impl Chunks {
    fn read_chunk(
        &mut self,
        job: &mut Job<'_>,
        key: (usize, usize),
        at: [usize; 2],
        picks: &[(usize, usize)],
    ) -> Result<()> {
        let page = &self.pages[key.0];
        let window = job.window;
        let (offset, length) = page.chunks[key.1];
        let top = at[0] * page.chunk_rows;
        let left = at[1] * page.chunk_columns;
        let height = page.rows_in_chunk(key.1);
        let rows = window.rows.start.saturating_sub(top)..height.min(window.rows.end - top);
        let columns = window.columns.start.saturating_sub(left)
            ..page.chunk_columns.min(window.columns.end - left);
        let samples = page.chunk_samples();
        let size = page.sample_type.size();
        let row_bytes = page.row_bytes();

        let mut spilled = self.spill.stream(key, rows.start, row_bytes);
        let needs_work = spilled.is_none() && length > 0 && page.compression != Compression::None;
        let can_resume = job.resumable.get(&key).is_some_and(|paused| paused.0 <= rows.start);
        let (mut next, mut stream) = match can_resume.then(|| job.resumable.remove(&key)).flatten()
        {
            Some(paused) => paused,
            _ if spilled.is_some() => (rows.start, spilled.take().expect("it was just seen")),
            _ if length == 0 => (rows.start, Box::new(std::io::empty()) as Stream),
            _ => {
                let first = if page.compression == Compression::None { rows.start } else { 0 };
                (
                    first,
                    page.compression.stream(
                        &self.file,
                        offset + first as u64 * row_bytes as u64..offset + length,
                        page.picture(),
                    )?,
                )
            }
        };
        let is_whole_pixel =
            job.bands == samples && picks.iter().copied().eq((0..samples).zip(0..));
        while next < rows.end {
            let row = next;
            next += 1;
            if length == 0 {
                job.row = self.blank_sample.repeat(page.chunk_columns * samples);
            } else {
                job.row.resize(row_bytes, 0);
                stream.read_exact(&mut job.row).map_err(|cause| {
                    error!(
                        Damaged,
                        "strip or tile {} of page {} is damaged in its row {next}: {cause}",
                        key.1 + 1,
                        key.0 + 1
                    )
                })?;
                if row < rows.start {
                    continue;
                }
                page.decode_row(&mut job.row, self.order, &mut job.spare);
            }
            let pixel =
                (top + row - window.rows.start) * window.columns.len() + left + columns.start
                    - window.columns.start;
            let from = &job.row[columns.start * samples * size..columns.end * samples * size];
            let to = &mut job.pixels[pixel * job.bands * size..];
            let bands = job.bands;
            if is_whole_pixel {
                to[..from.len()].copy_from_slice(from);
                continue;
            }
            for &(sample, place) in picks {
                copy_samples(
                    from,
                    to,
                    size,
                    (0..columns.len()).map(|c| (c * samples + sample, c * bands + place)),
                );
            }
        }
        let stream_bytes = page.compression.stream_bytes(height as u64 * row_bytes as u64);
        if !needs_work {
            return Ok(());
        }
        if next < height && (self.paused.len() as u64) < (MAX_PAUSED_BYTES / stream_bytes).max(1) {
            self.paused.insert(key, (next, stream));
            return Ok(());
        }
        if next < height {
            self.spill.add(key, next..height, row_bytes, &mut stream);
        }
        self.finish(key, stream)
    }

    /// Reads a chunk's stream to its end, past any rows of padding, which verifies its checksum.
    fn finish(&self, key: Key, mut stream: Stream) -> Result<()> {
        if !self.pages[key.0].compression.has_checksum() || self.verified.contains(&key) {
            return Ok(());
        }
        std::io::copy(&mut stream, &mut std::io::sink()).map(drop).map_err(|cause| {
            let (chunk, page) = (key.1 + 1, key.0 + 1);
            error!(Damaged, "strip or tile {chunk} of page {page} is damaged: {cause}")
        })
    }

    /// Gives up a paused stream. Its chunk may be begun again, but is then not finished again.
    fn abandon(&mut self, key: Key, stream: Stream) -> Result<()> {
        self.finish(key, stream)?;
        self.verified.insert(key);
        Ok(())
    }
}
