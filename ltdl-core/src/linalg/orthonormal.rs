//! Gram-Schmidt on packed rows.

use std::array::from_fn;

use super::simd::{LANES, Wide, add_scaled, dot, largest, widest};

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
    let (row, row_rest) = row.split_at_mut(length / (N * LANES) * N * LANES);
    let others: [_; 4] = from_fn(|k| four[k * length..][..length].split_at(row.len()));
    let row = row.as_chunks_mut::<LANES>().0.as_chunks_mut::<N>().0;
    let whole = others.map(|(whole, _)| &whole.as_chunks().0.as_chunks().0[..row.len()]);
    let mut last = wide.read_padded(row_rest);
    let mut rests = [wide.fill(0.0); 4];
    let mut sums = [wide.fill(0.0); 4];
    for k in 0..4 {
        rests[k] = wide.read_padded(others[k].1);
        sums[k] = wide.fused(last, rests[k], sums[k]);
    }
    for (at, x) in row.iter().enumerate() {
        for k in 0..4 {
            sums[k] = wide.fused(wide.read(x), wide.read(&whole[k][at]), sums[k]);
        }
    }
    let parts = wide.sums_by_part(sums);
    for k in 0..4 {
        sums[k] = wide.fill(-parts.iter().map(|part| part[k]).sum::<f32>());
        last = wide.fused(sums[k], rests[k], last);
    }
    for (at, x) in row.iter_mut().enumerate() {
        let mut rest = wide.read(x);
        for k in 0..4 {
            rest = wide.fused(sums[k], wide.read(&whole[k][at]), rest);
        }
        *x = wide.write(rest);
    }
    if !row_rest.is_empty() {
        wide.write_partly(last, row_rest);
    }
}
