//! Following a feature along a curved sheet or filament, such as a line whose wavelength changes from
//! pixel to pixel.
//!
//! No spot fits that, and it is too faint in any one place. But in the smoothed loss it is a cluster of
//! samples above a low bar, which is far larger than those of noise. Cited: the test of a cluster's
//! extent (Friston and others, 1994).

use std::collections::VecDeque;

use super::family::skewed;
use super::removed::{Removed, Shape};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::Buffer;
use crate::linalg::simd::widest;
use crate::report::Feature;
use crate::stats::FALSE_ALARMS;

/// The smoothing along each of the three axes. Chosen: a Gaussian with a deviation of one sample.
const KERNEL: [f32; 5] = [0.0625, 0.25, 0.375, 0.25, 0.0625];
const REACH: usize = KERNEL.len() / 2;
/// Derived: the share of white noise's deviation that this leaves, and that of its skewness.
const DEVIATION: f32 = 0.143;
const SKEWNESS: f32 = 0.206;
/// The bar, in such deviations. Chosen: under it, the clusters of noise begin to join.
const BAR: f32 = 1.5;
/// Measured in noise: the clusters of either sign for each sample, and the rate in their tail. One has
/// over `n` samples with the chance `exp(-TAIL n^(2/3))`.
const CLUSTERS: f64 = 0.008;
const TAIL: f64 = 0.14;
/// The first level over the bar. Chosen: a byte then holds eight times the bar.
const OVER: i8 = 16;
/// The pixels along a block's side. Derived: a word has a bit for each of its pixels.
const SIDE: usize = 8;

/// The bytes that each sample may take.
pub(super) const BYTES: f64 = 1.5;

/// A row, a column and a band.
type Sample = [usize; 3];

/// The smoothed loss in a square of pixels.
struct Block {
    /// Pixels x bands.
    levels: Vec<i8>,
    /// For each band: the loss of one level, the pixels that are in a cluster, and those that go back.
    steps: Vec<f32>,
    seen: Vec<u64>,
    chosen: Vec<u64>,
}

/// The smoothed loss of a tile, which is worked out only where it is looked at.
struct Field<'a> {
    removed: &'a Removed<'a>,
    shape: [usize; 3],
    spreads: &'a [f32],
    blocks: Vec<Option<Block>>,
    scratch: [Buffer; 2],
}

/// Gives back the clusters that touch these `seeds` and are too large for noise, and returns them. The
/// sums of each band have these `spreads`, and the image has so many such `tiles`.
pub(super) fn follow(
    runner: &Runner<'_>,
    removed: &mut Removed<'_>,
    seeds: &[Feature],
    (spreads, tiles): (&[f32], f64),
) -> Result<Vec<Feature>> {
    let shape @ [rows, columns, bands] = removed.result.dim().into();
    let size = |own: &Feature| own.rows.len() * own.columns.len() * own.bands.len();
    let samples = seeds.iter().map(size).sum::<usize>().min(rows * columns * bands);
    let tests = seeds.len() as f64 + CLUSTERS * samples as f64;
    // Samples that share their noise form larger clusters.
    let shared = spreads.iter().map(|x| x * x).sum::<f32>() / bands as f32;
    let most = (f64::from(shared) * largest(tiles * tests)) as usize;

    let blocks = (0..rows.div_ceil(SIDE) * columns.div_ceil(SIDE)).map(|_| None).collect();
    let mut field = Field { removed, shape, spreads, blocks, scratch: Default::default() };
    let (mut found, mut queue) = (Vec::new(), VecDeque::new());
    for seed in seeds {
        runner.advance(0.0)?;
        for row in seed.rows.clone() {
            for column in seed.columns.clone() {
                let starts = seed.bands.clone().map(|band| [row, column, band]);
                found.extend(starts.filter_map(|start| field.flood(start, most, &mut queue)));
            }
        }
    }
    let blocks = field.blocks;
    for (index, block) in blocks.iter().enumerate().filter(|_| !found.is_empty()) {
        let across = columns.div_ceil(SIDE);
        let corner = (index / across * columns + index % across) * SIDE;
        block.iter().for_each(|own| own.give_back(removed, corner));
    }
    Ok(found)
}

