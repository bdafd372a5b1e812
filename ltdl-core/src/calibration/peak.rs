//! The greatest of some counts, and the signs that it is the camera's limit.

/// The standard errors by which the samples at a limit must outnumber those under it. Chosen: the
/// tail of noise, which thins out, does not reach that in a day of lines.
const SURE: f64 = 4.0;

/// The two greatest values, each with the number of its samples.
#[derive(Clone, Copy)]
pub(super) struct Peak([(f64, usize); 2]);

impl Peak {
    pub const NONE: Self = Self([(f64::NEG_INFINITY, 0); 2]);

    pub fn add(&mut self, x: f64) {
        let [top, next] = &mut self.0;
        if x > top.0 {
            (*next, *top) = (*top, (x, 1));
        } else if x == top.0 {
            top.1 += 1;
        } else if x > next.0 {
            *next = (x, 1);
        } else if x == next.0 {
            next.1 += 1;
        }
    }

    pub fn value(&self) -> f64 {
        self.0[0].0
    }

    pub fn has_others(&self) -> bool {
        self.0[1].1 > 0
    }

    /// Whether over twice as many samples have it as have the next value, and that is no chance.
    /// They may be so many `copies` of one another.
    pub fn is_piled(&self, copies: usize) -> bool {
        let [at, under] = self.0.map(|own| own.1 as f64 / copies as f64);
        at - under > under.max(SURE * (at + under).sqrt())
    }
}

/// Whether a `count` is the greatest of a converter of 8 bits or more, in any bits of a word.
pub(super) fn is_full_scale(count: f64) -> bool {
    let whole = count as u64;
    let bits = whole.checked_shr(whole.trailing_zeros()).unwrap_or(0);
    whole as f64 == count && bits >= 255 && bits & bits.wrapping_add(1) == 0
}
