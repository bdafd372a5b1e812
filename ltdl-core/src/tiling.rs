//! Limits of size, and cutting an image into tiles that fit in memory.

use std::ops::Range;

use crate::config::Params;
use crate::subspace::most_components;
use crate::tile::Window;
use crate::{Error, Result, available_memory, refine};

pub(crate) const MOST_BANDS: usize = 8192;
const MOST_SAMPLES: usize = 1 << 42;
const LONGEST_SIDE: usize = 1 << 24;
/// What a process needs besides the run: code, stacks, and the buffers of whatever reads and writes
/// its files.
const RESERVE: f64 = (24 << 20) as f64;

/// The share of the memory that is set aside for the threads' own work, and the most threads that
/// it is sized for. It does not depend on how many run, so neither do the tiles.
const THREADS_SHARE: f64 = 0.2;
const MOST_THREADS: f64 = 1024.0;

pub(crate) fn check_shape(shape: [usize; 3]) -> Result<()> {
    let [rows, columns, bands] = shape;
    let why = match rows.checked_mul(columns).and_then(|pixels| pixels.checked_mul(bands)) {
        Some(0) => "it is empty".into(),
        _ if bands > MOST_BANDS => {
            format!("it has more than {MOST_BANDS} bands (are the bands on the last axis?)")
        }
        Some(..=MOST_SAMPLES) if rows.max(columns) <= LONGEST_SIDE => return Ok(()),
        _ => format!("the limits are {LONGEST_SIDE} pixels a side and {MOST_SAMPLES} samples"),
    };
    Err(Error::InvalidImage(format!("cannot take an image of {rows} x {columns} x {bands}: {why}")))
}

/// The margin of a tile that is read but not written. With less than about the reach of the
/// refinement's search, the error rises along the seams.
pub(crate) fn overlap(params: &Params) -> usize {
    let reach =
        refine::passes(&params.refinement).iter().map(|pass| pass.reach).fold(15, usize::max);
    params.block_size.max(params.block_width) + reach - 4
}

/// A window that is denoised, and the part of it that is kept.
pub(crate) struct Piece {
    pub outer: Window,
    pub inner: Window,
}

impl Piece {
    /// `inner`, counted from the corner of `outer`.
    pub fn kept(&self) -> Window {
        let within = |inner: &Range<usize>, outer: &Range<usize>| {
            inner.start - outer.start..inner.end - outer.start
        };
        Window {
            rows: within(&self.inner.rows, &self.outer.rows),
            columns: within(&self.inner.columns, &self.outer.columns),
        }
    }
}

/// The memory that a run may use, and what a tile costs.
pub(crate) struct Budget {
    allowed: f64,
    fixed: f64,
    per_pixel: f64,
    /// What each pixel adds while dictionaries are learned from all blocks.
    per_training_pixel: f64,
    overlap: usize,
    /// The most threads that there is room for.
    pub threads: usize,
}

impl Budget {
    /// For images with this many pixels in all.
    pub fn new(params: &Params, image_pixels: usize, bands: usize) -> Self {
        let available = available_memory() as f64;
        let allowed = if params.max_memory == 0 {
            available / 2.0
        } else {
            (params.max_memory as f64).min(0.9 * available)
        };
        let depth = if params.subspace { most_components(params, bands) } else { bands } as f64;
        let bands = bands as f64;
        let block = params.block();
        let step = params.steps();
        let pixels = (block[0] * block[1]) as f64;
        let redundancy = params.spatial_redundancy * params.spectral_redundancy;
        let per_block = 4.0 * pixels * depth * (2.0 + 2.0 * redundancy);
        let blocks_per_pixel = 1.0 / (step[0].min(block[0]) * step[1].min(block[1])) as f64;
        // Blocks flush with the edges add to the count, most in a small image.
        let blocks = image_pixels as f64 * (4.0 * blocks_per_pixel).min(1.0);
        let moments = 32.0
            * ((pixels * params.spatial_redundancy).powi(2)
                + (depth * params.spectral_redundancy).powi(2));
        let group = per_block * blocks.min(crate::grouping::largest_group(params) as f64);
        let per_thread = 2.0 * group + moments + 8.0 * bands * bands + 4096.0 * bands;
        let threads = (THREADS_SHARE * allowed / per_thread).floor().clamp(1.0, MOST_THREADS);
        let shared = 2.0 * moments + 40.0 * bands * bands + 6.0 * 4096.0 * bands;
        Self {
            allowed,
            threads: threads as usize,
            fixed: RESERVE
                + shared
                + threads * per_thread
                + per_block * blocks.min(params.training_blocks as f64),
            // A sample takes four bytes, a bit that says whether it is missing, and as much for the
            // drift.
            per_pixel: 4.25 * bands
                + (10.0 * bands.min(64.0)).max(4.0 * crate::chain::images(params) * depth)
                + 64.0,
            per_training_pixel: if params.training_blocks == 0 {
                per_block * blocks_per_pixel
            } else {
                0.0
            },
            overlap: overlap(params),
        }
    }

    /// The most pixels that can be denoised at once, with `extra` bytes for each.
    pub fn pixels(&self, learning: bool, extra: usize) -> usize {
        let training = if learning { self.per_training_pixel } else { 0.0 };
        ((self.allowed - self.fixed) / (self.per_pixel + training + extra as f64)) as usize
    }

    /// Whether the image can be denoised whole. A small one also has few blocks to train on.
    pub fn fits(&self, [rows, columns, _]: [usize; 3], learning: bool) -> bool {
        rows * columns <= self.pixels(learning, 0)
    }

    /// Tiles of even size, in row-major order.
    pub fn pieces(
        &self,
        shape: [usize; 3],
    ) -> Result<impl ExactSizeIterator<Item = Piece> + use<>> {
        let [rows, columns, _] = shape;
        let pixels = self.pixels(false, 0);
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
            "this job needs about {needed} MiB of memory, but max-memory and the system allow {allowed} MiB"
        ))
    }

    pub fn bytes_per_pixel(&self) -> f64 {
        self.per_pixel + self.per_training_pixel
    }
}
