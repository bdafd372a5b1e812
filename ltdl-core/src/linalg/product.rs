//! Matrix products. The matrices of a group are small enough that a back end spends much of its
//! time packing them, so these kernels read them in place, and only large products go there.
#![allow(unsafe_code)]

use std::array::from_fn;
use std::hint::black_box;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use ndarray::Array2;

use super::backend;
use super::mat::Mat;
use super::simd::{LANES, Simd, Wide, vectorised, widest};

/// A product goes to the back end when all three of its dimensions reach this. Tuned for speed.
const LARGE: usize = 192;

/// `out = a * b`, with the rows of `out` packed.
pub(crate) fn multiply(a: Mat<'_>, b: Mat<'_>, out: &mut [f32]) {
    multiply_each(a, b, 1, out);
}

/// [`multiply`] into a new array.
pub(crate) fn product(a: Mat<'_>, b: Mat<'_>) -> Array2<f32> {
    let mut out = Array2::zeros((a.rows, b.columns));
    multiply(a, b, super::flat_mut(&mut out));
    out
}

/// [`multiply`] for `count` matrices like `b` that follow one another, as their products do in
/// `out`.
pub(super) fn multiply_each(a: Mat<'_>, b: Mat<'_>, count: usize, out: &mut [f32]) {
    assert_eq!(a.columns, b.rows);
    let size = a.rows * b.columns;
    let step = b.rows * b.columns;
    let out = &mut out[..count * size];
    if out.is_empty() || a.columns == 0 {
        return out.fill(0.0);
    }
    assert!(
        count == 1
            || (b.column_stride == 1 && b.row_stride == b.columns && count * step <= b.data.len())
    );
    let each = out
        .chunks_exact_mut(size)
        .enumerate()
        .map(|(i, out)| (Mat { data: &b.data[i * step..], ..b }, out));
    if a.rows.min(a.columns).min(b.columns) >= LARGE {
        each.for_each(|(b, out)| backend::multiply(a, b, out));
    } else if b.column_stride == 1 {
        widest!(|wide| {
            for (b, out) in each {
                combine_rows(wide, a, b, out);
            }
        });
    } else if a.column_stride == 1 {
        each.for_each(|(b, out)| row_dots(a, b.t(), 1, false, out));
    } else {
        let mut packed = vec![0.0; step];
        transpose(b.t(), &mut packed, b.columns);
        multiply(a, Mat::new(&packed, b.rows, b.columns), out);
    }
}

/// Each row of the product as a combination of the rows of `b`, in tiles of up to 6 rows and 2
/// vectors.
#[inline(always)]
fn combine_rows<const N: usize, W: Wide<N>>(wide: W, a: Mat<'_>, b: Mat<'_>, out: &mut [f32]) {
    let lanes = N * LANES;
    // Even tiles: a last tile of one row would wait on its own additions.
    let tiles = a.rows.div_ceil(6);
    let least = a.rows / tiles;
    let taller = a.rows % tiles;
    for column in (0..b.columns).step_by(2 * lanes) {
        let width = (b.columns - column).min(2 * lanes);
        let mut row = 0;
        for tile in 0..tiles {
            let height = least + usize::from(tile < taller);
            macro_rules! by_size {
                ($($height:literal)*) => {
                    // SAFETY: the tile lies inside `a`, `b` and `out`, whose sizes `Mat` and the
                    // caller have checked.
                    unsafe {
                        match (height, width > lanes, width % lanes > 0) {
                            $(
                                ($height, true, false) => combine_tile::<N, W, $height, 2, false>(
                                    wide, a, b, row, column, width, out,
                                ),
                                ($height, true, true) => combine_tile::<N, W, $height, 2, true>(
                                    wide, a, b, row, column, width, out,
                                ),
                                ($height, false, false) => combine_tile::<N, W, $height, 1, false>(
                                    wide, a, b, row, column, width, out,
                                ),
                                ($height, false, true) => combine_tile::<N, W, $height, 1, true>(
                                    wide, a, b, row, column, width, out,
                                ),
                            )*
                            _ => unreachable!(),
                        }
                    }
                };
            }
            by_size!(1 2 3 4 5 6);
            row += height;
        }
    }
}

