//! Parallel lines across an image, at any angle.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView3, Axis, s};

use super::profile::white_share;
use crate::Result;
use crate::exec::{Runner, large_image};
use crate::linalg::simd::{add_wide, widest};
use crate::linalg::{flat, flat_mut};

/// Longer lines get longer strips. Chosen: it bounds the work and the memory.
pub(super) const MOST_STRIPS: usize = 64;
/// Derived: one more than the modes in which their disagreement is measured.
const FEWEST_STRIPS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Direction {
    /// The axis that the lines are nearest to: 0 if they run down the image.
    pub axis: usize,
    /// The pixels that a line moves along the other axis with each step.
    pub slope: f64,
}

impl Direction {
    pub const COLUMNS: Self = Self { axis: 0, slope: 0.0 };
    pub const ROWS: Self = Self { axis: 1, slope: 0.0 };
    pub const AXES: [Self; 2] = [Self::COLUMNS, Self::ROWS];

    /// At a right angle.
    pub fn across(self) -> Self {
        Self { axis: 1 - self.axis, slope: -self.slope }
    }

    /// The lines for each pixel across: slanted ones pass between pixels, and need two.
    pub(super) fn density(self) -> usize {
        if self.slope == 0.0 { 1 } else { 2 }
    }

    /// The lines of an image that has so many steps along them, and so many pixels across.
    pub(super) fn count(self, [length, width]: [usize; 2]) -> usize {
        let shear = self.slope.abs() * (length - 1) as f64;
        (self.density() as f64 * ((width - 1) as f64 + shear)).ceil() as usize + 1
    }

    /// The line through the first pixel of a `step`, among so many.
    #[inline]
    pub(super) fn offset(self, step: usize, length: usize) -> f64 {
        self.density() as f64
            * (self.slope.max(0.0) * (length - 1) as f64 - self.slope * step as f64)
    }

    /// Where a pixel lies among the lines of that `length`.
    #[inline]
    pub(super) fn place(self, pixel: [usize; 2], length: usize) -> f64 {
        self.offset(pixel[self.axis], length) + (self.density() * pixel[1 - self.axis]) as f64
    }

    /// The angle from the columns, over -90 and up to 90, positive if lines move right as they go
    /// down.
    pub fn degrees(self) -> f64 {
        let angle = self.slope.atan().to_degrees();
        match self.axis {
            0 => angle + 0.0,
            _ if angle >= 0.0 => 90.0 - angle,
            _ => -90.0 - angle,
        }
    }
}

pub(super) struct Lines {
    pub direction: Direction,
    /// The steps along a line and the pixels across, and how far one of each moves in the image.
    extent: [usize; 2],
    strides: [usize; 2],
    /// The lines for each pixel across in the image that they were first taken from.
    pub density: usize,
    /// Strips x lines: the share of each strip that holds measurements.
    pub weights: Array2<f32>,
}

impl Lines {
    /// In strips of about `strip` steps.
    pub fn new(
        direction: Direction,
        [rows, columns]: [usize; 2],
        holes: &[bool],
        strip: usize,
    ) -> Self {
        let (extent, strides) = match direction.axis {
            0 => ([rows, columns], [columns, 1]),
            _ => ([columns, rows], [1, columns]),
        };
        let (density, count) = (direction.density(), direction.count(extent));
        let strips = (extent[0] / strip).clamp(FEWEST_STRIPS, MOST_STRIPS);
        let mut lines =
            Self { direction, extent, strides, density, weights: Array2::zeros((strips, count)) };
        let mut weights = lines.weights.clone();
        for (strip, mut weights) in weights.rows_mut().into_iter().enumerate() {
            let share = (lines.steps(strip).len() as f32).recip();
            lines.crossings(strip, holes, |line, _, _| weights[line] += share);
        }
        lines.weights = weights;
        lines
    }

    pub fn count(&self) -> usize {
        self.weights.ncols()
    }

    /// The variance at a scale of a pattern that is white from pixel to pixel. Between pixels it
    /// has only what interpolation leaves there, about an eighth of the finest scale's.
    pub fn white_share(&self, scale: usize) -> f32 {
        scale.checked_sub(self.density - 1).map_or(white_share(0) / 8.0, white_share)
    }

    fn steps(&self, strip: usize) -> Range<usize> {
        let strips = self.weights.nrows();
        strip * self.extent[0] / strips..(strip + 1) * self.extent[0] / strips
    }

    /// Where a pixel lies among the lines.
    #[inline]
    pub fn place(&self, row: usize, column: usize) -> f64 {
        self.direction.place([row, column], self.extent[0])
    }

    /// Calls `visit` wherever a line crosses a step of a strip outside the holes: with the line,
    /// the step, and the place across.
    #[inline(always)]
    fn crossings(&self, strip: usize, holes: &[bool], mut visit: impl FnMut(usize, usize, f64)) {
        let density = self.direction.density();
        let spacing = (density as f64).recip();
        for step in self.steps(strip) {
            let offset = self.direction.offset(step, self.extent[0]);
            let last = offset + (density * (self.extent[1] - 1)) as f64;
            for line in offset.ceil() as usize..self.count().min(last as usize + 1) {
                let across = (line as f64 - offset) * spacing;
                let nearest = step * self.strides[0] + (across + 0.5) as usize * self.strides[1];
                if holes.get(nearest) != Some(&true) {
                    visit(line, step, across);
                }
            }
        }
    }

