//! Noise that is cut off at a limit, as at zero in unsigned data and at saturation.
//!
//! Near a limit the noise is weaker and its mean is not zero. The estimate of its level allows for
//! the first, and the result is corrected for the second.

use std::sync::LazyLock;

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::stats::{median, spread};
use crate::steps::gaps::{Slab, bits};

// These four are chosen.
/// The pixels in which limits are sought, and how many of them must be at one.
const SAMPLE: usize = 16_384;
const FEWEST: usize = 12;
/// Samples beside one at the limit must typically be this many steps of quantisation away from it.
/// Otherwise the limit is just the lowest of a few counts.
const STEPS: f32 = 2.5;
/// Values this close, in a tile's units, are the same but for rounding.
const SAME: f32 = 2e-6;
/// With this share of a band at its least value, that value means no counts. Derived: clipping
/// takes only half of the noise about black.
const COUNTS: f64 = 0.6;

/// A band's lower and upper limit, in the tile's units.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub ends: [Option<f64>; 2],
    /// The share of the samples that lie at each.
    pub shares: [f64; 2],
}

/// The direction from each limit into the data.
const INWARD: [f64; 2] = [1.0, -1.0];

pub(crate) fn find(runner: &Runner<'_>, slab: &Slab) -> Result<Vec<Limits>> {
    let (rows, columns, bands) = slab.cube.dim();
    let pixels: Vec<usize> = spread(rows * columns - 1, SAMPLE).collect();
    // The least of each band, or of its negative, and how often that occurs.
    let piles = runner.map(INWARD.into_iter(), |sign| {
        let mut least = vec![f32::INFINITY; bands];
        let mut counts = vec![0u32; bands];
        let mut values = vec![0.0; bands];
        vectorised!(|_| for &pixel in &pixels {
            values.iter_mut().zip(slab.spectrum(pixel)).for_each(|(to, x)| *to = sign as f32 * x);
            bits(slab.missing[pixel]).for_each(|band| values[band] = f32::MAX);
            for ((least, count), &x) in least.iter_mut().zip(&mut counts).zip(&values) {
                *count = if x < *least - SAME { 1 } else { *count + u32::from(x <= *least + SAME) };
                *least = if x < *least { x } else { *least };
            }
        });
        (least, counts)
    })?;
    runner.map(0..bands, |band| {
        let mut limits = Limits::default();
        for (end, (least, counts)) in piles.iter().enumerate() {
            let count = counts[band] as usize;
            let sign = INWARD[end] as f32;
            let excess = |pixel: usize| {
                (!slab.is_missing(pixel, band))
                    .then(|| sign * slab.spectrum(pixel)[band] - least[band])
            };
            if count >= FEWEST && least[band] < f32::MAX && is_cut(&pixels, count, excess) {
                limits.ends[end] = Some(f64::from(sign * least[band]));
                limits.shares[end] = count as f64 / pixels.len() as f64;
            }
        }
        limits
    })
}

/// Whether `count` samples at the extreme are a pile that a limit made.
fn is_cut(pixels: &[usize], count: usize, excess: impl Fn(usize) -> Option<f32>) -> bool {
    let inside = || pixels.iter().filter_map(|&pixel| excess(pixel)).filter(|&x| x > SAME);
    let step = inside().fold(f32::INFINITY, f32::min);
    let next = inside().filter(|&x| x <= step + SAME).count();
    let pairs = pixels.iter().filter_map(|&pixel| Some((excess(pixel)?, excess(pixel + 1)?)));
    let mut beside: Vec<f32> =
        pairs.filter(|(a, b)| (*a <= SAME) != (*b <= SAME)).map(|(a, b)| a.max(b)).collect();
    count > 2 * next && beside.len() >= FEWEST && median(&mut beside) > STEPS * step
}