#[inline(always)]
unsafe fn combine_tile<
    const N: usize,
    W: Wide<N>,
    const ROWS: usize,
    const VECTORS: usize,
    const RAGGED: bool,
>(
    wide: W,
    a: Mat<'_>,
    b: Mat<'_>,
    row: usize,
    column: usize,
    width: usize,
    out: &mut [f32],
) {
    let last = width - (VECTORS - 1) * N * LANES;
    let mut sums = [[wide.fill(0.0); VECTORS]; ROWS];
    // SAFETY: the caller promises that the tile lies inside all three matrices.
    unsafe {
        // Hidden from the optimiser, which would derive each from the one before in a chain as slow
        // as the arithmetic.
        let rows: [_; ROWS] = black_box(from_fn(|r| a.data.as_ptr().add((row + r) * a.row_stride)));
        let mut along = 0;
        let mut from_b = b.data.as_ptr().add(column);
        for _ in 0..a.columns {
            let mut line = sums[0];
            for (v, line) in line.iter_mut().enumerate() {
                let at = from_b.add(v * N * LANES);
                let ragged = RAGGED && v + 1 == VECTORS;
                *line = if ragged {
                    wide.read_padded(from_raw_parts(at, last))
                } else {
                    wide.read(&*at.cast())
                };
            }
            for (r, sums) in sums.iter_mut().enumerate() {
                let factor = wide.fill(*rows[r].add(along));
                for v in 0..VECTORS {
                    sums[v] = wide.fused(factor, line[v], sums[v]);
                }
            }
            (along, from_b) = (along + a.column_stride, from_b.wrapping_add(b.row_stride));
        }
        for (r, sums) in sums.iter().enumerate() {
            for (v, &sum) in sums.iter().enumerate() {
                let at = out.as_mut_ptr().add((row + r) * b.columns + column + v * N * LANES);
                if RAGGED && v + 1 == VECTORS {
                    wide.write_partly(sum, from_raw_parts_mut(at, last));
                } else {
                    *at.cast() = wide.write(sum);
                }
            }
        }
    }
}

/// `out = a * b'`, summed over `count` pairs of matrices that follow one another. If `symmetric`,
/// half is mirrored.
pub(super) fn row_dots(a: Mat<'_>, b: Mat<'_>, count: usize, symmetric: bool, out: &mut [f32]) {
    assert!(a.columns == b.columns && a.column_stride == 1 && b.column_stride == 1);
    let out = &mut out[..a.rows * b.rows];
    if a.columns == 0 {
        return out.fill(0.0);
    }
    widest!(|wide| dot_tiles(wide, [a, b], count, symmetric, out));
    if symmetric {
        for i in 1..a.rows {
            for j in 0..i {
                out[j * a.rows + i] = out[i * a.rows + j];
            }
        }
    }
}

