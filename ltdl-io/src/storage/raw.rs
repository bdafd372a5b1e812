//! Windows of uncompressed samples, in a file or in memory, with the axes in any order.

use std::fs::File;
use std::io;
use std::sync::Arc;

use super::source::Source;
use super::transpose::{copy_samples, gather, packed, scatter};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::options::Window;
use crate::base::sample::ByteOrder;

/// A gap this small is read through, to save a system call. Chosen: one page.
pub(super) const MAX_GAP: u64 = 4096;
/// The most that is read at once to pick runs out of it. Chosen.
const MAX_SPAN: u64 = 1 << 20;

pub(crate) fn read_at(file: &File, position: u64, bytes: &mut [u8]) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, bytes, position);
    #[cfg(not(unix))]
    return io::Seek::seek(&mut &*file, io::SeekFrom::Start(position))
        .and_then(|_| io::Read::read_exact(&mut &*file, bytes));
}

pub(crate) fn write_at(file: &File, position: u64, bytes: &[u8]) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::write_all_at(file, bytes, position);
    #[cfg(not(unix))]
    return io::Seek::seek(&mut &*file, io::SeekFrom::Start(position))
        .and_then(|_| io::Write::write_all(&mut &*file, bytes));
}

/// A cube held whole, in the machine's byte order.
pub(crate) struct RawMemory {
    pub(crate) data: Vec<u8>,
    pub(crate) arrangement: Arrangement,
    pub(crate) size: usize,
}

impl Source for RawMemory {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        gather(&self.data, &self.arrangement.positions(window, bands), self.size, pixels);
        Ok(())
    }
}

/// A cube in a file, from byte `offset` on.
pub(crate) struct RawFile {
    file: Arc<File>,
    offset: u64,
    pub(super) arrangement: Arrangement,
    pub(super) size: usize,
    byte_order: ByteOrder,
    /// A window with its axes in the file's order.
    staged: Vec<u8>,
}

impl RawFile {
    pub(crate) fn new(
        file: impl Into<Arc<File>>,
        offset: u64,
        arrangement: Arrangement,
        size: usize,
        byte_order: ByteOrder,
    ) -> Self {
        Self { file: file.into(), offset, arrangement, size, byte_order, staged: Vec::new() }
    }

    /// Makes it another cube of the same file.
    pub(crate) fn relocate(&mut self, offset: u64, arrangement: Arrangement) {
        (self.offset, self.arrangement) = (offset, arrangement);
    }

