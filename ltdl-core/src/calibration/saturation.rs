//! Samples of a scan that the camera has cut off.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::elements::is_full_scale;
use crate::linalg::simd::vectorised;

/// The sound elements of a line that must rest at a converter's full scale. Chosen: chance puts at
/// most one or two there.
const RESTING: usize = 4;

/// Whether raw lines have reached the camera's limit, which their reflectance no longer shows.
#[derive(Debug)]
pub(super) struct Saturation {
    /// The greatest count of the white, under which the limit cannot lie.
    least: f32,
    /// The limit, or 0.
    reached: AtomicU32,
}

impl Saturation {
    pub fn new(least: f64) -> Self {
        Self { least: least as f32, reached: AtomicU32::new(0) }
    }

    /// Looks at a `line` of raw counts, in which sound elements have `gains`.
    pub fn watch(&self, line: &[f32], gains: &[f32]) {
        let counts = || {
            line.iter().zip(gains).map(|(&x, &gain)| if gain > 0.0 && x > 0.0 { x } else { 0.0 })
        };
        // Positive numbers order as their bits do, and a maximum of integers vectorises.
        let peak = f32::from_bits(vectorised!(|_| counts().fold(0, |top, x| x.to_bits().max(top))));
        if peak >= self.least
            && is_full_scale(peak.into())
            && counts().filter(|&x| x == peak).count() >= RESTING
        {
            self.reached.store(peak as u32, Relaxed);
        }
    }

    /// The limit, if it has been reached since the last call.
    pub fn take(&self) -> Option<u32> {
        Some(self.reached.swap(0, Relaxed)).filter(|&limit| limit > 0)
    }
}
