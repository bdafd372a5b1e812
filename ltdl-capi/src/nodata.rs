//! Keeps valid samples from turning into no-data when they are rounded or saturated.

use crate::image::{LTDL_F32, LTDL_F64};
use crate::samples::SampleType;

/// The no-data values of a run with an integer result.
pub(crate) struct Markers {
    given: Vec<f64>,
    /// What each becomes in the result.
    stored: Vec<f64>,
    range: [f64; 2],
}

impl Markers {
    /// `None` if there is nothing to avoid.
    pub fn new(mut given: Vec<f64>, samples: SampleType) -> Option<Self> {
        given.retain(|marker| marker.is_finite());
        let [least, most] = samples.range;
        let stored = given.iter().map(|marker| marker.round().clamp(least, most)).collect();
        let applies = !given.is_empty() && !matches!(samples.code, LTDL_F32 | LTDL_F64);
        applies.then_some(Self { given, stored, range: samples.range })
    }

    /// The nearest integer that is no marker, for a valid sample; a missing one is left alone.
    pub fn avoid(&self, value: f64) -> f64 {
        let [least, most] = self.range;
        let nearest = value.round().clamp(least, most);
        if !self.stored.contains(&nearest) || !value.is_finite() || self.given.contains(&value) {
            return value;
        }
        // Past 2^53, neighbouring doubles are more than 1 apart.
        let step = (nearest.abs() * f64::EPSILON).max(1.0).copysign(value - nearest);
        (1..=self.stored.len())
            .flat_map(|count| [nearest + step * count as f64, nearest - step * count as f64])
            .find(|other| (least..=most).contains(other) && !self.stored.contains(other))
            .unwrap_or(value)
    }
}
