//! Gram-Schmidt on packed rows.

use super::simd::{LANES, Simd, add_scaled, dot, largest, vectorised};

/// Makes the packed rows orthonormal, in order, and drops those that depend on earlier ones.
/// Returns how many remain.
pub(crate) fn orthonormalise(rows: &mut Vec<f32>, length: usize) -> usize {
    let mut kept = 0;
    vectorised!(|simd| {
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
                    remove_four(simd, row, four);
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
fn remove_four<S: Simd>(simd: S, row: &mut [f32], four: &[f32]) {
    let length = row.len();
    let (row, row_rest) = row.as_chunks_mut::<LANES>();
    let others: [_; 4] = std::array::from_fn(|k| four[k * length..][..length].as_chunks::<LANES>());
    let whole = others.map(|(whole, _)| &whole[..row.len()]);
    let mut last = simd.load_padded(row_rest);
    let mut rests = [simd.splat(0.0); 4];
    let mut sums = [simd.splat(0.0); 4];
    for k in 0..4 {
        rests[k] = simd.load_padded(others[k].1);
        sums[k] = simd.mul(last, rests[k]);
    }
    for (at, x) in row.iter().enumerate() {
        for k in 0..4 {
            sums[k] = simd.mul_add(simd.load(x), simd.load(&whole[k][at]), sums[k]);
        }
    }
    let parts = simd.sums(sums);
    for k in 0..4 {
        sums[k] = simd.splat(-parts[k]);
        last = simd.mul_add(sums[k], rests[k], last);
    }
    for (at, x) in row.iter_mut().enumerate() {
        let mut rest = simd.load(x);
        for k in 0..4 {
            rest = simd.mul_add(sums[k], simd.load(&whole[k][at]), rest);
        }
        *x = simd.store(rest);
    }
    if !row_rest.is_empty() {
        simd.store_partly(last, row_rest);
    }
}
