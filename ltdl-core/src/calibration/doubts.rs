//! What a scan itself shows to be wrong with its calibration, or with its lack of one.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::elements::is_full_scale;
use super::frame::typical;
use crate::Noise;
use crate::linalg::simd::vectorised;
use crate::stage::RunContext;

/// The reflectance that no scene has in most bands. Chosen: no panel has over half of it.
const BRIGHTEST: f32 = 2.0;
/// The sound elements of a line that must rest at a converter's full scale. Chosen: chance puts at
/// most one or two there.
const RESTING: usize = 4;

/// The warnings of a run that has found this `noise`.
pub(crate) fn doubts(run: &RunContext<'_>, noise: &Noise) -> Vec<String> {
    let Some(conversion) = &run.conversion else {
        let is_given = !run.params.panel.is_empty() || run.params.exposure_ratio > 0.0;
        let unused = "There is no white reference, so panel and exposure-ratio were not used.";
        return is_given
            .then(|| unused.into())
            .into_iter()
            .chain(noise.calibration_advice())
            .collect();
    };
    let is_too_bright = typical(noise.bands.iter().map(|band| band.mean as f32)) > BRIGHTEST;
    let too_bright = is_too_bright.then(|| {
        format!(
            "The mean reflectance is over {BRIGHTEST} in most bands. Make sure that the white \
             reference shows the lit panel, and that exposure-ratio is right."
        )
    });
    let saturated = conversion.saturation.take().map(|limit| {
        format!(
            "Some samples of the scan are at the camera's limit of {limit}, so their reflectance is \
             too low. A shorter exposure avoids that."
        )
    });
    too_bright.into_iter().chain(saturated).collect()
}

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
    fn take(&self) -> Option<u32> {
        Some(self.reached.swap(0, Relaxed)).filter(|&limit| limit > 0)
    }
}