/// The body of [`row_dots`], in tiles of 3 rows of `a` for each part of a vector, and 4 of `b`.
#[inline(always)]
fn dot_tiles<const N: usize, W: Wide<N>>(
    wide: W,
    [a, b]: [Mat<'_>; 2],
    count: usize,
    symmetric: bool,
    out: &mut [f32],
) {
    let steps = [a, b].map(|m| m.rows * m.row_stride);
    assert!(count == 1 || (count * steps[0] <= a.data.len() && count * steps[1] <= b.data.len()));
    for row in (0..a.rows).step_by(3 * N) {
        // A tile that overhangs repeats the last row.
        let left = from_fn(|i| from_fn(|part| (row + i * N + part).min(a.rows - 1)));
        let from_a = left.map(|rows: [usize; N]| rows.map(|i| i * a.row_stride));
        for column in (0..if symmetric { b.rows.min(row + 3 * N) } else { b.rows }).step_by(4) {
            let right = from_fn(|j| (column + j).min(b.rows - 1));
            let starts = (from_a, right.map(|j| j * b.row_stride));
            // SAFETY: every row named exists in each of the `count` matrices, as asserted above.
            let tile = unsafe { dot_tile(wide, a, b, starts, count, steps) };
            for (&i, &sums) in left.as_flattened().iter().zip(tile.as_flattened()) {
                match out[i * b.rows + column..(i + 1) * b.rows].first_chunk_mut() {
                    Some(whole) => *whole = sums,
                    None => {
                        right.into_iter().zip(sums).for_each(|(j, sum)| out[i * b.rows + j] = sum)
                    }
                }
            }
        }
    }
}

#[inline(always)]
unsafe fn dot_tile<const N: usize, W: Wide<N>>(
    wide: W,
    a: Mat<'_>,
    b: Mat<'_>,
    (left, right): ([[usize; N]; 3], [usize; 4]),
    count: usize,
    steps: [usize; 2],
) -> [[[f32; 4]; N]; 3] {
    let simd = wide.part();
    let mut sums = [[wide.fill(0.0); 4]; 3];
    let whole = a.columns / LANES * LANES;
    let rest = a.columns % LANES;
    for matrix in 0..count {
        macro_rules! accumulate {
            ($at:expr, |$from:ident| $load:expr) => {
                // SAFETY: the caller promises that these rows exist, and no load passes their end.
                unsafe {
                    let from_a = a.data.as_ptr().add(matrix * steps[0] + $at);
                    let from_b = b.data.as_ptr().add(matrix * steps[1] + $at);
                    let mut x = [sums[0][0]; 3];
                    for i in 0..3 {
                        let mut parts = [simd.splat(0.0); N];
                        for part in 0..N {
                            let $from = from_a.add(left[i][part]);
                            parts[part] = $load;
                        }
                        x[i] = wide.join(parts);
                    }
                    for j in 0..4 {
                        let $from = from_b.add(right[j]);
                        let y = wide.join([$load; N]);
                        for i in 0..3 {
                            sums[i][j] = wide.fused(x[i], y, sums[i][j]);
                        }
                    }
                }
            };
        }
        let mut at = 0;
        while at < whole {
            accumulate!(at, |from| simd.load(&*from.cast()));
            at += LANES;
        }
        if rest > 0 {
            accumulate!(whole, |from| simd.load_padded(from_raw_parts(from, rest)));
        }
    }
    [wide.sums_by_part(sums[0]), wide.sums_by_part(sums[1]), wide.sums_by_part(sums[2])]
}

/// `out = a * a'`.
pub(crate) fn gram(a: Mat<'_>, out: &mut [f32]) {
    if a.column_stride == 1 && a.rows.min(a.columns) < LARGE {
        row_dots(a, a, 1, true, out);
    } else {
        multiply(a, a.t(), out);
    }
}

/// Writes the columns of `a`, whose rows are contiguous, as rows that start `stride` apart.
pub(crate) fn transpose(a: Mat<'_>, out: &mut [f32], stride: usize) {
    assert_eq!(a.column_stride, 1);
    let rows = a.rows;
    let columns = a.columns;
    if rows < LANES || columns < LANES {
        for i in 0..rows {
            for j in 0..columns {
                out[j * stride + i] = a.data[i * a.row_stride + j];
            }
        }
        return;
    }
    assert!((columns - 1) * stride + rows <= out.len());
    vectorised!(|simd| {
        // The last tile of each axis overlaps the one before it.
        for i in (0..rows).step_by(LANES).map(|i| i.min(rows - LANES)) {
            for j in (0..columns).step_by(LANES).map(|j| j.min(columns - LANES)) {
                let mut tile = [simd.splat(0.0); LANES];
                // SAFETY: the tile lies inside `a`, and its transpose inside `out`, as asserted.
                unsafe {
                    for (k, line) in tile.iter_mut().enumerate() {
                        *line = simd.load(&*a.data.as_ptr().add((i + k) * a.row_stride + j).cast());
                    }
                    for (k, line) in simd.transpose(tile).into_iter().enumerate() {
                        *out.as_mut_ptr().add((j + k) * stride + i).cast() = simd.store(line);
                    }
                }
            }
        }
    });
}
