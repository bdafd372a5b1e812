//! Samples of a scan that the camera has cut off.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::peak::{Peak, is_full_scale};
use crate::linalg::simd::vectorised;

/// The sound elements of a line that must rest at a limit. Chosen: chance puts at most one or two
/// there.
const RESTING: u32 = 4;

/// Whether raw lines have reached the camera's limit, which their reflectance no longer shows.
#[derive(Debug)]
pub(super) struct Saturation {
    /// The greatest count of the white, under which the limit cannot lie.
    least: f32,
    /// Whether the white has shown that this is the limit.
    is_limit: bool,
    /// The bits of the limit, or 0.
    reached: AtomicU32,
}

impl Saturation {
    pub fn new(least: f64, is_limit: bool) -> Self {
        Self { least: least as f32, is_limit, reached: AtomicU32::new(0) }
    }

    /// Looks at a `line` of raw counts, in which sound elements have `gains`.
    pub fn watch(&self, line: &[f32], gains: &[f32]) {
        let counts = || {
            line.iter().zip(gains).map(|(&x, &gain)| if gain > 0.0 && x > 0.0 { x } else { 0.0 })
        };
        // Positive numbers order as their bits do, and a maximum of integers vectorises.
        let peak = f32::from_bits(vectorised!(|_| counts().fold(0, |top, x| x.to_bits().max(top))));
        let resting = || vectorised!(|_| counts().map(|x| u32::from(x == peak)).sum::<u32>());
        if peak < self.least || resting() < RESTING {
            return;
        }
        let is_known = is_full_scale(peak.into()) || self.is_limit && peak == self.least;
        let is_piled = || {
            let mut all = Peak::NONE;
            counts().filter(|&x| x > 0.0).for_each(|x| all.add(x.into()));
            all.is_piled(1)
        };
        if is_known || is_piled() {
            self.reached.store(peak.to_bits(), Relaxed);
        }
    }

    /// The limit, if it has been reached since the last call.
    pub fn take(&self) -> Option<f32> {
        Some(f32::from_bits(self.reached.swap(0, Relaxed))).filter(|&limit| limit > 0.0)
    }
}
