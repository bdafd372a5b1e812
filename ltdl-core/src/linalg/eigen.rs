//! Eigenvectors of the small symmetric matrices of a group: Householder reduction, then implicit
//! QL. Every step works on whole rows, which makes it several times as fast as LAPACK at these
//! sizes.

use ndarray::ArrayView2;

use super::Buffer;
use super::backend::eigen_f64;
use super::simd::{LANES, Simd, add_scaled, dot, largest, vectorised};

/// Matrices with more rows than this go to the back end. Tuned for speed.
const SMALL: usize = 256;

/// A decomposition, and the space to make the next one in.
#[derive(Default)]
pub(crate) struct Eigen {
    /// Descending.
    pub values: Vec<f32>,
    /// One unit vector a row, packed, in the order of `values`.
    pub vectors: Vec<f32>,
    work: Buffer,
    order: Vec<usize>,
}

impl Eigen {
    /// Decomposes the packed `n` x `n` matrix.
    pub fn solve(&mut self, matrix: &[f32], n: usize) {
        self.solve_above(matrix, n, f32::NEG_INFINITY);
    }

    /// The same for the eigenvalues above `floor` and their vectors, and no others.
    pub fn solve_above(&mut self, matrix: &[f32], n: usize, floor: f32) {
        self.values.clear();
        self.vectors.clear();
        if n == 0 {
            return;
        }
        let is_wanted = |&value: &f32| value > floor || floor == f32::NEG_INFINITY;
        if n > SMALL {
            let matrix =
                ArrayView2::from_shape((n, n), &matrix[..n * n]).expect("the length is n x n");
            let (values, vectors) = eigen_f64(&matrix.mapv(f64::from));
            self.values.extend(values.iter().map(|&x| x as f32).filter(is_wanted));
            return self
                .vectors
                .extend(vectors.iter().take(self.values.len() * n).map(|&x| x as f32));
        }
        let (scale, [diagonal, beside, basis]) = tridiagonal(&mut self.work, matrix, n, true);
        let stride = diagonal.len();
        vectorised!(|simd| diagonalise(
            simd,
            &mut diagonal[..n],
            beside,
            basis,
            stride,
            floor / scale
        ));
        self.order.clear();
        self.order.extend((0..n).filter(|&i| is_wanted(&(diagonal[i] * scale))));
        self.order.sort_unstable_by(|&i, &j| diagonal[j].total_cmp(&diagonal[i]));
        self.values.extend(self.order.iter().map(|&i| diagonal[i] * scale));
        self.order.iter().for_each(|&i| self.vectors.extend_from_slice(&basis[i * stride..][..n]));
    }

    /// How many eigenvalues exceed `edge`: by Sylvester's law, the positive pivots of the shifted
    /// matrix.
    pub fn count_above(&mut self, matrix: &[f32], n: usize, edge: f32) -> usize {
        let (scale, [diagonal, beside, _]) = tridiagonal(&mut self.work, matrix, n, false);
        let mut carried = 0.0;
        let is_positive = |&i: &usize| {
            let pivot = f64::from(diagonal[i]) - f64::from(edge / scale) - carried;
            carried = f64::from(beside[i]).powi(2) / if pivot == 0.0 { -1e-30 } else { pivot };
            pivot > 0.0
        };
        (0..n).filter(is_positive).count()
    }
}

