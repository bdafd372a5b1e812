//! The spatial spectrum of the noise, measured in the spectral directions that hold the least
//! scene.

use ndarray::{Array2, Axis, s};

use super::blocks::{ALL, Blocks, COEFFICIENTS, Floor, HIGH, LOW, Ring, SIDE};
use super::whitener::Grain;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, relative_eigen, ridged};

/// Rings of about equal width, from the lowest frequencies outwards.
const RINGS: [Ring; 4] =
    [Ring::inner(0.0, 2.3), Ring::inner(2.3, 3.7), Ring::inner(3.7, 5.5), Ring::inner(5.5, 7.5)];

// These are tuned on random sensors, on real pairs and on crops with white noise.
/// The ratio of low to high frequencies that is still white, beyond three standard errors.
const WHITE: f64 = 1.08;
/// The power to which a sign of the scene is held against that ratio.
const DOUBT: i32 = 4;
/// The weight of unevenness as such a sign.
const UNEVEN: f64 = 2.0;
/// The most unevenness that is taken for the noise's own, and the directions among which the quietest
/// hold no scene.
const OWN_UNEVENNESS: f64 = 0.2;
const PURE: f64 = 16.0;
/// From this factor beyond white on, a spectrum that is not the noise's hides the noise.
const UNKNOWN: f64 = 1.3;
/// The spectrum of resampled noise levels off towards low frequencies, and that of a scene
/// steepens. So its rise from the third ring to the first is at most this power of that from the
/// fourth.
const CONCAVE: f64 = 1.25;
/// The share of its extrapolated power at frequency zero that noise is denoised at, at least.
const PLATEAU: f64 = 0.86;
/// The highest frequency is raised by this power of its fall, and at most by this much. Full
/// whitening does harm, since interpolation leaves some pixels as noisy as they were.
const SHARPENING: f64 = 0.32;
const SHARPEST: f64 = 1.4;
/// The same power for noise that rises, and the share of its strongest ring that it is denoised at.
const BLURRING: f64 = 0.6;
const PLATEAU_OF_BLUE: f64 = 0.9;

/// Noise that rises towards high frequencies is whitened in full.
fn sharpening(fall: f64) -> f32 {
    (if fall < 1.0 { fall.powf(BLURRING).max(0.1) } else { fall.powf(SHARPENING).min(SHARPEST) })
        as f32
}

/// The power at a cosine of noise with these correlations at lags from 1 on.
fn power(lags: &[f32], cosine: f64) -> f64 {
    let angle = std::f64::consts::PI * cosine / SIDE as f64;
    let terms = (1..).zip(lags).map(|(lag, &x)| f64::from(x) * (angle * f64::from(lag)).cos());
    (1.0 + 2.0 * terms.sum::<f64>()).max(0.01)
}

/// The power of such noise in each ring.
fn ring_powers([down, across]: &[Vec<f32>; 2]) -> [f64; 4] {
    let at = |k: usize| power(down, (k / SIDE) as f64) * power(across, (k % SIDE) as f64);
    let spectrum: Vec<f64> = (0..COEFFICIENTS).map(at).collect();
    RINGS.map(|ring| ring.mean(&spectrum))
}

impl Grain {
    /// With its plateau, from the correlations at lags from 1 on, down and across.
    pub fn from_lags(lags: &[Vec<f32>; 2]) -> (Self, f32) {
        let low = lags.each_ref().map(|lags| power(lags, 1.5));
        let grain = Self {
            correlation: lags.each_ref().map(|lags| lags.first().map_or(0.0, |x| x.min(1.0))),
            sharpening: [0, 1].map(|axis| sharpening(low[axis] / power(&lags[axis], 6.5))),
        };
        (grain, (low[0] * low[1]).sqrt().max(1.0) as f32)
    }
}

/// Whose is the spectrum of the quietest directions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    White,
    Noise,
    /// The scene has a part in all directions, so that neither can be told.
    Unknown,
}

pub(super) struct Spectrum {
    /// The energy of each coefficient in the flattest blocks, over the fine noise's variance.
    power: [f64; COEFFICIENTS],
    pub verdict: Verdict,
}

