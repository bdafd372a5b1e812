//! The spectra that were lost under the spots of one size, summed from those of half the size.

use std::ops::Range;

use ndarray::Array3;

use super::removed::Removed;
use super::triangles::{Triangle, stride};
use crate::linalg::simd::widest;
use crate::linalg::{Buffer, flat};

/// What spots are summed from.
#[derive(Clone, Copy)]
pub(super) enum Finer<'a> {
    Pixels(&'a Removed<'a>),
    /// Every other spot of half the size, down and across.
    Sums(&'a Array3<f32>),
}

/// The spots of one scale.
pub(super) struct Spots<'a> {
    pub finer: Finer<'a>,
    pub scale: usize,
    /// The tile's rows, columns and bands.
    pub shape: [usize; 3],
}

/// Memory for some columns of three rows of finer sums, for those added up, and for the spots.
#[derive(Default)]
pub(super) struct Scratch([Buffer; 5]);

impl Spots<'_> {
    /// Along an `axis`, what takes each spot's sum to units of the noise.
    pub fn units(&self, axis: usize) -> Vec<f32> {
        Triangle::all(self.scale, self.shape[axis]).map(|own| own.norm().recip()).collect()
    }

    /// The spots down and across, or those that the `next` scale is summed from.
    pub fn counts(&self, next: bool) -> [usize; 2] {
        [0, 1].map(|axis| Triangle::all(self.scale + usize::from(next), self.shape[axis]).len())
    }

    /// The tile's pixel at the centre of a spot.
    pub fn centre(&self, at: [usize; 2]) -> usize {
        let [row, column] = [0, 1].map(|i| (at[i] * stride(self.scale)).min(self.shape[i] - 1));
        row * self.shape[1] + column
    }

    /// Calls `visit` with each of the `rows`, and in these `columns` its finer sums and its spots.
    /// Both may reach past the end.
    pub fn sweep(
        &self,
        [rows, columns]: [Range<usize>; 2],
        Scratch([a, b, c, upright, spots]): &mut Scratch,
        mut visit: impl FnMut(usize, &[f32], &[f32]),
    ) {
        let bands = self.shape[2];
        let size = columns.len() * bands;
        let [mut above, mut own, mut below, upright] =
            [a, b, c, upright].map(|buffer| buffer.sized(size + 2 * bands));
        let spots = spots.sized(size);
        self.read(rows.start.checked_sub(1), &columns, own);
        self.read(Some(rows.start), &columns, below);
        for row in rows {
            (above, own, below) = (own, below, above);
            self.read(Some(row + 1), &columns, below);
            widen(upright, [above, own, below]);
            widen(spots, [upright, &upright[bands..], &upright[2 * bands..]]);
            visit(row, &own[bands..][..size], spots);
        }
    }

    /// Writes the finer sums of a `row` in these `columns` and one to each side, or zeros outside.
    fn read(&self, row: Option<usize>, columns: &Range<usize>, to: &mut [f32]) {
        let ([height, width], bands) = (self.counts(false), self.shape[2]);
        let Some(row) = row.filter(|&row| row < height) else { return to.fill(0.0) };
        let within = columns.start.saturating_sub(1)..width.min(columns.end + 1);
        let (before, to) = to.split_at_mut(if columns.start == 0 { bands } else { 0 });
        let (to, after) = to.split_at_mut(within.len() * bands);
        before.fill(0.0);
        after.fill(0.0);
        let first = row * width + within.start;
        match self.finer {
            Finer::Pixels(removed) => removed.read(first, 0, to),
            Finer::Sums(sums) => to.copy_from_slice(&flat(sums)[first * bands..][..to.len()]),
        }
    }
}

/// A sum with half of those beside it, which doubles a triangle.
fn widen(sums: &mut [f32], [before, own, after]: [&[f32]; 3]) {
    let near = own.iter().zip(before.iter().zip(after));
    widest!(|_| for (sum, (x, (a, b))) in sums.iter_mut().zip(near.clone()) {
        *sum = x + 0.5 * (a + b);
    });
}
