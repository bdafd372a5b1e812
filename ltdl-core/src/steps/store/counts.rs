//! Keeping totals where a sample holds only a few counts.

use crate::linalg::flat;
use crate::stats::spread;
use crate::steps::whitened::Whitened;

use super::markers::Markers;
use super::restorer::Restorer;

// These three are chosen.
/// Counts are few if the noise at the mean is less than this many of them: under four a sample.
const FEW: f64 = 2.0;
/// The share by which a band's total may differ from the measured one.
const LEEWAY: f64 = 0.004;
/// Plain rounding is given up in a band whose total it would change by this share.
const ROUNDING: f64 = 0.005;
/// The pixels in which rounding is tried. Chosen for speed.
const TRIED: usize = 4096;

/// For each active band, the factor on the height above its least value that restores the total.
/// With few counts the transform's inverse is no longer unbiased.
pub(super) fn total_factors(tile: &Whitened, restorer: &Restorer) -> Option<Vec<f64>> {
    let Whitened { cube, active, levels, units, limits, means, holes, .. } = tile;
    let has_few = |i: usize| {
        let level = &levels[active[i]];
        level.sigma < FEW * level.gain && !limits.get(i).is_some_and(|limits| limits.any())
    };
    if !(0..active.len()).any(has_few) {
        return None;
    }
    let pixels = tile.measured_pixels().max(1) as f64;
    let mut found = vec![0.0; active.len()];
    let mut values = found.clone();
    for (pixel, spectrum) in flat(cube).chunks_exact(active.len()).enumerate() {
        if holes.get(pixel) != Some(&true) {
            restorer.restore(spectrum, &mut values);
            found.iter_mut().zip(&values).for_each(|(mean, x)| *mean += x / pixels);
        }
    }
    let height = |means: &[f64], i: usize| (means[i] - units[active[i]].valid.0).max(0.0);
    let few: Vec<usize> = (0..active.len()).filter(|&i| has_few(i)).collect();
    let measured: f64 = few.iter().map(|&i| height(means, i)).sum();
    let mut wanted: Vec<f64> = (0..active.len()).map(|i| height(&found, i)).collect();
    // In turn, each band comes near its own total, and all together to theirs.
    for _ in 0..4 {
        for &i in &few {
            let leeway = LEEWAY * height(means, i);
            wanted[i] = wanted[i].max(height(means, i) - leeway).min(height(means, i) + leeway);
        }
        let factor = measured / few.iter().map(|&i| wanted[i]).sum::<f64>().max(f64::MIN_POSITIVE);
        few.iter().for_each(|&i| wanted[i] *= factor);
    }
    let factor =
        |i: usize| Some(wanted[i] / height(&found, i)).filter(|x| x.is_finite()).unwrap_or(1.0);
    Some((0..active.len()).map(factor).collect())
}

/// Rounds to whole numbers, carrying what is cut off to the next pixels, in the bands whose total
/// plain rounding would change.
pub(super) struct Rounder {
    carries: Vec<Carry>,
    /// Whether rounding adds more error than denoising has left, in most bands.
    pub is_coarse: bool,
}

struct Carry {
    band: usize,
    owed: f64,
    /// The share of that which each sample is offered.
    rate: f64,
}

impl Rounder {
    pub fn new(tile: &Whitened, restorer: &Restorer) -> Self {
        let bands = tile.active.len();
        let pixels = spread(tile.cube.len() / bands.max(1), TRIED);
        let count = pixels.len() as f64;
        let mut values = vec![0.0; bands];
        let mut sums = vec![[0.0; 2]; bands];
        for pixel in pixels {
            restorer.restore(&flat(&tile.cube)[pixel * bands..][..bands], &mut values);
            for ([total, change], x) in sums.iter_mut().zip(&values) {
                *total += x.abs();
                *change += x.round() - x;
            }
        }
        let carry = |(band, &[total, change]): (usize, &[f64; 2])| {
            // A slow carry moves only the samples that are nearly halfway. Rare counts cannot wait.
            let rate = if total < count { 1.0 } else { 0.02 };
            // Bands start at different points, so that their counts do not all fall in one pixel.
            let owed = (band as f64 * std::f64::consts::SQRT_2).fract() - 0.5;
            (change.abs() > ROUNDING * total).then_some(Carry { band, owed, rate })
        };
        // Rounding errs by 0.29, and denoising by about a quarter of the noise.
        let coarse = tile.active.iter().filter(|&&band| tile.levels[band].sigma < 1.0).count();
        Self {
            carries: sums.iter().enumerate().filter_map(carry).collect(),
            is_coarse: 2 * coarse > bands,
        }
    }

    /// Rounds some of the active bands of the next pixel, if they are `valid`. One that would
    /// become a marker is left as it is.
    pub fn round(&mut self, pixel: &mut [f64], markers: &Markers, valid: impl Fn(usize) -> bool) {
        for Carry { band, owed, rate } in self.carries.iter_mut().filter(|carry| valid(carry.band))
        {
            let x = pixel[*band];
            let rounded = (x + *rate * *owed).round().max(x.floor()).min(x.ceil());
            if !markers.contain(rounded) {
                pixel[*band] = rounded;
                *owed += x - rounded;
            }
        }
    }

    pub fn is_idle(&self) -> bool {
        self.carries.is_empty()
    }
}