impl Spectrum {
    /// Measures these `bands`, whose `fine` noise has this covariance. Each half of the blocks is
    /// measured in the directions of the other, since the weakest directions of a sample are weaker
    /// in it than they are.
    pub fn measure(
        runner: &Runner<'_>,
        blocks: &Blocks,
        bands: &[usize],
        fine: &Array2<f64>,
    ) -> Result<Option<Self>> {
        let own = fine.select(Axis(0), bands).select(Axis(1), bands);
        let Some((shares, rows)) = relative_eigen(&own, &ridged(&own, 0.02)) else {
            return Ok(None);
        };
        // Directions that processing has emptied are left out.
        let count = shares.iter().filter(|&&share| share > 0.5).count().max(1);
        let mut root = Array2::zeros((count, blocks.bands));
        for ((j, i), x) in rows.slice(s![..count, ..]).indexed_iter() {
            root[[j, bands[i]]] = x / shares[j].sqrt();
        }
        let weakest = (count * 3 / 10).max(1);
        let ending_at = |last: usize| {
            let last = last.min(count - 1);
            last.min(weakest).max((last + 1).saturating_sub(weakest))..last + 1
        };
        let parts = [0..weakest, ending_at(weakest * 4 / 3), ending_at((count / 2).max(2))];
        let halves = [0..blocks.count() / 2, blocks.count() / 2..blocks.count()];
        let mut energies = [(); 3].map(|()| Vec::new());
        for (own, other) in [(&halves[0], &halves[1]), (&halves[1], &halves[0])] {
            let coarse = blocks.covariance_of(runner, LOW, other.clone(), |_, _| true)?;
            let (_, vectors) = eigen_f64(&root.dot(&coarse).dot(&root.t()));
            let rising = vectors.slice(s![..;-1, ..]).dot(&root);
            for (energies, part) in energies.iter_mut().zip(parts.clone()) {
                energies.extend(blocks.energies(
                    runner,
                    &rising.slice(s![part, ..]),
                    own.clone(),
                )?);
            }
        }
        let [floor, next, middle] = energies.map(|energies| Floor::new(&energies, ALL));
        let fall = |floor: &Floor| LOW.mean(&floor.flat) / HIGH.mean(&floor.flat);
        let chance = blocks.chance(LOW, weakest);
        // Noise has one spectrum in all directions. Where the scene hides that in most, it must show
        // it in two, and be even.
        let unlike = |other: &Floor| (fall(other) / fall(&floor) / chance.exp()).max(1.0);
        let uneven = 1.0 + UNEVEN * floor.unevenness(Ring::inner(0.0, 5.5));
        let sign = match count {
            // That is all the evidence then, so its own error counts against it.
            ..3 => uneven + UNEVEN * 2.0 * chance,
            _ => unlike(&middle).min(unlike(&next) * uneven),
        };
        let colour = fall(&floor).max(fall(&floor).recip()) / (WHITE * (3.0 * chance).exp());
        // Two directions must also show the shape of noise, which levels off towards low frequencies.
        let rings = RINGS.map(|ring| ring.mean(&floor.flat));
        let steepens = rings[0] / rings[1] > (rings[1] / rings[3]).max(1.0) * (3.0 * chance).exp();
        let may_be_noise = count > 2 || count == 2 && !steepens;
        let verdict = if may_be_noise && colour > sign.powi(DOUBT) {
            Verdict::Noise
        } else if colour > UNKNOWN && fall(&floor) > 1.0 {
            Verdict::Unknown
        } else {
            Verdict::White
        };
        // Coarse noise is itself uneven, since interpolation leaves some pixels as noisy as they were.
        // Its flattest blocks are then quieter than most.
        let own = floor.unevenness(HIGH).min(OWN_UNEVENNESS) * (count as f64 / PURE).min(1.0);
        let factor = if verdict == Verdict::Noise { 1.0 + own } else { 1.0 };
        Ok(Some(Self { power: floor.flat.map(|x| x * factor), verdict }))
    }

    /// The ratio of its low frequencies to its high ones.
    pub fn fall(&self) -> f64 {
        LOW.mean(&self.power) / HIGH.mean(&self.power)
    }

    /// The variance of a pixel's noise, its plateau and its grain. `repeated` pixels have these
    /// correlations.
    pub fn grain(&self, repeated: Option<&[Vec<f32>; 2]>) -> (f64, f64, Grain) {
        let rings = RINGS.map(|ring| ring.mean(&self.power));
        let concave = rings[2] * (rings[2] / rings[3]).powf(CONCAVE);
        // The spectrum of repeats has zeros and lobes, but a known shape.
        let known = repeated.into_iter().flat_map(|lags| {
            let shape = ring_powers(lags);
            (1..RINGS.len()).map(move |ring| rings[ring] * shape[0] / shape[ring])
        });
        let is_blue = self.fall() < 1.0 && repeated.is_none();
        let most = if is_blue { f64::MAX } else { known.fold(concave, f64::max) };
        let first = rings[0].min(most);
        let extrapolated = (first * (first / rings[1]).max(1.0)).min(most * 1.25);
        let mut plateau = first.max(PLATEAU * extrapolated);
        let power = self.power.map(|x| if is_blue { x } else { x.min(plateau) });

        let mut variance = Ring::inner(0.0, f32::INFINITY).mean(&power);
        let mut grain = Grain::default();
        for (axis, (step, across)) in [(SIDE, 1), (1, SIDE)].into_iter().enumerate() {
            let line = |u: usize| (1..SIDE).map(|v| power[u * step + v * across]).sum();
            let profile: Vec<f64> = (1..SIDE).map(line).collect();
            // With a correlation r between neighbours, the cosine u of n pixels has the variance
            // 1 - 2 r / n + 2 r (1 - 1 / n) cos(pi u / n).
            let mean = profile.iter().sum::<f64>() / profile.len() as f64;
            let slope = (1..).zip(&profile).map(|(u, x)| x * cosine(u)).sum::<f64>()
                / (1..SIDE).map(|u| cosine(u).powi(2)).sum::<f64>();
            let level = mean + slope / profile.len() as f64;
            variance *= level / mean;
            let correlation = slope / level * SIDE as f64 / (2 * profile.len()) as f64;
            grain.correlation[axis] = correlation.clamp(-1.0, 1.0) as f32;
            let fall = (profile[0] + profile[1]) / (profile[5] + profile[6]);
            grain.sharpening[axis] =
                sharpening(if is_blue { fall.min(1.0) } else { fall.max(1.0) });
        }
        if is_blue {
            let gain = |axis: usize, u: usize| grain.gain(axis, cosine(u));
            let after: Vec<f64> = (0..COEFFICIENTS)
                .map(|k| power[k] * (gain(0, k / SIDE) * gain(1, k % SIDE)).powi(2))
                .collect();
            plateau =
                RINGS.iter().map(|ring| ring.mean(&after)).fold(0.0, f64::max) * PLATEAU_OF_BLUE;
        }
        (variance, plateau, grain)
    }
}

fn cosine(u: usize) -> f64 {
    (std::f64::consts::PI * u as f64 / SIDE as f64).cos()
}
