//! Noise that frames repeat: a fixed pattern of the pixels, or copies of a frame.
//!
//! A joint run takes it for the scene, and the fresh noise of a trial cannot show that. So such frames
//! go one by one.

use ndarray::{Array3, ArrayView3, Zip, s};

use crate::BandNoise;
use crate::stats::quantile;

/// The most of its noise's variance that a frame may share with the next. Tuned on the airborne
/// cubes: from about there a joint run loses.
const MOST_SHARED: f32 = 0.1;
/// With fewer bands, a frame by itself cannot tell noise from texture well. Chosen.
pub(super) const FEWEST_BANDS: usize = 8;
/// Then the joint run must find so much less noise than the frame's own, whose estimate may hold
/// texture. Chosen: frames then share 85% of their noise's variance.
const QUIETER: f64 = 0.57;

#[derive(Default)]
pub(super) struct Echoes {
    /// For each frame so far, whether it repeats noise.
    pub frames: Vec<bool>,
    last: Option<Array3<f32>>,
}

impl Echoes {
    /// Adds a frame: what its own run `removed` in units of the noise, with NaN where it lacks a
    /// sample, and the noise of its bands in that run and the joint one.
    pub fn add(&mut self, removed: Array3<f32>, own: &[BandNoise], joint: &[BandNoise]) {
        let pairs = own.iter().zip(joint).filter(|(own, _)| !own.unchanged);
        let is_quiet = quantile(pairs.map(|(own, joint)| joint.sigma / own.sigma), 0.5) < QUIETER;
        // Texture that both frames lost is in the next band too, and noise is not.
        let is_shared =
            self.last.as_ref().filter(|_| own.len() >= FEWEST_BANDS).is_some_and(|last| {
                let (lower, upper) = (s![.., .., ..-1], s![.., .., 1..]);
                mean_product(removed.view(), last.view())
                    - mean_product(removed.slice(lower), last.slice(upper))
                    > MOST_SHARED
            });
        self.frames.last_mut().into_iter().for_each(|before| *before |= is_shared);
        self.frames.push(is_quiet || is_shared);
        self.last = Some(removed);
    }
}

fn mean_product(a: ArrayView3<'_, f32>, b: ArrayView3<'_, f32>) -> f32 {
    let (sum, count) = Zip::from(a).and(b).fold((0.0, 0.0), |(sum, count), a, b| {
        if (a * b).is_finite() { (sum + f64::from(a * b), count + 1.0) } else { (sum, count) }
    });
    (sum / count) as f32
}
