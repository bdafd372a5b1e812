//! Eight floats at a time: AVX2 with FMA or NEON where the processor has them, plain arrays
//! elsewhere.
//!
//! Each kernel is written once, over [`Simd`]. It is a trait of our own because the kernels need a
//! fixed width, partial loads and a transpose, chosen at run time.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
mod arm;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod lanes;
mod wide;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(target_arch = "aarch64")]
pub(crate) use arm::Neon as Native;
#[cfg(target_arch = "x86_64")]
pub(crate) use avx512::Avx512;
pub(crate) use lanes::{LANES, Portable, Simd};
#[cfg(test)]
pub(crate) use lanes::{Path, WIDEST};
pub(crate) use wide::Wide;
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::Avx2 as Native;

/// Evaluates the body with the best instructions that this processor has, bound to the name given.
/// Plain loops in the body, and in what it inlines, are vectorised for them too.
macro_rules! vectorised {
    (|$simd:pat_param| $body:expr) => {{
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        let result = match $crate::linalg::simd::Native::detect() {
            Some(native) => native.run(
                #[inline(always)]
                || {
                    let $simd = native;
                    $body
                },
            ),
            None => $crate::linalg::simd::apart(|$simd| $body),
        };
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let result = $crate::linalg::simd::apart(|$simd| $body);
        result
    }};
}
pub(crate) use vectorised;

/// [`vectorised`] with the [`Wide`] instructions of AVX-512, if this processor has them.
macro_rules! widest {
    (|$wide:pat_param| $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        let result = match $crate::linalg::simd::Avx512::detect() {
            Some(wide) => wide.run(
                #[inline(always)]
                || {
                    let $wide = wide;
                    $body
                },
            ),
            None => $crate::linalg::simd::vectorised!(|$wide| $body),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = $crate::linalg::simd::vectorised!(|$wide| $body);
        result
    }};
}
pub(crate) use widest;

/// Keeps the portable copy of a loop out of its caller.
#[inline(never)]
pub(crate) fn apart<R>(work: impl FnOnce(Portable) -> R) -> R {
    work(Portable)
}

#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut odd = simd.splat(0.0);
    let mut even = if a_rest.is_empty() {
        odd
    } else {
        simd.mul(simd.load_padded(a_rest), simd.load_padded(b_rest))
    };
    for (a, b) in a.iter().zip(b) {
        (even, odd) = (odd, simd.mul_add(simd.load(a), simd.load(b), even));
    }
    simd.sum(simd.add(even, odd))
}

/// `y += factor * x`.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, y: &mut [f32], factor: f32, x: &[f32]) {
    let (x, x_rest) = x[..y.len()].as_chunks::<LANES>();
    let (y, y_rest) = y.as_chunks_mut::<LANES>();
    let factors = simd.splat(factor);
    for (y, x) in y.iter_mut().zip(x) {
        *y = simd.store(simd.mul_add(factors, simd.load(x), simd.load(y)));
    }
    for (y, x) in y_rest.iter_mut().zip(x_rest) {
        *y += factor * x;
    }
}

/// A value for each band, repeated for a run of pixels. A loop over such a run wastes little at its
/// end, however few the bands are.
pub(crate) fn repeated<T: Copy>(bands: impl Iterator<Item = T>) -> Vec<T> {
    /// Tuned for speed: several such runs stay in the first cache.
    const RUN: usize = 768;
    let bands: Vec<T> = bands.collect();
    bands.repeat((RUN / bands.len().max(1)).max(1))
}

/// [`add_scaled`] at any width, with no step of one float at the end.
#[inline(always)]
pub(crate) fn add_wide<const N: usize, W: Wide<N>>(wide: W, y: &mut [f32], factor: f32, x: &[f32]) {
    let factor = wide.fill(factor);
    map_wide(wide, y, [x], |y, [x]| wide.fused(factor, x, y));
}

/// Replaces each vector of `y` with the `result` of it and those of the `others` at its place.
#[inline(always)]
pub(crate) fn map_wide<const N: usize, W: Wide<N>, const K: usize>(
    wide: W,
    y: &mut [f32],
    others: [&[f32]; K],
    result: impl Fn(W::Whole, [W::Whole; K]) -> W::Whole,
) {
    let mut others = others;
    for other in &mut others {
        *other = &other[..y.len()];
    }
    let (whole, rest) = y.split_at_mut(y.len() / (N * LANES) * (N * LANES));
    let mut xs = [wide.fill(0.0); K];
    for (i, y) in whole.as_chunks_mut::<LANES>().0.as_chunks_mut::<N>().0.iter_mut().enumerate() {
        for k in 0..K {
            xs[k] = wide.read(&others[k].as_chunks::<LANES>().0.as_chunks::<N>().0[i]);
        }
        *y = wide.write(result(wide.read(y), xs));
    }
    if !rest.is_empty() {
        for k in 0..K {
            xs[k] = wide.read_padded(&others[k][whole.len()..]);
        }
        wide.write_partly(result(wide.read_padded(rest), xs), rest);
    }
}

/// The sum of `term(a[i], b[i])`, kept in `f64` between short runs.
#[inline(always)]
pub(crate) fn total(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f64 {
    let mut sum = 0.0;
    for (a, b) in a.chunks(1024).zip(b.chunks(1024)) {
        let mut lanes = [0.0f32; 2 * LANES];
        let (a, a_rest) = a.as_chunks::<{ 2 * LANES }>();
        let (b, b_rest) = b.as_chunks::<{ 2 * LANES }>();
        for (a, b) in a.iter().zip(b) {
            for i in 0..2 * LANES {
                lanes[i] += term(a[i], b[i]);
            }
        }
        sum += f64::from(
            lanes.iter().sum::<f32>()
                + a_rest.iter().zip(b_rest).map(|(a, b)| term(*a, *b)).sum::<f32>(),
        );
    }
    sum
}

/// The largest magnitude, but at least 1e-30. Magnitudes order as their bits do, and a maximum of
/// integers vectorises.
#[inline(always)]
pub(super) fn largest(values: &[f32]) -> f32 {
    f32::from_bits(values.iter().fold(1e-30f32.to_bits(), |top, x| top.max(x.abs().to_bits())))
}
