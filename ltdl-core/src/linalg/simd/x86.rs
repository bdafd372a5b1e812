//! AVX2 with FMA.

use std::arch::x86_64::*;

use super::lanes::{LANES, Path, Simd};

#[derive(Clone, Copy)]
pub(crate) struct Avx2(());

impl Avx2 {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && Path::Native.is_allowed())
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
