//! Whether a band, taken by itself, shows a stripe along the whole of a line.
//!
//! Where bands are not aligned, the edges and thin lines of the scene differ from band to band, as
//! stripes do. But an edge does not stand out of both its sides, and an object ends somewhere.

use ltdl_stage::Bands;
use std::ops::Range;

use crate::stats::{median, robust_sigma, spread};

/// The lines to each side that a line is compared with; a run of stripes this wide is still seen.
/// Tuned on the defects benchmark.
pub(super) const REACH: usize = 7;
/// The parts of a line that must each show the stripe, and the pixels asked in each. Chosen, like
/// the next two.
const PARTS: usize = 4;
const PIXELS: usize = 64;
/// A part denies a stripe if it shows less than this share, and lacks the rest by so many standard
/// errors.
const SHARE: f32 = 0.4;
const SIGNIFICANT: f32 = 3.0;
/// Derived: the standard error of a normal median, over that of the mean.
const MEDIAN_ERROR: f32 = 1.253;

/// One line of one band.
pub(super) struct Line<'a, 'b> {
    pub slab: &'a Bands<'b>,
    pub vertical: bool,
    pub index: usize,
    pub band: usize,
}

impl Line<'_, '_> {
    /// Whether the line, or a part of it, plainly lacks the `offset` that was fitted. `noise` is
    /// the band's.
    pub fn denies(&self, offset: f32, noise: f32) -> bool {
        let (rows, columns, _) = self.slab.samples.dim();
        let length = if self.vertical { rows } else { columns };
        let part = |part: usize| part * length / PARTS..(part + 1) * length / PARTS;
        let lacks = |mut shown: Vec<f32>| {
            let middle = median(&mut shown);
            let deviation = robust_sigma(shown.iter().map(|x| x - middle)).max(noise);
            let error = MEDIAN_ERROR * deviation / (shown.len() as f32).sqrt();
            let share = middle / offset;
            share < SHARE && (1.0 - share) * offset.abs() > SIGNIFICANT * error
        };
        if offset.abs() < self.slope_at_border(length) {
            return true;
        }
        // The scene's curvature may hide a stripe from far lines, and a run of stripes from near
        // ones.
        let mut parts = (0..PARTS).map(part).chain(std::iter::once(0..length));
        parts.any(|part| [1, REACH].iter().all(|&reach| lacks(self.contrasts(part.clone(), reach))))
    }

    fn sample(&self, line: usize, at: usize) -> Option<f32> {
        let columns = self.slab.samples.dim().1;
        let pixel = if self.vertical { at * columns + line } else { line * columns + at };
        (!self.slab.is_missing(pixel, self.band)).then(|| self.slab.spectrum(pixel)[self.band])
    }

    /// For the first and the last line, which have one side only, the usual step between the two
    /// lines beside it; 0 for any other.
    fn slope_at_border(&self, length: usize) -> f32 {
        let (rows, columns, _) = self.slab.samples.dim();
        let last = if self.vertical { columns } else { rows } - 1;
        let [near, far] = match self.index {
            0 => [1, 2],
            index if index == last => [last - 1, last - 2],
            _ => return 0.0,
        };
        let step = |at: usize| Some((self.sample(near, at)? - self.sample(far, at)?).abs());
        median(&mut spread(length, PIXELS).filter_map(step).collect::<Vec<_>>())
    }

    /// How far pixels lie from the median across the line, which follows an edge exactly.
    fn contrasts(&self, part: Range<usize>, reach: usize) -> Vec<f32> {
        let (rows, columns, _) = self.slab.samples.dim();
        let lines = if self.vertical { columns } else { rows };
        let reach = reach.min(self.index.min(lines - 1 - self.index).max(2));
        let near = self.index.saturating_sub(reach)..lines.min(self.index + reach + 1);
        let contrast = |at: usize| {
            let own = self.sample(self.index, at)?;
            let mut across: Vec<f32> =
                near.clone().filter_map(|line| self.sample(line, at)).collect();
            Some(own - median(&mut across))
        };
        spread(part.len(), PIXELS).filter_map(|i| contrast(part.start + i)).collect()
    }
}
