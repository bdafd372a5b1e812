//! The test for outliers: single samples, short runs and streaks that are sharper than light.

use super::chance;
use super::explain::{explain, flanks};
use super::glow::{OPTICS, SPECTROMETER, Verdict, is_shared, verdict};
use super::residuals::{FREEDOM, Residuals};
use crate::linalg::simd::vectorised;
use crate::stats::{column_medians, median, nth_least, spread};
use crate::steps::gaps::{Slab, neighbours};

/// The most pixels in a run of hot ones, and in a streak. Chosen: a longer one is a stripe.
const RUN: usize = 4;
const STREAK: usize = 64;
/// The fewest outliers that make a crowd. Chosen.
pub(super) const MANY: usize = 20;
/// Outliers strike throughout if this share of the samples are such. Chosen.
pub(super) const STRUCK: f32 = 0.001;
/// So many spikes in one pixel may be the lines of a material. Chosen.
pub(super) const LINES: usize = 3;
/// Derived: what the median of eight neighbours adds to the noise of a sample.
pub(super) const CONTRAST: f32 = 1.08;
/// Derived: the skewness of single photons with an exponential gain, the largest that light has.
const MOST_SKEWED: f32 = 2.0;
/// No photon is this many times the read noise. Chosen: an EMCCD's are some tens.
const HIGHEST_GAIN: f32 = 1000.0;
/// Ground whose darker quarter is so many deviations above no light has too many photons to show
/// single ones. Chosen: there are then seven or more.
const LIT: f32 = 2.0;

/// Derived: the rounding of a tile's samples, which are about 1.
pub(crate) const EXACT: f32 = 4.0 * f32::EPSILON;

const AROUND: [[isize; 2]; 8] =
    [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, -1], [1, -1], [-1, 1]];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Impulse,
    /// It is too weak to tell from light.
    Undecided,
    /// It lights the pixels beside it.
    Source,
    /// It is spread over several bands.
    Feature,
    Streak,
}

/// Pixels that stand out together in one band. Of a source, the strongest is first.
pub(super) struct Outlier {
    pub kind: Kind,
    pub band: usize,
    pub pixels: Vec<usize>,
    /// Whether even noise with an exponential tail does not reach it.
    pub is_extreme: bool,
}

/// Bright samples that are so many that they may be single photons.
#[derive(Default)]
pub(super) struct Pulses {
    /// Their mean height in each band; empty if they are few.
    heights: Vec<f32>,
    /// Whether they are commoner where the scene is bright, as no defect is.
    pub follow_light: bool,
    /// Whether they strike throughout, as photons do over an offset that hides how dark it is.
    are_dense: bool,
}

pub(super) struct Search<'a> {
    pub slab: &'a Slab,
    pub residuals: &'a Residuals,
    /// Each band's value for no light.
    pub zeros: &'a [f64],
}

