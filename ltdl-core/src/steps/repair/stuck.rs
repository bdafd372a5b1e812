//! Salt and pepper: outliers that have the exact value of many others, however dense they are.
//!
//! They strike whatever the scene is there. The zeros of photon counts, and values that were
//! clipped or thresholded, follow the scene and crowd together.

use super::chance;
use super::judge::Certainty;
use crate::stats::{median, spread};
use crate::steps::gaps::{Slab, neighbours};

// These are chosen.
/// The pixels among which such values are sought, and those on which each is judged.
const SOUGHT: usize = 1024;
const JUDGED: usize = 4096;
/// How many times as common as as many values to each side one must be, since integers all repeat.
const COMMONER: usize = 4;
/// The least share of the band that must be left to predict from.
const SOUND: f32 = 0.2;
/// The standard deviations from the scene that noise does not bridge often enough to give a value
/// at the top of the band, and at its bottom, where counts have their zeros.
const DETACHED: [f32; 2] = [3.0, 4.0];

/// The pixels of a band that are stuck.
pub(super) fn find(slab: &Slab, band: usize) -> (Vec<usize>, Certainty) {
    let valid = |count| spread(slab.missing.len(), count).filter(|&at| !slab.is_missing(at, band));
    let mut sample: Vec<f32> = valid(SOUGHT).map(|pixel| slab.spectrum(pixel)[band]).collect();
    sample.sort_unstable_by(f32::total_cmp);
    let runs: Vec<&[f32]> = sample.chunk_by(|a, b| a == b).collect();
    let is_common = |&i: &usize| {
        let near = i.saturating_sub(COMMONER)..runs.len().min(i + COMMONER + 1);
        near.filter(|&other| other != i)
            .all(|other| runs[i].len() > COMMONER * (runs[other].len() + 1))
    };
    let common: Vec<usize> = (0..runs.len()).filter(is_common).collect();
    let taken: usize = common.iter().map(|&i| runs[i].len()).sum();
    if !(1..=COMMONER).contains(&common.len()) || taken as f32 > (1.0 - SOUND) * sample.len() as f32
    {
        return (Vec::new(), Certainty::Sure);
    }
    let view = Band { slab, band, values: common.iter().map(|&i| runs[i][0]).collect() };
    let guessed: Vec<(usize, f32)> =
        valid(JUDGED).filter_map(|pixel| Some((pixel, view.guess(pixel)?))).collect();
    let sound = guessed.iter().filter(|(pixel, _)| !view.values.contains(&view.at(*pixel)));
    let squares = sound.clone().map(|(pixel, guess)| (view.at(*pixel) - guess).powi(2));
    let noise = (squares.sum::<f32>() / sound.count() as f32).sqrt();

    let spreads: Vec<_> = view.values.iter().map(|&value| view.scatter(value, &guessed)).collect();
    let is_proven = |k: &usize| {
        let detached = DETACHED[usize::from(common[*k] == 0)] * noise;
        let is_inner = (1..runs.len() - 1).contains(&common[*k]);
        spreads[*k].is_some_and(|distance| is_inner || distance > detached)
    };
    let proven: Vec<usize> = (0..common.len()).filter(is_proven).collect();
    if proven.is_empty() {
        return (Vec::new(), Certainty::Sure);
    }
    // Salt vouches for pepper. Where that is mixed with clipped noise, only its size can tell.
    let is_stuck = |&pixel: &usize| {
        let Some(k) = view.values.iter().position(|&x| x == view.at(pixel)) else { return false };
        let is_far = |guess: f32| (guess - view.values[k]).abs() > DETACHED[0] * noise;
        !slab.is_missing(pixel, band)
            && (spreads[k].is_some() || view.guess(pixel).is_some_and(is_far))
    };
    let only_zeros = proven.iter().all(|&k| common[k] == 0);
    let certainty = if only_zeros { Certainty::Likely } else { Certainty::Sure };
    ((0..slab.missing.len()).filter(is_stuck).collect(), certainty)
}

/// A band, and the values that are too common in it.
struct Band<'a> {
    slab: &'a Slab,
    band: usize,
    values: Vec<f32>,
}

impl Band<'_> {
    fn at(&self, pixel: usize) -> f32 {
        self.slab.spectrum(pixel)[self.band]
    }

    /// The mean of the sound samples around a pixel.
    fn guess(&self, pixel: usize) -> Option<f32> {
        let (rows, columns, _) = self.slab.cube.dim();
        let valid =
            neighbours(pixel, rows, columns).filter(|&at| !self.slab.is_missing(at, self.band));
        let sound = valid.map(|at| self.at(at)).filter(|x| !self.values.contains(x));
        let (sum, count) = sound.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
        (count > 0.0).then(|| sum / count)
    }

    /// If `value` is scattered at random, in this band alone: how far the scene lies from it in the
    /// half of the `guessed` pixels where that is furthest.
    fn scatter(&self, value: f32, guessed: &[(usize, f32)]) -> Option<f32> {
        let (rows, columns, _) = self.slab.cube.dim();
        let distance = |&(_, guess): &(usize, f32)| (guess - value).abs();
        let middle = median(&mut guessed.iter().map(distance).collect::<Vec<_>>());
        let hits: Vec<_> = guessed.iter().filter(|(pixel, _)| self.at(*pixel) == value).collect();
        let mut far: Vec<f32> =
            hits.iter().map(|hit| distance(hit)).filter(|&x| x > middle).collect();
        // So many in the far half cannot be the scene's tail, and so few would follow the scene.
        let is_even = far.len() as f32 > chance::exponential(1)
            && !chance::exceeds(hits.len() - far.len(), hits.len(), 0.55);
        let share = hits.len() as f32 / guessed.len() as f32;
        let is_random = |step: usize| {
            let next = hits.iter().map(|(pixel, _)| (pixel + step) % (rows * columns));
            let next = next.filter(|&pixel| !self.slab.is_missing(pixel, self.band));
            let (trials, alike) =
                (next.clone().count(), next.filter(|&at| self.at(at) == value).count());
            !chance::exceeds(alike, trials, share + 0.05)
                && !chance::exceeds(trials - alike, trials, 1.0 - 0.8 * share)
        };
        (is_even && is_random(1) && is_random(columns)).then(|| median(&mut far))
    }
}
