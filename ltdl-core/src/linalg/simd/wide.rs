//! Several vectors side by side, for the kernels that arithmetic limits.
//!
//! A kernel must add in the same order at every width, so that the width changes no bit.

use super::lanes::{LANES, Simd};

/// Instructions for `N` vectors at once. Holding a value proves that the processor has them.
pub(crate) trait Wide<const N: usize>: Copy {
    type Part: Simd;
    type Whole: Copy;

    fn part(self) -> Self::Part;
    fn join(self, parts: [<Self::Part as Simd>::Vector; N]) -> Self::Whole;
    fn fill(self, x: f32) -> Self::Whole;
    fn read(self, from: &[[f32; LANES]; N]) -> Self::Whole;
    fn write(self, v: Self::Whole) -> [[f32; LANES]; N];
    /// The first floats of `from`, padded with zeros if it is shorter.
    fn read_padded(self, from: &[f32]) -> Self::Whole;
    /// Writes as many lanes as `to` holds.
    fn write_partly(self, v: Self::Whole, to: &mut [f32]);
    /// `a * b + c`.
    fn fused(self, a: Self::Whole, b: Self::Whole, c: Self::Whole) -> Self::Whole;
    /// For each part, [`Simd::sums`].
    fn sums_by_part(self, v: [Self::Whole; 4]) -> [[f32; 4]; N];
}

impl<S: Simd> Wide<1> for S {
    type Part = S;
    type Whole = S::Vector;

    #[inline(always)]
    fn part(self) -> S {
        self
    }
    #[inline(always)]
    fn join(self, [part]: [S::Vector; 1]) -> S::Vector {
        part
    }
    #[inline(always)]
    fn fill(self, x: f32) -> S::Vector {
        self.splat(x)
    }
    #[inline(always)]
    fn read(self, [from]: &[[f32; LANES]; 1]) -> S::Vector {
        self.load(from)
    }
    #[inline(always)]
    fn write(self, v: S::Vector) -> [[f32; LANES]; 1] {
        [self.store(v)]
    }
    #[inline(always)]
    fn read_padded(self, from: &[f32]) -> S::Vector {
        self.load_padded(from)
    }
    #[inline(always)]
    fn write_partly(self, v: S::Vector, to: &mut [f32]) {
        self.store_partly(v, to);
    }
    #[inline(always)]
    fn fused(self, a: S::Vector, b: S::Vector, c: S::Vector) -> S::Vector {
        self.mul_add(a, b, c)
    }
    #[inline(always)]
    fn sums_by_part(self, v: [S::Vector; 4]) -> [[f32; 4]; 1] {
        [self.sums(v)]
    }
}
