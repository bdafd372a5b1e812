//! What a kernel may ask of a vector, and the portable answer.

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

/// The sets of instructions, from the narrowest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
#[allow(dead_code, reason = "not every processor has each")]
pub(crate) enum Path {
    Portable,
    Native,
    Wide,
}

#[cfg(test)]
thread_local! {
    /// The widest path that this thread may take.
    pub(crate) static WIDEST: std::cell::Cell<Path> = const { std::cell::Cell::new(Path::Wide) };
}

impl Path {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    #[inline(always)]
    pub(super) fn is_allowed(self) -> bool {
        #[cfg(test)]
        return self <= WIDEST.get();
        #[cfg(not(test))]
        true
    }
}