/// The most samples that so many clusters of white noise have.
fn largest(clusters: f64) -> f64 {
    (FALSE_ALARMS.surprise(clusters) / TAIL).powf(1.5)
}

impl Field<'_> {
    /// The block of a sample, and its pixel there.
    #[inline]
    fn at(&mut self, [row, column, _]: Sample) -> (&mut Block, usize) {
        let Self { removed, shape, spreads, blocks, scratch } = self;
        let corner = [row, column].map(|own| own / SIDE * SIDE);
        let block = blocks[row / SIDE * shape[1].div_ceil(SIDE) + column / SIDE]
            .get_or_insert_with(|| Block::new(removed, corner, spreads, scratch));
        (block, row % SIDE * SIDE + column % SIDE)
    }

    /// Takes a sample into a cluster if it is in none, and over the bar on a side that is wanted.
    /// Returns its loss.
    #[inline]
    fn claim(&mut self, sample: Sample, is_wanted: impl Fn(i8) -> bool) -> Option<f32> {
        let (band, bands) = (sample[2], self.shape[2]);
        let (block, pixel) = self.at(sample);
        let level = block.levels[pixel * bands + band];
        let is_new = level.abs() >= OVER && is_wanted(level) && block.seen[band] >> pixel & 1 == 0;
        block.seen[band] |= u64::from(is_new) << pixel;
        is_new.then(|| f32::from(level) * block.steps[band])
    }

    /// The cluster at a `start`, if that is new and has more than `most` samples. It is then chosen,
    /// with the samples beside it.
    #[inline]
    fn flood(
        &mut self,
        start: Sample,
        most: usize,
        queue: &mut VecDeque<Sample>,
    ) -> Option<Feature> {
        let first = self.claim(start, |_| true)?;
        let (mut spans, mut energy) = (start.map(|at| at..at + 1), f64::from(first * first));
        queue.clear();
        queue.push_back(start);
        // Those before `next` have been looked around, and wait to be chosen.
        let (mut next, mut size) = (0, 0);
        while let Some(&sample) = queue.get(next) {
            for (span, at) in spans.iter_mut().zip(sample) {
                *span = span.start.min(at)..span.end.max(at + 1);
            }
            for other in beside(sample, self.shape) {
                if let Some(lost) = self.claim(other, |level| (level > 0) == (first > 0.0)) {
                    energy += f64::from(lost * lost);
                    queue.push_back(other);
                }
            }
            (next, size) = (next + 1, size + 1);
            if size > most {
                for own in queue.drain(..std::mem::take(&mut next)) {
                    for sample in beside(own, self.shape).chain([own]) {
                        let (block, pixel) = self.at(sample);
                        block.chosen[sample[2]] |= 1 << pixel;
                    }
                }
            }
        }
        let [rows, columns, bands] = spans;
        (size > most).then(|| Feature { rows, columns, bands, strength: energy.sqrt() })
    }
}

/// The samples that share a face with this one, in a tile of this `shape`.
#[inline]
fn beside(sample: Sample, shape: [usize; 3]) -> impl Iterator<Item = Sample> {
    (0..6).filter_map(move |face| {
        let (axis, mut other) = (face / 2, sample);
        other[axis] = other[axis].wrapping_add_signed([-1, 1][face % 2]);
        (other[axis] < shape[axis]).then_some(other)
    })
}

