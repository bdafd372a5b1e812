//! The generalised Anscombe transform, for read noise plus shot noise.

use super::level::Level;
use super::tone::{FAR, QUIETER};

// These two are tuned on simulated and real counts.
/// The transform has unit noise at this many times a band's mean count. Below one count, its noise
/// still grows with the signal.
const BRIGHTER: f64 = 2.0;
/// Sparse counts are denoised as if their noise were this much stronger, for its long tail.
const SPARSE_CAUTION: f32 = 1.25;

/// Without a floor, the knee lies at no counts. Values below it are the tail of brighter ones, and
/// are given a noise of this many counts. Tuned on Gaussian noise that grows with the signal.
const BELOW_ZERO: f32 = 4.0;

/// From this transform on, which is that of about four counts, the inverse is taken in single
/// precision. Chosen.
const BRIGHT: f32 = 4.0;

/// The transform of one band, from values that are centred and in units of the noise at the mean.
/// Below a knee, where the variance stops falling, it goes on as a straight line.
#[derive(Clone, Copy)]
pub(super) struct Curve {
    /// The gain over sigma, which is one over the root of the photon count at the mean.
    pub bend: f32,
    knee: f32,
    /// The transform of the knee, and its slope there.
    at_knee: f32,
    slope: f32,
    /// What the transform leaves of unit noise.
    pub deviation: f32,
}

impl Curve {
    pub fn new(level: &Level) -> Self {
        let bend = (level.gain / level.sigma) as f32;
        let floor = (level.least / level.sigma).powi(2) as f32;
        let knee = ((floor - 1.0) / bend).max(f32::MIN);
        let variance =
            if floor > 0.0 { floor + 0.375 * bend * bend } else { (BELOW_ZERO * bend).powi(2) };
        let slope = variance.max(1e-6).sqrt().recip();
        Self {
            bend,
            knee,
            at_knee: anscombe(knee, bend),
            slope,
            deviation: deviation(f64::from(bend)) as f32,
        }
    }

    pub fn straight(level: &Level) -> Self {
        Self { deviation: SPARSE_CAUTION, ..Self::new(&Level { gain: 0.0, ..*level }) }
    }

    pub fn is_identity(&self) -> bool {
        self.bend == 0.0 && self.deviation == 1.0
    }

    fn inverse(&self, value: f64) -> f64 {
        let [bend, knee, at_knee, slope] =
            [self.bend, self.knee, self.at_knee, self.slope].map(f64::from);
        let value = value * f64::from(self.deviation);
        if bend == 0.0 {
            return value;
        }
        let below = at_knee - value;
        if below <= 0.0 {
            return unbiased_inverse(value, bend);
        }
        let below = below - f64::from(1.0 - QUIETER.recip()) * (below - f64::from(FAR)).max(0.0);
        // A straight line needs no correction, so that fades as less of the noise reaches the bend.
        knee - below / slope + (unbiased_inverse(at_knee, bend) - knee) * (-below * below).exp()
    }
}

/// The curves of all bands, with each field in a list of its own, so that loops over bands vectorise.
pub(super) struct Curves {
    pub each: Vec<Curve>,
    fields: [Vec<f32>; 8],
}

impl Curves {
    pub fn new(each: Vec<Curve>) -> Self {
        let fields: [fn(&Curve) -> f32; 8] = [
            |own| own.bend,
            |own| (1.0 + 0.375 * own.bend * own.bend).sqrt(),
            |own| own.knee,
            |own| own.at_knee,
            |own| own.slope,
            |own| own.deviation,
            |own| own.deviation.recip(),
            // The transform of the value at which the unbiased inverse has its pole.
            |own| -2.0 * (1.0 + 0.375 * own.bend * own.bend).sqrt() / own.bend,
        ];
        Self { fields: fields.map(|get| each.iter().map(get).collect()), each }
    }

