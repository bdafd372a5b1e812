//! Eight floats at a time: AVX2 with FMA where the processor has them, plain arrays elsewhere.
#![allow(unsafe_code)]

/// Derived: the floats in a vector of 256 bits.
pub(crate) const LANES: usize = 8;

/// A set of vector instructions. Holding a value proves that the processor has them.
pub(crate) trait Simd: Copy {
    type Vector: Copy;

    fn splat(self, x: f32) -> Self::Vector;
    fn load(self, from: &[f32; LANES]) -> Self::Vector;
    fn store(self, v: Self::Vector) -> [f32; LANES];
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a * b + c`.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// The sum of the lanes of each of four vectors.
    fn sums(self, v: [Self::Vector; 4]) -> [f32; 4];
    /// The first `LANES` floats of `from`, padded with zeros if it is shorter.
    fn load_padded(self, from: &[f32]) -> Self::Vector;
    /// Writes as many lanes as `to` holds.
    fn store_partly(self, v: Self::Vector, to: &mut [f32]);
    /// Swaps rows and columns.
    fn transpose(self, rows: [Self::Vector; LANES]) -> [Self::Vector; LANES];

    #[inline(always)]
    fn sum(self, v: Self::Vector) -> f32 {
        let lanes = self.store(v);
        ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6]))
            + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Simd for Portable {
    type Vector = [f32; LANES];

    #[inline(always)]
    fn splat(self, x: f32) -> Self::Vector {
        [x; LANES]
    }
    #[inline(always)]
    fn load(self, from: &[f32; LANES]) -> Self::Vector {
        *from
    }
    #[inline(always)]
    fn store(self, v: Self::Vector) -> [f32; LANES] {
        v
    }
    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        std::array::from_fn(|i| a[i] + b[i])
    }
    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        std::array::from_fn(|i| a[i] - b[i])
    }
    #[inline(always)]
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        std::array::from_fn(|i| a[i] * b[i])
    }
    #[inline(always)]
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector {
        self.add(self.mul(a, b), c)
    }
    #[inline(always)]
    fn sums(self, v: [Self::Vector; 4]) -> [f32; 4] {
        v.map(|v| self.sum(v))
    }
    #[inline(always)]
    fn load_padded(self, from: &[f32]) -> Self::Vector {
        std::array::from_fn(|i| from.get(i).copied().unwrap_or(0.0))
    }
    #[inline(always)]
    fn store_partly(self, v: Self::Vector, to: &mut [f32]) {
        to.iter_mut().zip(v).for_each(|(to, x)| *to = x);
    }
    #[inline(always)]
    fn transpose(self, rows: [Self::Vector; LANES]) -> [Self::Vector; LANES] {
        std::array::from_fn(|i| std::array::from_fn(|j| rows[j][i]))
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) mod x86 {
    use std::arch::x86_64::*;

    use super::{LANES, Simd};

    #[derive(Clone, Copy)]
    pub(crate) struct Avx2(());

    impl Avx2 {
        #[inline(always)]
        pub fn detect() -> Option<Self> {
            (is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("fma")
                && !super::portable_forced())
            .then_some(Self(()))
        }

        /// Runs `work`, which is compiled for these instructions as far as it is inlined.
        #[inline(always)]
        pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
            #[target_feature(enable = "avx2,fma")]
            fn enabled<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: `self` exists only if both features were detected.
            unsafe { enabled(work) }
        }

        #[inline(always)]
        fn first_lanes(self, count: usize) -> __m256i {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe {
                _mm256_cmpgt_epi32(
                    _mm256_set1_epi32(count.min(LANES) as i32),
                    _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7),
                )
            }
        }
    }

    // SAFETY: `self` proves that the instructions exist, and each memory access stays inside the
    // reference it is given.
    impl Simd for Avx2 {
        type Vector = __m256;

        #[inline(always)]
        fn splat(self, x: f32) -> __m256 {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe { _mm256_set1_ps(x) }
        }
        #[inline(always)]
        fn load(self, from: &[f32; LANES]) -> __m256 {
            // SAFETY: `self` proves AVX2, and the array is one vector long.
            unsafe { _mm256_loadu_ps(from.as_ptr()) }
        }
        #[inline(always)]
        fn store(self, v: __m256) -> [f32; LANES] {
            // SAFETY: both are eight floats.
            unsafe { std::mem::transmute(v) }
        }
        #[inline(always)]
        fn add(self, a: __m256, b: __m256) -> __m256 {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe { _mm256_add_ps(a, b) }
        }
        #[inline(always)]
        fn sub(self, a: __m256, b: __m256) -> __m256 {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe { _mm256_sub_ps(a, b) }
        }
        #[inline(always)]
        fn mul(self, a: __m256, b: __m256) -> __m256 {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe { _mm256_mul_ps(a, b) }
        }
        #[inline(always)]
        fn mul_add(self, a: __m256, b: __m256, c: __m256) -> __m256 {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe { _mm256_fmadd_ps(a, b, c) }
        }
        #[inline(always)]
        fn sums(self, v: [__m256; 4]) -> [f32; 4] {
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe {
                let all = _mm256_hadd_ps(_mm256_hadd_ps(v[0], v[1]), _mm256_hadd_ps(v[2], v[3]));
                std::mem::transmute(_mm_add_ps(
                    _mm256_castps256_ps128(all),
                    _mm256_extractf128_ps::<1>(all),
                ))
            }
        }
        #[inline(always)]
        fn load_padded(self, from: &[f32]) -> __m256 {
            // SAFETY: `self` proves AVX2, and the mask keeps to the lanes that the slice has.
            unsafe { _mm256_maskload_ps(from.as_ptr(), self.first_lanes(from.len())) }
        }
        #[inline(always)]
        fn store_partly(self, v: __m256, to: &mut [f32]) {
            // SAFETY: `self` proves AVX2, and the mask keeps to the lanes that the slice has.
            unsafe { _mm256_maskstore_ps(to.as_mut_ptr(), self.first_lanes(to.len()), v) }
        }
        #[inline(always)]
        fn transpose(self, r: [__m256; LANES]) -> [__m256; LANES] {
            let mut quads = r;
            let mut out = r;
            // SAFETY: `self` exists only if AVX2 and FMA were detected.
            unsafe {
                for i in [0, 4] {
                    let low = _mm256_unpacklo_ps(r[i], r[i + 1]);
                    let high = _mm256_unpackhi_ps(r[i], r[i + 1]);
                    let low2 = _mm256_unpacklo_ps(r[i + 2], r[i + 3]);
                    let high2 = _mm256_unpackhi_ps(r[i + 2], r[i + 3]);
                    quads[i] = _mm256_shuffle_ps::<0x44>(low, low2);
                    quads[i + 1] = _mm256_shuffle_ps::<0xEE>(low, low2);
                    quads[i + 2] = _mm256_shuffle_ps::<0x44>(high, high2);
                    quads[i + 3] = _mm256_shuffle_ps::<0xEE>(high, high2);
                }
                for i in 0..4 {
                    out[i] = _mm256_permute2f128_ps::<0x20>(quads[i], quads[i + 4]);
                    out[i + 4] = _mm256_permute2f128_ps::<0x31>(quads[i], quads[i + 4]);
                }
            }
            out
        }
    }
}

#[cfg(test)]
thread_local! {
    /// Makes this thread take the portable path.
    pub(crate) static FORCE_PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn portable_forced() -> bool {
    #[cfg(test)]
    return FORCE_PORTABLE.get();
    #[cfg(not(test))]
    false
}

/// Evaluates the body with the best instructions that this processor has, bound to the name given.
/// Plain loops in the body, and in what it inlines, are vectorised for them too.
macro_rules! vectorised {
    (|$simd:pat_param| $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        let result = match $crate::linalg::simd::x86::Avx2::detect() {
            Some(avx2) => avx2.run(
                #[inline(always)]
                || {
                    let $simd = avx2;
                    $body
                },
            ),
            None => $crate::linalg::simd::apart(|$simd| $body),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = $crate::linalg::simd::apart(|$simd| $body);
        result
    }};
}
pub(crate) use vectorised;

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