impl Block {
    #[cold]
    fn new(
        removed: &Removed<'_>,
        [top, left]: [usize; 2],
        spreads: &[f32],
        [a, b]: &mut [Buffer; 2],
    ) -> Self {
        let (rows, columns, bands) = removed.result.dim();
        // Zeros lie around the tile, and between the spectra.
        let (side, depth) = (SIDE + 2 * REACH, bands + REACH);
        let size = side * side * depth + REACH;
        let (a, b) = (a.zeroed(size), b.sized(size));
        for row in top.saturating_sub(REACH)..rows.min(top + SIDE + REACH) {
            for column in left.saturating_sub(REACH)..columns.min(left + SIDE + REACH) {
                let at = ((row + REACH - top) * side + column + REACH - left) * depth + REACH;
                removed.read(row * columns + column, 0, &mut a[at..at + bands]);
            }
        }
        let size = smooth(a, side * depth, b);
        let size = smooth(&b[..size], depth, a);
        smooth(&a[..size], 1, b);

        // A few pixels stand for all in its skewness.
        let pixel = |[row, column]: [usize; 2]| {
            ((top + row).min(rows - 1) * columns + (left + column).min(columns - 1), 1.0)
        };
        let pixels: Shape = [[0, 2], [2, 7], [4, 4], [5, 0], [7, 5]].map(pixel).into();
        let share = SKEWNESS / pixels.len() as f32;
        let step = |(skewness, spread): (f32, &f32)| {
            DEVIATION * spread * skewed(BAR, share * skewness.abs()) / (f32::from(OVER) - 0.5)
        };
        let steps: Vec<f32> =
            removed.skewness(&pixels, 0..bands).into_iter().zip(spreads).map(step).collect();
        let mut levels = vec![0; SIDE * SIDE * bands];
        widest!(|_| for (pixel, levels) in levels.chunks_exact_mut(bands).enumerate() {
            let lost = &b[(pixel / SIDE * side + pixel % SIDE) * depth..];
            for (level, (x, step)) in levels.iter_mut().zip(lost.iter().zip(&steps)) {
                *level = rounded(x / step);
            }
        });
        Self { levels, steps, seen: vec![0; bands], chosen: vec![0; bands] }
    }

    /// Adds what was chosen to the result, in which it starts at the pixel `corner`.
    fn give_back(&self, removed: &mut Removed<'_>, corner: usize) {
        let (_, columns, bands) = removed.result.dim();
        let any = self.chosen.iter().fold(0, |any, own| any | own);
        for pixel in (0..SIDE * SIDE).filter(|pixel| any >> pixel & 1 == 1) {
            let lost = |band: usize| {
                let level = f32::from(self.levels[pixel * bands + band]);
                if self.chosen[band] >> pixel & 1 == 1 { level * self.steps[band] } else { 0.0 }
            };
            let place = corner + pixel / SIDE * columns + pixel % SIDE;
            removed.give_back(&vec![(place, 1.0)], &(0..bands).map(lost).collect::<Vec<_>>());
        }
    }
}

/// Rounds, and saturates at 127, in a form that vectorises, as a cast does not.
#[inline(always)]
fn rounded(x: f32) -> i8 {
    /// Derived: adding it leaves the nearest whole number in the last bits.
    const SHIFT: f32 = 12_582_912.0;
    let size = if x.abs() < 127.0 { x.abs() } else { 127.0 };
    (size.copysign(x) + SHIFT).to_bits() as i8
}

/// Writes the sums under the kernel whose samples lie `stride` apart, and returns their number.
fn smooth(from: &[f32], stride: usize, to: &mut [f32]) -> usize {
    let count = from.len() - 2 * REACH * stride;
    let to = &mut to[..count];
    let taps: [&[f32]; KERNEL.len()] = std::array::from_fn(|tap| &from[tap * stride..][..count]);
    let [a, b, c, d, e] = taps;
    let samples = a.iter().zip(e).zip(b.iter().zip(d)).zip(c);
    widest!(|_| for (sum, (((a, e), (b, d)), c)) in to.iter_mut().zip(samples.clone()) {
        *sum = KERNEL[0] * (a + e) + KERNEL[1] * (b + d) + KERNEL[2] * c;
    });
    count
}
