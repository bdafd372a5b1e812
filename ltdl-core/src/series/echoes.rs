//! Noise that frames repeat: a fixed pattern of the pixels, or copies of a frame.
//!
//! A joint run takes it for the scene, and the fresh noise of a trial cannot show that. So such frames
//! go one by one.

use ndarray::{Array1, Array3, ArrayView3, Zip, s};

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
/// Or frames share more than this of it in their flattest places. Tuned on the CAVE crops and the
/// airborne cubes: a weave that the noise hides gives 0.1, and a pattern that costs quality 0.3.
const MOST_WHERE_FLAT: f32 = 0.2;
/// Those are the flattest of so many parts of the squares. Chosen.
const PARTS: usize = 4;
/// The side of the squares into which a trial cuts a frame. Chosen: wider than a block.
pub(super) const SQUARE: usize = 8;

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

/// A fixed pattern in frames of few bands. Texture has its places, and a pattern is everywhere. So
/// what the own runs of two frames both remove from the flattest places is taken for one.
#[derive(Default)]
pub(super) struct Pattern {
    /// For each flat square, the variance that two frames share, and how much of it the joint result
    /// brings back.
    squares: Vec<[f32; 2]>,
    /// For each frame, the mean square of its way to the joint result.
    ways: Vec<f32>,
    /// What the last frame's own result lacks of its samples, and of the judge's.
    last: Option<[Array3<f32>; 2]>,
}

impl Pattern {
    /// Adds a frame, in units of the noise: its `own` result, the `way` from there to the joint one,
    /// and what it `lacks` of the samples and of the judge's.
    pub fn add(&mut self, own: &Array3<f64>, way: &Array3<f32>, lacks: [Array3<f32>; 2]) {
        self.ways.push(mean_product(way.view(), way.view()));
        if let Some([removed, judged]) = &self.last {
            let (rows, columns, _) = own.dim();
            let measure = |(down, across): (usize, usize)| {
                let [top, left] = [down * SQUARE, across * SQUARE];
                let square = s![top..top + SQUARE, left..left + SQUARE, ..];
                let own = own.slice(square);
                let steps = [
                    &own.slice(s![1.., .., ..]) - &own.slice(s![..-1, .., ..]),
                    &own.slice(s![.., 1.., ..]) - &own.slice(s![.., ..-1, ..]),
                ];
                let steps = steps.map(|own| own.mapv(|x| x as f32));
                [
                    steps.iter().map(|own| mean_product(own.view(), own.view())).sum::<f32>(),
                    mean_product(lacks[0].slice(square), removed.slice(square)),
                    mean_product(way.slice(square), judged.slice(square)),
                ]
            };
            let all = ndarray::indices((rows / SQUARE, columns / SQUARE)).into_iter().map(measure);
            let mut all: Vec<_> = all.filter(|own| own.iter().all(|x| x.is_finite())).collect();
            all.sort_by(|a, b| a[0].total_cmp(&b[0]));
            let flattest = &all[..all.len().div_ceil(PARTS)];
            self.squares.extend(flattest.iter().map(|own| [own[1], own[2]]));
        }
        self.last = Some(lacks);
    }

    /// For each frame, the part of its weight that it owes to a pattern, which the judge holds too.
    /// It is empty if there is none.
    pub fn shares(&self) -> Vec<f64> {
        let [shared, kept] = [0, 1].map(|part| {
            self.squares.iter().map(|own| own[part]).collect::<Array1<f32>>().mean().unwrap_or(0.0)
        });
        let ways = self.ways.iter().filter(|_| shared > MOST_WHERE_FLAT);
        ways.map(|way| f64::from(kept / way)).collect()
    }
}

fn mean_product(a: ArrayView3<'_, f32>, b: ArrayView3<'_, f32>) -> f32 {
    let (sum, count) = Zip::from(a).and(b).fold((0.0, 0.0), |(sum, count), a, b| {
        if (a * b).is_finite() { (sum + f64::from(a * b), count + 1.0) } else { (sum, count) }
    });
    (sum / count) as f32
}