    /// Strips x lines x `bands`: the means of `cube`, each band times its factor.
    pub fn gather(
        &self,
        runner: &Runner<'_>,
        cube: ArrayView3<'_, f32>,
        holes: &[bool],
        bands: Range<usize>,
        factors: &[f32],
    ) -> Result<Array3<f32>> {
        let (samples, depth) = (cube.to_slice().expect("standard layout"), cube.dim().2);
        let width = bands.len();
        let pixel = |step: usize, across: usize| step * self.strides[0] + across * self.strides[1];
        let spectrum = |step, across| &samples[pixel(step, across) * depth..][bands.clone()];
        let valid = |strip: usize, line: usize| {
            self.steps(strip).filter(move |&step| holes.get(pixel(step, line)) != Some(&true))
        };
        let finish = |strip: usize, line: usize, sum: &mut [f32]| {
            let share =
                (self.weights[[strip, line]] * self.steps(strip).len() as f32).max(0.5).recip();
            sum.iter_mut().zip(factors).for_each(|(x, factor)| *x *= share * factor);
        };
        let mut means = large_image((self.weights.nrows(), self.count(), width));
        if self.direction == Direction::ROWS {
            // Line by line, which is the order of memory.
            runner.each(means.axis_iter_mut(Axis(1)).enumerate(), |(line, mut strips)| {
                for (strip, sum) in strips.outer_iter_mut().enumerate() {
                    let sum = sum.into_slice().expect("bands are packed");
                    widest!(|wide| for step in valid(strip, line) {
                        add_wide(wide, sum, 1.0, spectrum(step, line));
                    });
                    finish(strip, line, sum);
                }
            })?;
            return Ok(means);
        }
        let strips = flat_mut(&mut means).chunks_mut(self.count() * width);
        runner.each(strips.enumerate(), |(strip, means)| {
            if self.direction == Direction::COLUMNS {
                // Each sum stays in the first cache while it is made.
                widest!(|wide| for (line, sum) in means.chunks_exact_mut(width).enumerate() {
                    for step in valid(strip, line) {
                        add_wide(wide, sum, 1.0, spectrum(step, line));
                    }
                });
            } else {
                widest!(|wide| self.crossings(
                    strip,
                    holes,
                    #[inline(always)]
                    |line, step, across| {
                        let sum = &mut means[line * width..][..width];
                        for (at, weight) in taps(across, self.extent[1]) {
                            add_wide(wide, sum, weight, spectrum(step, at));
                        }
                    }
                ));
            }
            means
                .chunks_exact_mut(width)
                .enumerate()
                .for_each(|(line, sum)| finish(strip, line, sum));
        })?;
        Ok(means)
    }

    /// Lines x bands: the means of these `strips` among those that were `gathered`.
    pub fn means(&self, gathered: &Array3<f32>, strips: Range<usize>) -> Array2<f32> {
        let mut sums = Array2::zeros((self.count(), gathered.dim().2));
        for (line, mut sum) in sums.rows_mut().into_iter().enumerate() {
            let weight = |strip: usize| self.weights[[strip, line]];
            let total = strips.clone().map(weight).sum::<f32>().max(1e-6);
            for strip in strips.clone() {
                sum.scaled_add(weight(strip) / total, &gathered.slice(s![strip, line, ..]));
            }
        }
        sums
    }

    /// Calls `change` with the `bands` of each pixel, and the row of `profile` for its line.
    pub fn apply(
        &self,
        runner: &Runner<'_>,
        cube: &mut Array3<f32>,
        bands: Range<usize>,
        profile: &Array2<f32>,
        change: impl Fn(&mut [f32], &[f32]) + Sync,
    ) -> Result<()> {
        let depth = cube.dim().2;
        let width = profile.ncols();
        let of = |line: usize| &flat(profile)[line.min(self.count() - 1) * width..][..width];
        runner.each(cube.axis_iter_mut(Axis(0)).enumerate(), |(row, pixels)| {
            let pixels = pixels.into_slice().expect("standard layout");
            let mut between = vec![0.0; width];
            for (column, pixel) in pixels.chunks_exact_mut(depth).enumerate() {
                let place = self.place(row, column);
                let share = place.fract() as f32;
                let sides = of(place as usize).iter().zip(of(place as usize + 1));
                between.iter_mut().zip(sides).for_each(|(x, (a, b))| *x = a + share * (b - a));
                change(&mut pixel[bands.clone()], &between);
            }
        })
    }
}

/// The pixels that give the value at a `place` in a row of this `width`, with their weights.
/// Cited: Keys (1981).
#[inline(always)]
pub(super) fn taps(place: f64, width: usize) -> impl Iterator<Item = (usize, f32)> {
    let whole = place as usize;
    let t = (place - whole as f64) as f32;
    let u = 1.0 - t;
    let weights = [
        -0.5 * t * u * u,
        1.0 + t * t * (1.5 * t - 2.5),
        1.0 + u * u * (1.5 * u - 2.5),
        -0.5 * u * t * t,
    ];
    let used = if t == 0.0 { 1..2 } else { 0..4 };
    used.map(move |tap| ((whole + tap).saturating_sub(1).min(width - 1), weights[tap]))
}
