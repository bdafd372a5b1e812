//! How the noise grows with the signal.

use crate::stats::spread;

/// The darkest of this many parts of the patches sets the floor, at this share of its variance.
/// Chosen: the floor then lies below nearly all that a right model covers.
const DARKEST: (usize, f64) = (50, 0.7);

/// How the variance changes with the level, over the variance at the mean level.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    pub gain: f64,
    pub floor: f64,
}

impl Shape {
    pub fn fit(levels: &[f64], mean: f64, energies: &[f64]) -> Self {
        let (intercept, slope) = straight_line(levels, mean, energies);
        let gain = slope / intercept;
        if !(gain.is_finite() && intercept > 0.0) {
            return Self::default();
        }
        let mut patches: Vec<(f64, f64)> =
            spread(levels.len(), 4096).map(|i| (levels[i], energies[i])).collect();
        let count = (patches.len() / DARKEST.0).max(16).min(patches.len());
        patches.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
        let darkest = |part: fn(&(f64, f64)) -> f64| {
            patches[..count].iter().map(part).sum::<f64>() / count as f64
        };
        let fitted = 1.0 + gain * (darkest(|patch| patch.0) - mean);
        let floor = DARKEST.1 * fitted.max(darkest(|patch| patch.1) / intercept).min(1.0);
        Self { gain, floor }
    }
}

/// The energy at the mean level, and its slope. The line is fitted to bins of level, each weighted
/// by its precision.
fn straight_line(levels: &[f64], mean: f64, energies: &[f64]) -> (f64, f64) {
    const BINS: usize = 32;
    let (low, high) = levels.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| {
        (if x < low { x } else { low }, if x > high { x } else { high })
    });
    let factor = (BINS * BINS) as f64 / (high - low);
    let mut bins = [(0.0f64, 0.0, 0.0); BINS];
    for (level, energy) in levels.iter().zip(energies) {
        // Narrow bins in the dark, where the variance changes fastest in proportion.
        let place = (((level - low) * factor) as f32).sqrt() as u8;
        let bin = &mut bins[usize::from(place).min(BINS - 1)];
        *bin = (bin.0 + 1.0, bin.1 + level - mean, bin.2 + energy);
    }
    let overall = bins.iter().map(|bin| bin.2).sum::<f64>() / energies.len() as f64;
    let mut intercept = overall;
    let mut slope = 0.0;
    for _ in 0..4 {
        let [mut w, mut x, mut y, mut xx, mut xy] = [0.0; 5];
        for (count, level, energy) in
            bins.iter().filter(|bin| bin.0 > 0.0).map(|bin| (bin.0, bin.1 / bin.0, bin.2 / bin.0))
        {
            let weight = count / (intercept + slope * level).max(0.05 * overall).powi(2);
            [w, x, y, xx, xy] = [
                w + weight,
                x + weight * level,
                y + weight * energy,
                xx + weight * level * level,
                xy + weight * level * energy,
            ];
        }
        slope = (w * xy - x * y) / (w * xx - x * x);
        intercept = (y - slope * x) / w;
    }
    (intercept, slope)
}
