//! Which samples of a NetCDF variable are measurements.

/// Cited: what NetCDF puts in samples that were never written, by NumPy's letter for the type and
/// its size. Its guide advises against one for bytes.
pub fn default_fill(kind: char, size: usize) -> Option<f64> {
    Some(match (kind, size) {
        ('i', 2) => -32767.0,
        ('u', 2) => 65535.0,
        ('i', 4) => -2_147_483_647.0,
        ('u', 4) => 4_294_967_295.0,
        ('i', 8) => -9_223_372_036_854_775_806_i64 as f64,
        ('u', 8) => 18_446_744_073_709_551_614_u64 as f64,
        ('f', 4 | 8) => 9.969_209_968_386_869e36,
        _ => return None,
    })
}

/// A valid range as a file states it, with infinities for the limits that it lacks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stated {
    /// The least and the greatest value.
    pub limits: [f64; 2],
    /// Whether they have a floating-point type.
    pub are_floats: bool,
    /// For packed integers: the scale, the offset, and the least and the greatest of their type.
    pub packing: Option<[f64; 4]>,
}

impl Stated {
    /// The range in the units of the stored `samples`, which are some that are not missing.
    ///
    /// CF wants the limits of packed integers packed too, but many files have them in physical
    /// units. Their type tells, unless that reading leaves out most samples and the other does not.
    pub fn stored(&self, samples: &[f64]) -> [f64; 2] {
        let Some([scale, offset, least, most]) = self.packing else { return self.limits };
        let mut physical = self.limits.map(|limit| (limit - offset) / scale);
        physical.sort_by(f64::total_cmp);
        // A limit within a hundredth of a step is that step: the scale has few digits.
        let physical = [(physical[0] - 0.01).ceil(), (physical[1] + 0.01).floor()];
        let fit = |range: [f64; 2]| {
            let is_stored = |x: &f64| x.fract() == 0.0 && (least..=most).contains(x);
            range.iter().filter(|limit| limit.is_finite()).all(is_stored)
        };
        let is_physical = self.are_floats && (fit(physical) || !fit(self.limits))
            // Packing into three values would be pointless.
            || self.limits[1] - self.limits[0] <= 2.0;
        let [likely, other] =
            if is_physical { [physical, self.limits] } else { [self.limits, physical] };
        if excludes_most(likely, samples) && !excludes_most(other, samples) {
            other
        } else {
            likely
        }
    }
}

/// Whether most samples lie outside `range`, and are not all one value, as fill would be.
pub fn excludes_most([least, most]: [f64; 2], samples: &[f64]) -> bool {
    let outside: Vec<f64> = samples.iter().copied().filter(|&x| x < least || x > most).collect();
    let Some(&middle) = outside.get(outside.len() / 2) else { return false };
    let fill = outside.iter().filter(|&&x| x == middle).count();
    2 * (outside.len() - fill) > samples.len() - fill
}

/// The warning for a range that [excludes most](excludes_most) samples.
pub fn warning([least, most]: [f64; 2]) -> String {
    format!(
        "most samples lie outside the valid range of {least} to {most}, so they count as missing \
         and are not denoised"
    )
}