    /// Transforms the samples of a pixel from the `first` band on.
    #[inline(always)]
    pub fn forward(&self, first: usize, pixel: &mut [f32]) {
        let [bends, roots, knees, at_knees, slopes, _, factors, _] =
            self.fields.each_ref().map(|own| &own[first..][..pixel.len()]);
        for (i, x) in pixel.iter_mut().enumerate() {
            let below = (knees[i] - *x) * slopes[i];
            let straight = at_knees[i] - below - (QUIETER - 1.0) * at_least(0.0, below - FAR);
            let root = at_least(0.0, roots[i] * roots[i] + bends[i] * *x).sqrt();
            *x = factors[i] * if *x < knees[i] { straight } else { 2.0 * *x / (root + roots[i]) };
        }
    }

    /// Writes the values that the `denoised` samples of a pixel stand for.
    #[inline(always)]
    pub fn inverse(&self, denoised: &[f32], pixel: &mut [f32]) {
        let [bends, roots, _, at_knees, _, deviations, _, poles] =
            self.fields.each_ref().map(|own| &own[..pixel.len()]);
        let (denoised, dark) = (&denoised[..pixel.len()], 1.5f32.sqrt());
        // Near no counts, single precision would lose the difference.
        let is_dark = |i: usize| {
            let value = denoised[i] * deviations[i];
            (value < at_knees[i]) | (value - poles[i] < BRIGHT)
        };
        let mut any = false;
        for (i, x) in pixel.iter_mut().enumerate() {
            let value = denoised[i] * deviations[i];
            let r = (value - poles[i]).recip();
            let bias = 0.25 + r * (0.25 * dark + r * (-1.375 + r * 0.625 * dark));
            *x = value * roots[i] + bends[i] * (0.25 * value * value + bias);
            any |= is_dark(i);
        }
        for i in (0..if any { pixel.len() } else { 0 }).filter(|&i| is_dark(i)) {
            pixel[i] = self.each[i].inverse(denoised[i].into()) as f32;
        }
    }
}

#[inline(always)]
fn at_least(least: f32, x: f32) -> f32 {
    if x > least { x } else { least }
}

/// The deviation of the transformed counts of a band with this `bend`. It is 1 unless they are few.
fn deviation(bend: f64) -> f64 {
    let count = BRIGHTER / (bend * bend);
    if count.is_nan() || count > 4.0 {
        return 1.0;
    }
    let mut probability = (-count).exp();
    let [mut mean, mut square] = [0.0; 2];
    for k in (0..32).map(f64::from) {
        let value = 2.0 * ((k + 0.375).sqrt() - 0.375f64.sqrt());
        mean += probability * value;
        square += probability * value * value;
        probability *= count / (k + 1.0);
    }
    (square - mean * mean).sqrt().clamp(1e-3, 1.0)
}

/// `2 sqrt(count + 3/8)` less its value at the mean, in a form that stays exact as the curve goes
/// to 0.
#[inline(always)]
fn anscombe(x: f32, curve: f32) -> f32 {
    let at_mean = 1.0 + 0.375 * curve * curve;
    2.0 * x / ((at_mean + curve * x).max(0.0).sqrt() + at_mean.sqrt())
}

/// Denoising estimates the mean of the transform, which is not the transform of the mean. This is
/// the closed-form correction of Makitalo and Foi (2011).
fn unbiased_inverse(value: f64, curve: f64) -> f64 {
    let root = (1.0 + 0.375 * curve * curve).sqrt();
    let dark = 1.5f64.sqrt();
    let value = value.max(dark - 2.0 * root / curve);
    let r = (value + 2.0 * root / curve).recip();
    value * root
        + curve
            * (0.25 * value * value + 0.25 + r * (0.25 * dark + r * (-1.375 + r * 0.625 * dark)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_undoes_the_expected_transform_of_poisson_counts() {
        let mean = 20f64;
        for count in [0.2f64, 1.0, 5.0, 20.0, 90.0] {
            let mut probability = (-count).exp();
            let mut expected = 0.0;
            for k in 0..300 {
                let whitened = (f64::from(k) - mean) / mean.sqrt();
                expected +=
                    probability * f64::from(anscombe(whitened as f32, mean.sqrt().recip() as f32));
                probability *= count / f64::from(k + 1);
            }
            let restored = mean + mean.sqrt() * unbiased_inverse(expected, mean.sqrt().recip());
            assert!((restored - count).abs() < 0.03, "{count} came back as {restored}");
        }
    }
}