/// Returns the scale that the matrix was divided by, then its diagonal, the entries beside that,
/// and the rows that turn to it, which are empty unless wanted.
fn tridiagonal<'w>(
    work: &'w mut Buffer,
    matrix: &[f32],
    n: usize,
    with_vectors: bool,
) -> (f32, [&'w mut [f32]; 3]) {
    let stride = n.next_multiple_of(LANES).max(LANES);
    let turned = if with_vectors { n } else { 0 };
    let (a, rest) = work.zeroed((n + turned + 4) * stride).split_at_mut(n * stride);
    let (basis, rest) = rest.split_at_mut(turned * stride);
    let (diagonal, rest) = rest.split_at_mut(stride);
    let (beside, spare) = rest.split_at_mut(stride);
    vectorised!(|simd| {
        // At unit scale no square overflows, and one tolerance serves.
        let scale = largest(&matrix[..n * n]);
        for (i, row) in a.chunks_exact_mut(stride).enumerate() {
            row.iter_mut().zip(&matrix[i * n..][..n]).for_each(|(to, x)| *to = x * scale.recip());
        }
        basis.iter_mut().step_by(stride + 1).for_each(|x| *x = 1.0);
        tridiagonalise(simd, a, n, basis, diagonal, beside, spare);
        (scale, [diagonal, beside, basis])
    })
}

/// Reduces `a` to `diagonal` and `beside`, applying each reflection to the rows of `basis` too.
#[inline(always)]
fn tridiagonalise<S: Simd>(
    simd: S,
    a: &mut [f32],
    n: usize,
    basis: &mut [f32],
    diagonal: &mut [f32],
    beside: &mut [f32],
    spare: &mut [f32],
) {
    let stride = diagonal.len();
    let (v, w) = spare.split_at_mut(stride);
    for k in 0..n {
        v.copy_from_slice(&a[k * stride..][..stride]);
        diagonal[k] = v[k];
        if k + 2 >= n {
            beside[k] = if k + 1 < n { v[k + 1] } else { 0.0 };
            continue;
        }
        v[..=k].fill(0.0);
        let start = (k + 1) / LANES * LANES;
        let square = dot(simd, &v[start..], &v[start..]);
        if square < 1e-20 {
            continue;
        }
        beside[k] = -square.sqrt().copysign(v[k + 1]);
        let factor = 1.0 / (square - v[k + 1] * beside[k]);
        v[k + 1] -= beside[k];

        let lower = &mut a[(k + 1) * stride..];
        combine(simd, lower, &v[k + 1..n], factor, start, w);
        let along = 0.5 * factor * dot(simd, &w[start..], &v[start..]);
        add_scaled(simd, &mut w[start..], -along, &v[start..]);
        for (i, row) in (k + 1..).zip(lower.chunks_exact_mut(stride)) {
            let vi = simd.splat(-v[i]);
            let wi = simd.splat(-w[i]);
            let pairs = v[start..].as_chunks().0.iter().zip(w[start..].as_chunks().0);
            for (x, (v, w)) in row[start..].as_chunks_mut().0.iter_mut().zip(pairs) {
                *x = simd.store(simd.mul_add(
                    vi,
                    simd.load(w),
                    simd.mul_add(wi, simd.load(v), simd.load(x)),
                ));
            }
        }
        if let Some(lower) = basis.get_mut((k + 1) * stride..) {
            combine(simd, lower, &v[k + 1..n], factor, 0, w);
            for (row, weight) in lower.chunks_exact_mut(stride).zip(&v[k + 1..]) {
                add_scaled(simd, row, -weight, w);
            }
        }
    }
}

/// `out = factor * weights' * rows`, from column `start` on.
#[inline(always)]
fn combine<S: Simd>(
    simd: S,
    rows: &[f32],
    weights: &[f32],
    factor: f32,
    start: usize,
    out: &mut [f32],
) {
    let rows = rows.as_chunks::<LANES>().0;
    let out = out.as_chunks_mut::<LANES>().0;
    let vectors = out.len();
    for (at, out) in out.iter_mut().enumerate().skip(start / LANES) {
        let mut even = simd.splat(0.0);
        let mut odd = simd.splat(0.0);
        for (i, &weight) in weights.iter().enumerate() {
            (even, odd) =
                (odd, simd.mul_add(simd.splat(weight), simd.load(&rows[i * vectors + at]), even));
        }
        *out = simd.store(simd.mul(simd.splat(factor), simd.add(even, odd)));
    }
}

/// QL iterations with Wilkinson's shift, applying each rotation to the rows of `basis` too. It ends
/// when the eigenvalues that are left lie under `floor`.
#[inline(always)]
fn diagonalise<S: Simd>(
    simd: S,
    d: &mut [f32],
    e: &mut [f32],
    basis: &mut [f32],
    stride: usize,
    floor: f32,
) {
    let n = d.len();
    for first in 0..n {
        // Gershgorin's circles.
        let radius = |i: usize| e[i].abs() + if i > first { e[i - 1].abs() } else { 0.0 };
        if (first..n).all(|i| d[i] + radius(i) < floor) {
            return;
        }
        for _ in 0..60 {
            let negligible =
                |&i: &usize| e[i].abs() <= f32::EPSILON * (d[i].abs() + d[i + 1].abs()) + 1e-9;
            let last = (first..n - 1).find(negligible).unwrap_or(n - 1);
            if last == first {
                break;
            }
            let gap = (d[first + 1] - d[first]) / (2.0 * e[first]);
            let mut lead =
                d[last] - d[first] + e[first] / (gap + (gap * gap + 1.0).sqrt().copysign(gap));
            let mut sine = 1.0;
            let mut cosine = 1.0;
            let mut carried = 0.0;
            for i in (first..last).rev() {
                let bulge = sine * e[i];
                let kept = cosine * e[i];
                let square = bulge * bulge + lead * lead;
                e[i + 1] = square.sqrt();
                (sine, cosine) =
                    if square > 1e-36 { (bulge / e[i + 1], lead / e[i + 1]) } else { (0.0, 1.0) };
                let below = d[i + 1] - carried;
                let mixed = (d[i] - below) * sine + 2.0 * cosine * kept;
                carried = sine * mixed;
                d[i + 1] = below + carried;
                lead = cosine * mixed - kept;
                if let Some(pair) = basis.get_mut(i * stride..(i + 2) * stride) {
                    let (upper, lower) = pair.split_at_mut(stride);
                    let s = simd.splat(sine);
                    let c = simd.splat(cosine);
                    for (upper, lower) in
                        upper.as_chunks_mut().0.iter_mut().zip(lower.as_chunks_mut().0)
                    {
                        let x = simd.load(upper);
                        let y = simd.load(lower);
                        *lower = simd.store(simd.mul_add(s, x, simd.mul(c, y)));
                        *upper = simd.store(simd.sub(simd.mul(c, x), simd.mul(s, y)));
                    }
                }
            }
            d[first] -= carried;
            (e[first], e[last]) = (lead, 0.0);
        }
    }
}
