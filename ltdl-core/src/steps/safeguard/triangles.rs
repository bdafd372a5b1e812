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

/// Mixes each row of `width` samples with half of the rows beside it, which doubles a triangle.
#[inline(always)]
pub(super) fn widen(rows: &[f32], width: usize, wider: &mut Vec<f32>) {
    wider.clear();
    wider.extend_from_slice(rows);
    wider[width..].iter_mut().zip(rows).for_each(|(sum, x)| *sum += 0.5 * x);
    wider.iter_mut().zip(&rows[width..]).for_each(|(sum, x)| *sum += 0.5 * x);
}

/// Keeps every other row of what [`widen`] made of `rows`, and adds one that lies past the end if
/// the last is not among them.
#[inline(always)]
pub(super) fn thin(rows: &[f32], wider: &[f32], width: usize, thinned: &mut Vec<f32>) {
    thinned.clear();
    wider.chunks_exact(width).step_by(2).for_each(|row| thinned.extend_from_slice(row));
    if (rows.len() / width).is_multiple_of(2) {
        thinned.extend(rows[rows.len() - width..].iter().map(|x| 0.5 * x));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widening_and_thinning_give_the_triangles_of_every_scale() {
        for length in [1, 2, 7, 8, 31, 50] {
            let values: Vec<f32> = (0..length).map(|i| (i * i % 7) as f32 - 2.0).collect();
            let (mut rows, mut wider, mut thinned) = (values.clone(), Vec::new(), Vec::new());
            for scale in 1..6 {
                widen(&rows, 1, &mut wider);
                assert_eq!(wider.len(), Triangle::all(scale, length).len());
                for (triangle, sum) in Triangle::all(scale, length).zip(&wider) {
                    assert!((triangle.sum(&values) * triangle.norm() - sum).abs() < 1e-4);
                }
                thin(&rows, &wider, 1, &mut thinned);
                rows.clone_from(&thinned);
            }
        }
    }
}