impl Search<'_> {
    fn limit(&self) -> f32 {
        chance::normal(2 * self.slab.cube.len())
    }

    /// The pixel and band of each sample in a row that stands out of both of its neighbours, down
    /// or across, by its band's bar.
    pub fn suspects(&self, row: usize, bars: &[f32]) -> Vec<(usize, usize)> {
        let (rows, columns, _) = self.slab.cube.dim();
        let mut found = Vec::new();
        vectorised!(|_| for pixel in row * columns..(row + 1) * columns {
            let is_inner =
                row > 0 && row + 1 < rows && (1..columns - 1).contains(&(pixel - row * columns));
            let beside = if is_inner {
                [pixel + 1, pixel - 1, pixel + columns, pixel - columns]
            } else {
                self.beside(pixel)
            };
            let [a, b, c, d] = beside.map(|other| self.residuals.spectrum(other));
            let sides = a.iter().zip(b).zip(c.iter().zip(d));
            let own = self.residuals.spectrum(pixel).iter().zip(bars);
            let stands_out = own.zip(sides).map(|((x, bar), ((&a, &b), (&c, &d)))| {
                let (high, low) = (x - bar, x + bar);
                ((high > a) & (high > b))
                    | ((high > c) & (high > d))
                    | ((low < a) & (low < b))
                    | ((low < c) & (low < d))
            });
            if stands_out.clone().fold(false, |any, it| any | it) {
                let bands = stands_out.enumerate().filter(|it| it.1).map(|it| it.0);
                found
                    .extend(bands.filter(|&b| !self.slab.is_missing(pixel, b)).map(|b| (pixel, b)));
            }
        });
        found
    }

    /// What a sample must stand out by in each band to be examined.
    pub fn bars(&self) -> Vec<f32> {
        let limit = self.limit();
        self.residuals.scales.iter().map(|scale| scale * limit).collect()
    }

    #[inline(always)]
    fn beside(&self, pixel: usize) -> [usize; 4] {
        [0, 1, 2, 3].map(|side| self.residuals.near(pixel, AROUND[side]))
    }

    /// The median of `value` around a pixel.
    fn floor(&self, pixel: usize, value: impl Fn(usize) -> f32) -> f32 {
        let mut around = AROUND.map(|offset| value(self.residuals.near(pixel, offset)));
        around.sort_unstable_by(f32::total_cmp);
        around[3].midpoint(around[4])
    }

    pub fn contrast(&self, pixel: usize, band: usize) -> f32 {
        let residual = |pixel: usize| self.residuals.spectrum(pixel)[band];
        residual(pixel) - self.floor(pixel, residual)
    }

    /// Whether a sample has half of its `contrast` by itself. Otherwise another band is to blame.
    pub fn shows(&self, pixel: usize, band: usize, contrast: f32) -> bool {
        let sample = |pixel: usize| self.slab.spectrum(pixel)[band];
        (sample(pixel) - self.floor(pixel, sample)) / contrast > 0.5
    }

    /// The contrast of all bands of a pixel.
    pub fn contrasts(&self, pixel: usize) -> Vec<f32> {
        let own = self.residuals.spectrum(pixel);
        let around =
            AROUND.map(|offset| self.residuals.spectrum(self.residuals.near(pixel, offset)));
        let mut around = around.concat();
        own.iter().zip(column_medians(&mut around, own.len())).map(|(x, floor)| x - floor).collect()
    }

    pub fn pulses(&self, suspects: &[(usize, usize)]) -> Pulses {
        let sample = spread(suspects.len(), MANY * MANY * self.slab.bands()).map(|i| suspects[i]);
        let count = sample.len();
        let all = sample.map(|(pixel, band)| (pixel, band, self.contrast(pixel, band)));
        // The pixels of a run count once.
        let is_peak = |&(pixel, band, x): &(usize, usize, f32)| {
            let at = |pixel: usize| x.signum() * self.residuals.spectrum(pixel)[band];
            self.beside(pixel).iter().all(|&other| at(other) <= at(pixel))
                && self.shows(pixel, band, x)
        };
        let (bright, dark): (Vec<_>, Vec<_>) =
            all.filter(is_peak).partition(|suspect| suspect.2 > 0.0);
        if bright.len() < MANY {
            return Pulses::default();
        }
        let are_bright = bright.len() > 2 * dark.len();
        let share = (bright.len() as f32 / count as f32)
            * (suspects.len() as f32 / self.slab.cube.len() as f32);
        let mut sums = vec![(0.0, 0.0); self.slab.bands()];
        bright.iter().for_each(|&(_, band, x)| sums[band] = (sums[band].0 + x, sums[band].1 + 1.0));
        let light = |pixel: usize| {
            let ring = [[0, 2], [0, -2], [2, 0], [-2, 0]].map(|by| self.residuals.near(pixel, by));
            ring.iter().flat_map(|&other| self.slab.spectrum(other)).sum::<f32>()
        };
        let measured =
            spread(self.slab.missing.len(), MANY * MANY).filter(|&at| !self.slab.is_hole(at));
        let usual = median(&mut measured.map(light).collect::<Vec<_>>());
        let lit = bright.iter().filter(|suspect| light(suspect.0) >= usual).count();
        Pulses {
            heights: sums.iter().map(|(sum, count)| sum / f32::max(*count, 1.0)).collect(),
            are_dense: are_bright && share > STRUCK,
            follow_light: are_bright && chance::exceeds(lit, bright.len(), 0.6),
        }
    }

    /// The pixels joined to one that share its `height`, unless one of them is higher or they are
    /// more than a streak has.
    fn joined(&self, pixel: usize, height: impl Fn(usize) -> f32) -> Option<Vec<usize>> {
        let (rows, columns, _) = self.slab.cube.dim();
        let own = height(pixel);
        let mut joined = vec![pixel];
        let mut done = 0;
        while let Some(&next) = joined.get(done) {
            for other in neighbours(next, rows, columns) {
                if is_shared(own, height(other), OPTICS) && !joined.contains(&other) {
                    if (height(other), other) > (own, pixel) || joined.len() == STREAK {
                        return None;
                    }
                    joined.push(other);
                }
            }
            done += 1;
        }
        Some(joined)
    }

    /// The offsets to the sides of `pixels`, if they are one, or lie in a straight line.
    pub fn sides(&self, pixels: &[usize]) -> Option<&'static [[isize; 2]]> {
        let columns = self.slab.cube.dim().1;
        let places =
            || pixels.iter().map(|pixel| ((pixel / columns) as isize, (pixel % columns) as isize));
        let (top, left) = places().next()?;
        let runs = |down: isize, right: isize| {
            places().all(|(y, x)| (y - top) * right == (x - left) * down)
        };
        if pixels.len() == 1 {
            Some(&AROUND[..4])
        } else if runs(0, 1) {
            Some(&AROUND[2..4])
        } else {
            (runs(1, 0) || runs(1, 1) || runs(1, -1)).then_some(&AROUND[..2])
        }
    }

    pub fn examine(&self, pixel: usize, band: usize, pulses: &Pulses) -> Option<Outlier> {
        let Self { residuals, .. } = self;
        let own = self.contrast(pixel, band);
        let floor = residuals.spectrum(pixel)[band] - own;
        let over = |at: usize| own.signum() * (residuals.spectrum(at)[band] - floor);
        let limit = chance::student(self.limit(), FREEDOM);
        let tail = chance::exponential(self.slab.cube.len());
        let is_pulse = (0.0..HIGHEST_GAIN * residuals.scales[band]).contains(&own)
            && pulses.heights.get(band).is_some_and(|height| own < height * tail);
        // A streak is proved by its length, and anything else by its height.
        let continues = self.beside(pixel).iter().any(|&at| 2.0 * over(at) > own.abs());
        let is_high = |noise: f32| own.abs() > limit * noise && !(is_pulse && pulses.follow_light);
        if !continues && !is_high(residuals.scales[band]) || !self.shows(pixel, band, own) {
            return None;
        }
        let noise = residuals.local_noise(pixel, band);
        let sample = |at: usize| own.signum() * self.slab.spectrum(at)[band];
        let level = self.floor(pixel, sample);
        // A far larger outlier of another band echoes in this one's residual, but not in its sample.
        let height = |at: usize| {
            let shown = (sample(at) - level).abs();
            if over(at).abs() > (tail * noise).max(4.0 * shown) { 0.0 } else { over(at) / noise }
        };
        if height(pixel) < self.limit() {
            return None;
        }
        let pixels = self.joined(pixel, height)?;
        let sides = self.sides(&pixels);
        if let Some(sides) = sides
            && let Some(pixels) = self.streak(&pixels, height)
        {
            let is_sharp = self.glow(&pixels, sides, height) == Verdict::Defect;
            return is_sharp.then_some(Outlier {
                kind: Kind::Streak,
                band,
                pixels,
                is_extreme: false,
            });
        }
        let across = match sides {
            Some(sides) => self.glow(&pixels, sides, height),
            None => Some(self.glow(&pixels[..1], &AROUND[..4], height))
                .filter(|&verdict| verdict == Verdict::Source && pixels.len() <= 3 * RUN)?,
        };
        if !is_high(noise) || sides.is_some() && pixels.len() > RUN {
            return None;
        }
        let core = if across == Verdict::Source { &pixels[..1] } else { &pixels[..] };
        let ground = self.ground(pixel, band);
        let skewness = if own > 0.0 { MOST_SKEWED / (ground / noise).max(1.0) } else { 0.0 };
        let skew = chance::skewed(self.limit(), skewness) - self.limit();
        let is_no_photon = height(pixel) > limit + skew
            && (!is_pulse || ground > LIT * noise && !pulses.are_dense);
        let kind = match (across, self.along_bands(core, band, noise)?) {
            (_, Verdict::Source) => Kind::Feature,
            (Verdict::Source, _) => Kind::Source,
            // On a ground of exact zeros, whatever is not zero is a count.
            _ if own > 0.0 && ground.abs() < EXACT => return None,
            (Verdict::Defect, Verdict::Defect) if is_no_photon => Kind::Impulse,
            _ => Kind::Undecided,
        };
        Some(Outlier { kind, band, pixels, is_extreme: height(pixel) > tail })
    }

    /// What the pixels at these `sides` say of some that stand out.
    fn glow(
        &self,
        pixels: &[usize],
        sides: &[[isize; 2]],
        height: impl Fn(usize) -> f32,
    ) -> Verdict {
        let moved = |by: &[isize; 2]| {
            let sum: f32 = pixels.iter().map(|&at| height(self.residuals.near(at, *by))).sum();
            sum / (pixels.len() as f32).sqrt()
        };
        verdict(moved(&[0, 0]), &sides.iter().map(moved).collect::<Vec<_>>(), OPTICS)
    }

    /// What the other bands say of `pixels` that stand out of the local `noise` in one; `None` if
    /// many of them stand out too, as those of a small target do.
    fn along_bands(&self, pixels: &[usize], band: usize, noise: f32) -> Option<Verdict> {
        let Residuals { scales, weights, .. } = self.residuals;
        let mut spectrum = vec![0.0; scales.len()];
        for &pixel in pixels {
            let share = (pixels.len() as f32).sqrt().recip();
            spectrum.iter_mut().zip(self.contrasts(pixel)).for_each(|(sum, x)| *sum += share * x);
        }
        let errors: Vec<f32> =
            scales.iter().map(|scale| CONTRAST * noise * scale / scales[band]).collect();
        let wrong = explain(&mut spectrum, weights, &errors, chance::normal(errors.len()))?;
        let size = spectrum[band].abs() / errors[band];
        let flanks = flanks(&spectrum, &errors, band);
        // Among few bands, a speck of another material may by chance be explained by one of them.
        // So the bands beside must lack it as they are, and each pixel of a run needs two to vouch.
        let raw = |band: usize| {
            let sample = |pixel: usize| self.slab.spectrum(pixel)[band];
            (sample(pixels[0]) - self.floor(pixels[0], sample)).abs() / errors[band]
        };
        let mut beside = band.saturating_sub(1)..scales.len().min(band + 2);
        let is_alone =
            beside.all(|other| other == band || !is_shared(raw(band), raw(other), SPECTROMETER));
        wrong.contains(&band).then(|| {
            // A line that has moved has a flank of the other sign.
            if flanks.iter().any(|flank| is_shared(size, flank.abs(), SPECTROMETER)) {
                Verdict::Source
            } else if is_alone && wrong.len() < LINES && 2 * pixels.len() <= scales.len().max(2) {
                verdict(size, &flanks, SPECTROMETER)
            } else {
                Verdict::Undecided
            }
        })
    }

    /// The whole of the streak that `pixels` are part of; `None` if the rest of its line stands out
    /// too, as that of a faint stripe does.
    fn streak(&self, pixels: &[usize], height: impl Fn(usize) -> f32) -> Option<Vec<usize>> {
        let (rows, columns, _) = self.slab.cube.dim();
        let (row, column) = (pixels[0] / columns, pixels[0] % columns);
        let (first, step, length, own, side) = match pixels[0].abs_diff(*pixels.get(1)?) {
            1 => (row * columns, 1, columns, column, [1, 0]),
            step if step == columns => (column, columns, rows, row, [0, 1]),
            _ => return None,
        };
        let at = |i: usize| first + i * step;
        let stands_out = |i: usize| height(at(i)) - height(self.residuals.near(at(i), side));
        let half =
            0.5 * pixels.iter().map(|&pixel| height(pixel)).sum::<f32>() / pixels.len() as f32;
        // It most likely ends where the sum of what is over half its height is greatest.
        let end = |outward: &mut dyn Iterator<Item = usize>| {
            let sums = outward.take(STREAK).scan(0.0, |sum, i| {
                *sum += stands_out(i) - half;
                Some((*sum, i))
            });
            sums.fold((0.0, own), |best, it| if it.0 > best.0 { it } else { best }).1
        };
        let span = end(&mut (0..own).rev())..end(&mut (own + 1..length)) + 1;
        let mut rest: Vec<f32> =
            spread(length, 4 * STREAK).filter(|i| !span.contains(i)).map(stands_out).collect();
        ((pixels.len() > RUN || span.len() > 3 * RUN)
            && rest.len() > RUN
            && median(&mut rest) < 1.0)
            .then(|| span.map(at).collect())
    }

    /// How far the darker pixels around one lie above no light.
    fn ground(&self, pixel: usize, band: usize) -> f32 {
        let at = |offset| self.slab.spectrum(self.residuals.near(pixel, offset))[band];
        let mut around: Vec<f32> = Residuals::window().map(at).collect();
        let quarter = around.len() / 4;
        nth_least(&mut around, quarter) - self.zeros[band] as f32
    }
}
