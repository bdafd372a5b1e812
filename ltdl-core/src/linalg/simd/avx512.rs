//! AVX-512, as two vectors of AVX2.

use std::arch::x86_64::*;

use super::lanes::{LANES, Path};
use super::wide::Wide;
use super::x86::Avx2;

#[derive(Clone, Copy)]
pub(crate) struct Avx512(Avx2);

impl Avx512 {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        // The first processors with AVX-512, which lack VBMI, slow their clock for it.
        let is_fast = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vbmi");
        Avx2::detect().filter(|_| is_fast && Path::Wide.is_allowed()).map(Self)
    }

    /// Runs `work`, which is compiled for these instructions as far as it is inlined.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` exists only if AVX-512 was detected.
        unsafe { enabled(work) }
    }

    /// The sums of neighbouring lanes, as AVX's `hadd` gives them.
    #[inline(always)]
    fn pairs(self, a: __m512, b: __m512) -> __m512 {
        // SAFETY: `self` exists only if AVX-512 was detected.
        unsafe { _mm512_add_ps(_mm512_shuffle_ps::<0x88>(a, b), _mm512_shuffle_ps::<0xDD>(a, b)) }
    }
}

#[inline(always)]
fn first_lanes(count: usize) -> __mmask16 {
    ((1u32 << count.min(2 * LANES)) - 1) as __mmask16
}

impl Wide<2> for Avx512 {
    type Part = Avx2;
    type Whole = __m512;

    #[inline(always)]
    fn part(self) -> Avx2 {
        self.0
    }
    #[inline(always)]
    fn join(self, [low, high]: [__m256; 2]) -> __m512 {
        // SAFETY: `self` exists only if AVX-512 was detected.
        unsafe {
            let low = _mm512_castpd256_pd512(_mm256_castps_pd(low));
            _mm512_castpd_ps(_mm512_insertf64x4::<1>(low, _mm256_castps_pd(high)))
        }
    }
    #[inline(always)]
    fn fill(self, x: f32) -> __m512 {
        // SAFETY: `self` exists only if AVX-512 was detected.
        unsafe { _mm512_set1_ps(x) }
    }
    #[inline(always)]
    fn read(self, from: &[[f32; LANES]; 2]) -> __m512 {
        // SAFETY: `self` proves AVX-512, and the array is one vector long.
        unsafe { _mm512_loadu_ps(from.as_ptr().cast()) }
    }
    #[inline(always)]
    fn write(self, v: __m512) -> [[f32; LANES]; 2] {
        // SAFETY: both are sixteen floats.
        unsafe { std::mem::transmute(v) }
    }
    #[inline(always)]
    fn read_padded(self, from: &[f32]) -> __m512 {
        // SAFETY: `self` proves AVX-512, and the mask keeps to the lanes that the slice has.
        unsafe { _mm512_maskz_loadu_ps(first_lanes(from.len()), from.as_ptr()) }
    }
    #[inline(always)]
    fn write_partly(self, v: __m512, to: &mut [f32]) {
        // SAFETY: `self` proves AVX-512, and the mask keeps to the lanes that the slice has.
        unsafe { _mm512_mask_storeu_ps(to.as_mut_ptr(), first_lanes(to.len()), v) }
    }
    #[inline(always)]
    fn fused(self, a: __m512, b: __m512, c: __m512) -> __m512 {
        // SAFETY: `self` exists only if AVX-512 was detected.
        unsafe { _mm512_fmadd_ps(a, b, c) }
    }
    #[inline(always)]
    fn sums_by_part(self, v: [__m512; 4]) -> [[f32; 4]; 2] {
        let all = self.pairs(self.pairs(v[0], v[1]), self.pairs(v[2], v[3]));
        // SAFETY: `self` exists only if AVX-512 was detected.
        let all = self.write(unsafe { _mm512_add_ps(all, _mm512_shuffle_f32x4::<0xB1>(all, all)) });
        [[all[0][0], all[0][1], all[0][2], all[0][3]], [all[1][0], all[1][1], all[1][2], all[1][3]]]
    }
}
