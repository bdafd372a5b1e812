//! NEON, whose 32 registers hold as many vectors of eight as AVX2's 16.

use std::arch::aarch64::*;

use super::lanes::{LANES, Path, Simd};

type Pair = [float32x4_t; 2];

#[derive(Clone, Copy)]
pub(crate) struct Neon(());

impl Neon {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        (Path::Native.is_allowed()).then_some(Self(()))
    }

    /// Runs `work` apart from its caller, whose registers it would otherwise share.
    #[inline(never)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    /// Up to four floats, padded with zeros.
    #[inline(always)]
    fn load_half(self, from: &[f32]) -> float32x4_t {
        let lanes = match *from {
            [a, b, c, d, ..] => [a, b, c, d],
            [a, b, c] => [a, b, c, 0.0],
            [a, b] => [a, b, 0.0, 0.0],
            [a] => [a, 0.0, 0.0, 0.0],
            [] => [0.0; 4],
        };
        // SAFETY: the array is one register long.
        unsafe { vld1q_f32(lanes.as_ptr()) }
    }

    #[inline(always)]
    fn transpose_quarter(self, [a, b, c, d]: [float32x4_t; 4]) -> [float32x4_t; 4] {
        // SAFETY: every AArch64 processor has NEON.
        unsafe {
            let [ac_low, ac_high] = [vzip1q_f32(a, c), vzip2q_f32(a, c)];
            let [bd_low, bd_high] = [vzip1q_f32(b, d), vzip2q_f32(b, d)];
            [
                vzip1q_f32(ac_low, bd_low),
                vzip2q_f32(ac_low, bd_low),
                vzip1q_f32(ac_high, bd_high),
                vzip2q_f32(ac_high, bd_high),
            ]
        }
    }
}

impl Simd for Neon {
    type Vector = Pair;

    #[inline(always)]
    fn splat(self, x: f32) -> Pair {
        // SAFETY: every AArch64 processor has NEON.
        unsafe { [vdupq_n_f32(x); 2] }
    }
    #[inline(always)]
    fn load(self, from: &[f32; LANES]) -> Pair {
        // SAFETY: the array is two registers long.
        unsafe { [vld1q_f32(from.as_ptr()), vld1q_f32(from.as_ptr().add(4))] }
    }
    #[inline(always)]
    fn store(self, v: Pair) -> [f32; LANES] {
        // SAFETY: both are eight floats.
        unsafe { std::mem::transmute(v) }
    }
    #[inline(always)]
    fn add(self, a: Pair, b: Pair) -> Pair {
        // SAFETY: every AArch64 processor has NEON.
        unsafe { [vaddq_f32(a[0], b[0]), vaddq_f32(a[1], b[1])] }
    }
    #[inline(always)]
    fn sub(self, a: Pair, b: Pair) -> Pair {
        // SAFETY: every AArch64 processor has NEON.
        unsafe { [vsubq_f32(a[0], b[0]), vsubq_f32(a[1], b[1])] }
    }
    #[inline(always)]
    fn mul(self, a: Pair, b: Pair) -> Pair {
        // SAFETY: every AArch64 processor has NEON.
        unsafe { [vmulq_f32(a[0], b[0]), vmulq_f32(a[1], b[1])] }
    }
    #[inline(always)]
    fn mul_add(self, a: Pair, b: Pair, c: Pair) -> Pair {
        // SAFETY: every AArch64 processor has NEON.
        unsafe { [vfmaq_f32(c[0], a[0], b[0]), vfmaq_f32(c[1], a[1], b[1])] }
    }
    #[inline(always)]
    fn sums(self, v: [Pair; 4]) -> [f32; 4] {
        // SAFETY: every AArch64 processor has NEON, and a register is four floats.
        unsafe {
            let [a, b, c, d] = v.map(|[low, high]| vaddq_f32(low, high));
            std::mem::transmute(vpaddq_f32(vpaddq_f32(a, b), vpaddq_f32(c, d)))
        }
    }
    #[inline(always)]
    fn sum(self, [low, high]: Pair) -> f32 {
        // SAFETY: every AArch64 processor has NEON.
        unsafe { vaddvq_f32(vaddq_f32(low, high)) }
    }
    #[inline(always)]
    fn load_padded(self, from: &[f32]) -> Pair {
        [self.load_half(from), self.load_half(from.get(4..).unwrap_or_default())]
    }
    #[inline(always)]
    fn store_partly(self, v: Pair, to: &mut [f32]) {
        // A fixed count keeps this from becoming a call of `memcpy`.
        for (lane, x) in self.store(v).into_iter().enumerate() {
            if let Some(to) = to.get_mut(lane) {
                *to = x;
            }
        }
    }
    #[inline(always)]
    fn transpose(self, rows: [Pair; LANES]) -> [Pair; LANES] {
        let mut out = rows;
        for (down, across) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let quarter = self.transpose_quarter([0, 1, 2, 3].map(|i| rows[4 * down + i][across]));
            for (i, line) in quarter.into_iter().enumerate() {
                out[4 * across + i][down] = line;
            }
        }
        out
    }
}
