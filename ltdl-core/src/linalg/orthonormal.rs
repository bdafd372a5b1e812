//! Gram-Schmidt on packed rows.

use std::array::from_fn;

use super::simd::{LANES, Wide, add_scaled, dot, largest, widest};

/// The parts of the widest vector. Every processor keeps so many sums apart, to give the same bits.
const PARTS: usize = 2;
const STRIDE: usize = PARTS * LANES;

/// Makes the packed rows orthonormal, in order, and drops those that depend on earlier ones.
/// Returns how many remain.
pub(crate) fn orthonormalise(rows: &mut Vec<f32>, length: usize) -> usize {
    let mut kept = 0;
    widest!(|wide| {
        let simd = wide.part();
        for i in 0..rows.len() / length {
            rows.copy_within(i * length..(i + 1) * length, kept * length);
            let (done, rest) = rows.split_at_mut(kept * length);
            let row = &mut rest[..length];
            let top = largest(row).recip();
            row.iter_mut().for_each(|x| *x *= top);
            let original = dot(simd, row, row);
            let mut square = original;
            // A second pass is needed only after cancellation.
            for _ in 0..2 {
                let fours = done.chunks_exact(4 * length);
                let rest = fours.remainder();
                for four in fours {
                    remove_four(wide, row, four);
                }
                for other in rest.chunks_exact(length) {
                    let along = dot(simd, row, other);
                    add_scaled(simd, row, -along, other);
                }
                if std::mem::replace(&mut square, dot(simd, row, row)) < 16.0 * square {
                    break;
                }
            }
            if square > 1e-11 * original {
                let scale = square.sqrt().recip();
                row.iter_mut().for_each(|x| *x *= scale);
                kept += 1;
            }
        }
    });
    rows.truncate(kept * length);
    kept
}

/// Takes from `row` its parts along four packed orthonormal rows. Four sums at once keep the
/// multipliers busy.
#[inline(always)]
fn remove_four<const N: usize, W: Wide<N>>(wide: W, row: &mut [f32], four: &[f32]) {
    let length = row.len();
    let (row, row_rest) = row.as_chunks_mut::<STRIDE>();
    let others: [_; 4] = from_fn(|k| four[k * length..][..length].as_chunks::<STRIDE>());
    let whole = others.map(|(whole, _)| &whole[..row.len()]);
    let mut last = [wide.fill(0.0); PARTS];
    let mut rests = [[wide.fill(0.0); 4]; PARTS];
    let mut sums = [[wide.fill(0.0); 4]; PARTS];
    for v in 0..PARTS / N {
        let start = row_rest.len().min(v * N * LANES);
        last[v] = wide.read_padded(&row_rest[start..]);
        for k in 0..4 {
            rests[v][k] = wide.read_padded(&others[k].1[start..]);
            sums[v][k] = wide.fused(last[v], rests[v][k], sums[v][k]);
        }
    }
    for (at, x) in row.iter().enumerate() {
        for (v, sums) in sums.iter_mut().enumerate().take(PARTS / N) {
            for k in 0..4 {
                sums[k] = wide.fused(vector(wide, x, v), vector(wide, &whole[k][at], v), sums[k]);
            }
        }
    }
    let mut parts = [[0.0; 4]; PARTS];
    for (parts, &sums) in parts.as_chunks_mut().0.iter_mut().zip(&sums) {
        *parts = wide.sums_by_part(sums);
    }
    let mut amounts = [wide.fill(0.0); 4];
    for (k, amount) in amounts.iter_mut().enumerate() {
        *amount = wide.fill(-parts[0][k] - parts[1][k]);
    }
    for (at, x) in row.iter_mut().enumerate() {
        for v in 0..PARTS / N {
            let mut rest = vector(wide, x, v);
            for k in 0..4 {
                rest = wide.fused(amounts[k], vector(wide, &whole[k][at], v), rest);
            }
            x.as_chunks_mut().0.as_chunks_mut().0[v] = wide.write(rest);
        }
    }
    for v in 0..PARTS / N {
        for k in 0..4 {
            last[v] = wide.fused(amounts[k], rests[v][k], last[v]);
        }
        if v * N * LANES < row_rest.len() {
            wide.write_partly(last[v], &mut row_rest[v * N * LANES..]);
        }
    }
}

#[inline(always)]
fn vector<const N: usize, W: Wide<N>>(wide: W, from: &[f32; STRIDE], index: usize) -> W::Whole {
    wide.read(&from.as_chunks().0.as_chunks().0[index])
}
