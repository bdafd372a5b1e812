//! Keeps valid samples from turning into no-data when they are rounded or saturated.

use ltdl_stage::to_integer;

/// The no-data values of a run.
pub(crate) struct Markers {
    /// As the sink stores them.
    values: Vec<f64>,
    /// The range of a sink that stores whole numbers.
    integers: Option<[f64; 2]>,
}

impl Markers {
    pub fn new(nodata: &[f64], integers: Option<[f64; 2]>) -> Self {
        let stored = |&marker: &f64| integers.map_or(marker, |range| to_integer(marker, range));
        Self {
            values: nodata.iter().filter(|marker| marker.is_finite()).map(stored).collect(),
            integers,
        }
    }

    pub fn contain(&self, stored: f64) -> bool {
        self.values.contains(&stored)
    }

    /// What to write for a denoised value of a band whose valid samples run from `low` to `high`.
    /// Near a marker outside that range, it stops at the range.
    #[inline]
    pub fn avoid(&self, mut value: f64, (low, high): (f64, f64)) -> f64 {
        for &marker in &self.values {
            if marker < low && value < low && value < marker + 0.5 {
                value = low;
            } else if marker > high && value > high && value > marker - 0.5 {
                value = high;
            }
        }
        match self.integers {
            Some(range) if !self.values.is_empty() => self.step_aside(value, range),
            _ => value,
        }
    }

    /// If the nearest integer is a marker, the nearest that is not.
    fn step_aside(&self, value: f64, [least, most]: [f64; 2]) -> f64 {
        let nearest = to_integer(value, [least, most]);
        if !self.values.contains(&nearest) {
            return value;
        }
        // Past 2^53, neighbouring doubles are more than 1 apart.
        let step = (nearest.abs() * f64::EPSILON).max(1.0).copysign(value - nearest);
        (1..=self.values.len())
            .flat_map(|count| [nearest + step * count as f64, nearest - step * count as f64])
            .find(|other| (least..=most).contains(other) && !self.values.contains(other))
            .unwrap_or(value)
    }
}