    /// So many samples from the `first` on.
    pub(super) fn read_run(&self, first: u64, count: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; count * self.size];
        read_at(&self.file, self.offset + first * self.size as u64, &mut bytes)?;
        self.byte_order.swap(&mut bytes, self.size);
        Ok(bytes)
    }

    pub(super) fn write_run(&self, first: u64, bytes: &mut [u8]) -> Result<()> {
        self.byte_order.swap(bytes, self.size);
        Ok(write_at(&self.file, self.offset + first * self.size as u64, bytes)?)
    }

    /// Where each run along the fastest axis starts in the file, and the run's samples counted from
    /// there.
    fn runs(&self, positions: &[Vec<u64>; 3]) -> (Vec<u64>, Vec<usize>) {
        let [slow, middle, fast] = self.arrangement.order().map(|axis| &positions[axis]);
        let first = fast.iter().copied().min().unwrap_or(0);
        let starts = slow.iter().flat_map(|a| middle.iter().map(move |b| a + b + first));
        let starts = starts.map(|sample| self.offset + sample * self.size as u64).collect();
        (starts, fast.iter().map(|position| (position - first) as usize).collect())
    }

    fn read_in_file_order(&self, positions: &[Vec<u64>; 3], mut out: &mut [u8]) -> Result<()> {
        let (starts, picks) = self.runs(positions);
        let span = (picks.iter().max().map_or(0, |last| last + 1) * self.size) as u64;
        let is_solid = picks.iter().copied().eq(0..picks.len());
        let run_bytes = picks.len() * self.size;
        let mut scratch = Vec::new();
        let mut starts = &starts[..];
        while let Some(&first) = starts.first() {
            let is_near = |pair: &&[u64]| {
                pair[1].checked_sub(pair[0] + span).is_some_and(|gap| gap <= MAX_GAP)
                    && pair[1] - first < MAX_SPAN
            };
            let group;
            (group, starts) = starts.split_at(1 + starts.windows(2).take_while(is_near).count());
            let target;
            (target, out) = out.split_at_mut(group.len() * run_bytes);
            let length = (group[group.len() - 1] + span - first) as usize;
            if is_solid && length == target.len() {
                read_at(&self.file, first, target)?;
                continue;
            }
            scratch.resize(length, 0);
            read_at(&self.file, first, &mut scratch)?;
            for (start, run) in group.iter().zip(target.chunks_exact_mut(run_bytes)) {
                let from = &scratch[(start - first) as usize..];
                match is_solid {
                    true => run.copy_from_slice(&from[..run_bytes]),
                    false => copy_samples(from, run, self.size, picks.iter().copied().zip(0..)),
                }
            }
        }
        Ok(())
    }

    /// Writes all bands of a window.
    pub(crate) fn write(&mut self, window: &Window, pixels: &[u8]) -> Result<()> {
        let bands: Vec<usize> = (0..self.arrangement.shape[2]).collect();
        let positions = self.arrangement.positions(window, &bands);
        let (starts, picks) = self.runs(&positions);
        let order = self.arrangement.order();
        let mut data = pixels;
        if order != [0, 1, 2] || self.byte_order != ByteOrder::NATIVE {
            self.staged.resize(pixels.len(), 0);
            scatter(pixels, &packed(&positions, order), self.size, &mut self.staged);
            self.byte_order.swap(&mut self.staged, self.size);
            data = &self.staged;
        }
        let run_bytes = picks.len() * self.size;
        if !picks.iter().copied().eq(0..picks.len()) {
            // The samples between belong to other cubes.
            let mut span = vec![0; (picks[picks.len() - 1] + 1) * self.size];
            for (&start, run) in starts.iter().zip(data.chunks_exact(run_bytes)) {
                read_at(&self.file, start, &mut span)?;
                copy_samples(run, &mut span, self.size, (0..).zip(picks.iter().copied()));
                write_at(&self.file, start, &span)?;
            }
            return Ok(());
        }
        for group in starts.chunk_by(|a, b| a + run_bytes as u64 == *b) {
            let bytes;
            (bytes, data) = data.split_at(group.len() * run_bytes);
            write_at(&self.file, group[0], bytes)?;
        }
        Ok(())
    }

    /// One whole band, row by row.
    pub(crate) fn band(&mut self, band: usize) -> Result<Vec<u8>> {
        let window = Window::whole(self.arrangement.shape);
        let mut pixels = vec![0; window.pixels() * self.size];
        self.read(&window, &[band], &mut pixels)?;
        Ok(pixels)
    }
}

impl Source for RawFile {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let positions = self.arrangement.positions(window, bands);
        let order = self.arrangement.order();
        if order.into_iter().filter(|&axis| positions[axis].len() > 1).is_sorted() {
            self.read_in_file_order(&positions, pixels)?;
        } else {
            let mut staged = std::mem::take(&mut self.staged);
            staged.resize(pixels.len(), 0);
            self.read_in_file_order(&positions, &mut staged)?;
            gather(&staged, &packed(&positions, order), self.size, pixels);
            self.staged = staged;
        }
        self.byte_order.swap(pixels, self.size);
        Ok(())
    }

    fn piece_bytes(&self) -> usize {
        // The faster the row axis, the shorter the runs that a strip of rows is made of.
        match self.arrangement.order() {
            [0, _, _] => 1 << 20,
            [_, 0, _] => 8 << 20,
            _ => 16 << 20,
        }
    }
}
