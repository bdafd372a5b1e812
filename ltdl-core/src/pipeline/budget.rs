//! Cutting an image into tiles that fit in memory.

use super::denoise_tile::demand;
use crate::config::Params;
use crate::evidence::Wanted;
use crate::image::{Piece, Window};
use crate::stage::Extent;
use crate::steps::subspace::most_components;
use crate::{Error, Result, available_memory};

/// What a process needs besides the run: code, stacks, and the buffers of whatever reads and writes
/// its files. Measured on the command.
const RESERVE: f64 = (24 << 20) as f64;

/// The share of the memory that is set aside for the threads' own work, and the most threads that
/// it is sized for. It does not depend on how many run, so neither do the tiles. Chosen.
const THREADS_SHARE: f64 = 0.2;
const MOST_THREADS: f64 = 1024.0;

/// The share of the memory in the largest block that is kept when freed. Chosen: the allocator keeps
/// twice that, which the estimates leave to spare.
const KEPT_SHARE: f64 = 1.0 / 64.0;

/// The margin of a tile that is read but not written.
pub(crate) fn overlap(params: &Params) -> usize {
    demand(params, Extent::default()).reach
}

/// What a run does with the pixels that it holds.
#[derive(Clone, Copy)]
pub(super) enum Task {
    Learning,
    Applying,
}

/// The memory that a run may use, and what a tile costs.
pub(super) struct Budget {
    allowed: f64,
    fixed: f64,
    per_thread: f64,
    per_pixel: f64,
    /// What each pixel adds while dictionaries are learned from all blocks.
    per_training_pixel: f64,
    overlap: usize,
    /// The most threads that there is room for.
    pub threads: usize,
}

impl Budget {
    /// For images with this many pixels in all.
    pub fn new(params: &Params, wanted: Wanted, image_pixels: usize, bands: usize) -> Self {
        let available = available_memory() as f64;
        let allowed = if params.max_memory == 0 {
            available / 2.0
        } else {
            (params.max_memory as f64).min(0.9 * available)
        };
        let depth = if params.subspace { most_components(params, bands) } else { bands };
        let demand = demand(params, Extent { pixels: image_pixels, bands, depth });
        let threads =
            (THREADS_SHARE * allowed / demand.per_thread).floor().clamp(1.0, MOST_THREADS);
        Self {
            allowed,
            threads: threads as usize,
            fixed: RESERVE + demand.fixed + threads * demand.per_thread,
            per_thread: demand.per_thread,
            per_pixel: demand.held + demand.scratch + (wanted.bytes_a_sample() * bands) as f64,
            per_training_pixel: demand.learning,
            overlap: demand.reach,
        }
    }

    /// The most pixels that can be denoised at once, with `extra` bytes for each.
    pub fn pixels(&self, task: Task, extra: usize) -> usize {
        let training = match task {
            Task::Learning => self.per_training_pixel,
            Task::Applying => 0.0,
        };
        ((self.allowed - self.fixed) / (self.per_pixel + training + extra as f64)) as usize
    }

    /// Whether the image can be denoised whole. A small one also has few blocks to train on.
    pub fn fits(&self, [rows, columns, _]: [usize; 3], task: Task) -> bool {
        rows * columns <= self.pixels(task, 0)
    }

    /// The most memory that an image takes on so many `threads`.
    pub fn peak(&self, [rows, columns, _]: [usize; 3], threads: usize) -> usize {
        let idle = (self.threads - threads.min(self.threads)) as f64 * self.per_thread;
        let whole = self.fixed + (rows * columns) as f64 * self.bytes_per_pixel();
        (whole.min(self.allowed) - idle) as usize
    }

    /// Tiles of even size, in row-major order.
    pub fn pieces(
        &self,
        shape: [usize; 3],
    ) -> Result<impl ExactSizeIterator<Item = Piece> + use<>> {
        let [rows, columns, _] = shape;
        let pixels = self.pixels(Task::Applying, 0);
        let overlap = self.overlap;
        let least = rows.min(4 * overlap) * columns.min(4 * overlap);
        if pixels < least {
            return Err(self.too_little(least as f64 * self.per_pixel));
        }
        let count = |length: usize, room: usize| {
            if length <= room { 1 } else { length.div_ceil(room - 2 * overlap) }
        };
        let across = count(columns, pixels.isqrt().max(pixels / rows).max(4 * overlap));
        let down = count(rows, pixels / columns.min(columns.div_ceil(across) + 2 * overlap));
        let part = move |i: usize, count: usize, length: usize| {
            let inner = i * length / count..(i + 1) * length / count;
            (inner.start.saturating_sub(overlap)..(inner.end + overlap).min(length), inner)
        };
        Ok((0..down * across).map(move |i| {
            let rows = part(i / across, down, rows);
            let columns = part(i % across, across, columns);
            Piece {
                outer: Window { rows: rows.0, columns: columns.0 },
                inner: Window { rows: rows.1, columns: columns.1 },
            }
        }))
    }

    /// The error for a budget that cannot hold this many bytes of pixels.
    pub fn too_little(&self, bytes: f64) -> Error {
        let needed = (self.fixed + bytes) / (1.0 - THREADS_SHARE);
        let [needed, allowed] =
            [needed, self.allowed].map(|bytes| (bytes / f64::from(1 << 20)).ceil());
        Error::OutOfMemory(format!(
            "this job needs about {needed} MiB of memory, but max-memory and \
             the system allow {allowed} MiB"
        ))
    }

    pub fn largest_kept(&self) -> usize {
        (KEPT_SHARE * self.allowed) as usize
    }

    pub fn bytes_per_pixel(&self) -> f64 {
        self.per_pixel + self.per_training_pixel
    }
}
