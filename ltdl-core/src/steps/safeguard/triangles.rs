//! The weights of the sums that are tested: triangles that double in width and overlap by half or
//! more, so that any smooth peak is close to one of them.

use std::ops::Range;

/// A triangle along an axis. At scale 0 it is one sample.
#[derive(Clone, Copy)]
pub(super) struct Triangle {
    pub centre: usize,
    pub scale: usize,
    /// That of the axis, which cuts it off.
    pub length: usize,
}

/// The samples from one triangle of a scale to the next.
pub(super) fn stride(scale: usize) -> usize {
    1 << scale.saturating_sub(1)
}

impl Triangle {
    /// All of a scale. The last may lie past the end.
    pub fn all(scale: usize, length: usize) -> impl ExactSizeIterator<Item = Self> + Clone {
        let count = (length - 1).div_ceil(stride(scale)) + 1;
        (0..count).map(move |i| Self { centre: i * stride(scale), scale, length })
    }

    pub fn span(self) -> Range<usize> {
        let reach = 1 << self.scale;
        (self.centre + 1).saturating_sub(reach)..self.length.min(self.centre + reach)
    }

    /// With a peak of 1.
    pub fn weights(self) -> impl Iterator<Item = (usize, f32)> + Clone {
        let slope = ((1usize << self.scale) as f32).recip();
        self.span().map(move |at| (at, 1.0 - slope * at.abs_diff(self.centre) as f32))
    }

    pub fn norm(self) -> f32 {
        self.weights().map(|(_, weight)| weight * weight).sum::<f32>().sqrt()
    }

    /// The sum of `values` under it, in units of white noise.
    pub fn sum(self, values: &[f32]) -> f32 {
        self.weights().map(|(at, weight)| weight * values[at]).sum::<f32>() / self.norm()
    }
}

/// The sums under the triangles of one scale after another, for `N` spectra side by side.
pub(super) struct Cascade<'a, const N: usize> {
    /// The sums of the last scale, at the stride of the next.
    narrow: &'a mut [[f32; N]],
    is_first: bool,
}

impl<'a, const N: usize> Cascade<'a, N> {
    /// It spoils the `bands`.
    #[inline(always)]
    pub fn new(bands: &'a mut [[f32; N]]) -> Self {
        Self { narrow: bands, is_first: true }
    }

    /// Calls `visit` with each sum of the next scale, and with as many of `nodes`.
    #[inline(always)]
    pub fn next<T>(
        &mut self,
        nodes: impl IntoIterator<Item = T>,
        mut visit: impl FnMut(T, [f32; N]),
    ) {
        let narrow = std::mem::take(&mut self.narrow);
        let (count, nodes) = (narrow.len(), nodes.into_iter());
        if std::mem::take(&mut self.is_first) {
            for (node, &sum) in nodes.zip(&*narrow) {
                visit(node, sum);
            }
            self.narrow = narrow;
            return;
        }
        // A triangle with half of each of its neighbours is one of twice the width.
        let (mut before, mut own) = ([0.0; N], narrow[0]);
        for (i, node) in (0..count).zip(nodes) {
            let after = if i + 1 < count { narrow[i + 1] } else { [0.0; N] };
            let mut sum = own;
            for lane in 0..N {
                sum[lane] += 0.5 * (before[lane] + after[lane]);
            }
            visit(node, sum);
            // Of two in a row, the next scale needs the first.
            if i % 2 == 0 {
                narrow[i / 2] = sum;
            }
            (before, own) = (own, after);
        }
        if count % 2 == 0 {
            for lane in 0..N {
                narrow[count / 2][lane] = 0.5 * before[lane];
            }
        }
        self.narrow = &mut narrow[..count / 2 + 1];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cascade_gives_the_triangles_of_every_scale() {
        for length in [1, 2, 7, 8, 31, 50] {
            let values: Vec<f32> = (0..length).map(|i| (i * i % 7) as f32 - 2.0).collect();
            let mut bands = values.clone();
            let mut cascade = Cascade::<1>::new(bands.as_chunks_mut().0);
            for scale in 0..6 {
                let triangles: Vec<_> = Triangle::all(scale, length).collect();
                let mut seen = 0;
                cascade.next(&triangles, |triangle, [sum]| {
                    assert!((triangle.sum(&values) * triangle.norm() - sum).abs() < 1e-4);
                    seen += 1;
                });
                assert_eq!(seen, triangles.len());
            }
        }
    }
}
