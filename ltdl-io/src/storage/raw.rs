//! Windows of uncompressed samples, in a file or in memory, with the axes in any order.

use std::fs::File;
use std::io;
use std::sync::Arc;

use super::source::Source;
use crate::base::error::Result;
use crate::base::options::Window;
use crate::base::sample::ByteOrder;
use crate::meta::metadata::Interleave;

/// A gap this small is read through, to save a system call. Chosen: one page.
const MAX_GAP: u64 = 4096;
/// The most that is read at once to pick runs out of it. Chosen.
const MAX_SPAN: u64 = 1 << 20;

/// Sample `[row, column, band]` is number `start + index . strides` of the data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrangement {
    pub(crate) shape: [usize; 3],
    pub(crate) strides: [u64; 3],
    pub(crate) start: u64,
}

impl Arrangement {
    pub(crate) fn interleaved(shape: [usize; 3], interleave: Interleave) -> Self {
        let [rows, columns, bands] = shape.map(|length| length as u64);
        let strides = match interleave {
            Interleave::Bsq => [columns, 1, rows * columns],
            Interleave::Bil => [columns * bands, 1, columns],
            Interleave::Bip => [columns * bands, bands, 1],
        };
        Self { shape, strides, start: 0 }
    }

    /// The same samples, with these of its axes as the rows, columns and bands.
    pub(crate) fn turned(self, axes: [usize; 3]) -> Self {
        let Self { shape, strides, start } = self;
        Self { shape: axes.map(|axis| shape[axis]), strides: axes.map(|axis| strides[axis]), start }
    }

    /// The axes from the slowest to the fastest.
    fn order(&self) -> [usize; 3] {
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| (self.shape[axis] > 1, std::cmp::Reverse(self.strides[axis])));
        order
    }

    /// The positions, in samples, of a window's rows, columns and bands along their axes.
    pub(crate) fn positions(&self, window: &Window, bands: &[usize]) -> [Vec<u64>; 3] {
        [
            window.rows.clone().map(|row| self.start + row as u64 * self.strides[0]).collect(),
            window.columns.clone().map(|column| column as u64 * self.strides[1]).collect(),
            bands.iter().map(|&band| band as u64 * self.strides[2]).collect(),
        ]
    }
}

/// The positions of the same samples once they are packed together with their axes in `order`.
fn packed(positions: &[Vec<u64>; 3], order: [usize; 3]) -> [Vec<u64>; 3] {
    let mut packed = [const { Vec::new() }; 3];
    let mut stride = 1;
    for axis in order.into_iter().rev() {
        let length = positions[axis].len() as u64;
        packed[axis] = (0..length).map(|index| index * stride).collect();
        stride *= length;
    }
    packed
}

/// Calls `visit` with each sample's number in `[row, column, band]` order and its position.
#[inline(always)]
fn for_each_sample([rows, columns, bands]: &[Vec<u64>; 3], mut visit: impl FnMut(usize, usize)) {
    // Where rows are neighbours in memory, taking several at once uses whole cache lines.
    let height = if rows.len() > 1 && rows[1] - rows[0] < columns.len() as u64 { 16 } else { 1 };
    for (block, rows) in rows.chunks(height).enumerate() {
        for (c, column) in columns.iter().enumerate() {
            for (r, row) in rows.iter().enumerate() {
                let first = ((block * height + r) * columns.len() + c) * bands.len();
                for (b, band) in bands.iter().enumerate() {
                    visit(first + b, (row + column + band) as usize);
                }
            }
        }
    }
}

/// Evaluates `$body` with the sample size as the constant `$N`, so that a sample moves in one
/// instruction.
macro_rules! with_size {
    ($size:expr, $N:ident => $body:expr) => {
        with_size!($size, $N, $body, 1 2 4 8)
    };
    ($size:expr, $N:ident, $body:expr, $($n:literal)+) => {
        match $size {
            $($n => {
                const $N: usize = $n;
                $body
            })+
            _ => unreachable!("samples have 1, 2, 4 or 8 bytes"),
        }
    };
}

pub(crate) fn gather(from: &[u8], positions: &[Vec<u64>; 3], size: usize, pixels: &mut [u8]) {
    with_size!(size, N => {
        let from = from.as_chunks::<N>().0;
        let pixels = pixels.as_chunks_mut::<N>().0;
        for_each_sample(positions, |number, position| pixels[number] = from[position]);
    })
}

pub(crate) fn scatter(pixels: &[u8], positions: &[Vec<u64>; 3], size: usize, to: &mut [u8]) {
    with_size!(size, N => {
        let pixels = pixels.as_chunks::<N>().0;
        let to = to.as_chunks_mut::<N>().0;
        for_each_sample(positions, |number, position| to[position] = pixels[number]);
    })
}

/// Copies samples given as pairs of their number in `from` and their number in `to`.
pub(crate) fn copy_samples(
    from: &[u8],
    to: &mut [u8],
    size: usize,
    pairs: impl Iterator<Item = (usize, usize)>,
) {
    with_size!(size, N => {
        let from = from.as_chunks::<N>().0;
        let to = to.as_chunks_mut::<N>().0;
        pairs.for_each(|(source, target)| to[target] = from[source]);
    })
}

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
    arrangement: Arrangement,
    size: usize,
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

    /// Takes these of its axes for the rows, columns and bands.
    pub(crate) fn turn(&mut self, axes: [usize; 3]) {
        self.arrangement = self.arrangement.turned(axes);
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
    pub(crate) fn write(&mut self, window: &Window, pixels: &mut [u8]) -> Result<()> {
        let bands: Vec<usize> = (0..self.arrangement.shape[2]).collect();
        let positions = self.arrangement.positions(window, &bands);
        let (starts, picks) = self.runs(&positions);
        let order = self.arrangement.order();
        self.byte_order.swap(pixels, self.size);
        let mut data = &*pixels;
        if order != [0, 1, 2] {
            self.staged.resize(pixels.len(), 0);
            scatter(pixels, &packed(&positions, order), self.size, &mut self.staged);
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