/// Drops the lower limits if they are the zeros of counts, and says so. The caller knows that the noise
/// depends on the signal.
pub(crate) fn forget_zeros_of_counts(bands: &mut [Limits]) -> bool {
    let are_counts = bands.iter().any(|band| band.shares[0] > COUNTS);
    for band in bands.iter_mut().filter(|_| are_counts) {
        (band.ends[0], band.shares[0]) = (None, 0.0);
    }
    are_counts
}

impl Limits {
    pub fn share(&self) -> f64 {
        self.shares[0] + self.shares[1]
    }

    pub fn any(&self) -> bool {
        self.ends.iter().any(Option::is_some)
    }

    /// The share of its variance that noise keeps where the clipped samples have this `mean`.
    pub fn variance_kept(&self, mean: f64, sigma: f64) -> f64 {
        let ends =
            self.ends.iter().zip(INWARD).filter_map(|(end, sign)| Some(sign * (mean - (*end)?)));
        ends.map(|distance| Moments::at(distance / sigma).variance).product()
    }
}

/// The value whose noise, once clipped at the limit `end`, has this `mean`; but never one beyond
/// the limit, where the data say too little.
pub(crate) fn unclip(mean: f64, end: usize, limit: f64, sigma: f64) -> f64 {
    let distance = INWARD[end] * (mean - limit) / sigma;
    if distance >= FAR {
        mean
    } else {
        limit + INWARD[end] * sigma * Moments::at(distance).value.max(0.0)
    }
}

/// From this many deviations on, a limit moves the mean by less than 1e-5 of one.
const FAR: f64 = 4.0;
const ENTRIES: usize = 512;

/// A normal variable of unit variance that is clipped at 0.
#[derive(Clone, Copy)]
struct Moments {
    /// Its mean before clipping, and its variance after.
    value: f64,
    variance: f64,
}

/// The moments at even steps of the clipped mean.
static TABLE: LazyLock<Vec<Moments>> = LazyLock::new(|| {
    // By the value, the mean grows at the rate of the normal distribution function, and the mean
    // square at twice the mean.
    let step = 1e-3;
    let [mut below, mut mean, mut square] = [0.0; 3];
    let mut value = -6.0f64;
    let mut table = Vec::new();
    while table.len() <= ENTRIES {
        if mean >= table.len() as f64 * FAR / ENTRIES as f64 {
            table.push(Moments { value, variance: square - mean * mean });
        }
        let added =
            step * (-0.5 * (value + step / 2.0).powi(2)).exp() / std::f64::consts::TAU.sqrt();
        let rise = step * (below + added / 2.0);
        square += step * (2.0 * mean + rise);
        mean += rise;
        below += added;
        value += step;
    }
    table
});

impl Moments {
    /// Where the clipped variable has this mean.
    fn at(mean: f64) -> Self {
        if mean >= FAR {
            return Self { value: mean, variance: 1.0 };
        }
        let place = mean.max(0.0) * ENTRIES as f64 / FAR;
        let [low, high] = [TABLE[place as usize], TABLE[place as usize + 1]];
        let between = |low: f64, high: f64| low + place.fract() * (high - low);
        Self {
            value: between(low.value, high.value),
            variance: between(low.variance, high.variance),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_moments_are_those_of_a_clipped_normal_variable() {
        // The value, then the clipped mean and variance, from the closed forms.
        for [value, mean, variance] in
            [[0.0, 0.39894, 0.34085], [1.0, 1.08332, 0.75109], [2.0, 2.00849, 0.96020]]
        {
            assert!((unclip(10.0 + 2.0 * mean, 0, 10.0, 2.0) - 10.0 - 2.0 * value).abs() < 4e-3);
            assert!((unclip(10.0 - 2.0 * mean, 1, 10.0, 2.0) - 10.0 + 2.0 * value).abs() < 4e-3);
            assert!((Moments::at(mean).variance - variance).abs() < 2e-3);
        }
        assert_eq!(unclip(9.0, 0, 10.0, 2.0), 10.0);
    }
}
