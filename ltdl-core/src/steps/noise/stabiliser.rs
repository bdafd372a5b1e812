//! The transform that gives each band noise of unit variance at every value.

use std::ops::Range;

use ndarray::Array3;

use super::anscombe::{Curve, Curves};
use super::level::{Level, are_sparse};
use super::map::Map;
use super::tone::Tone;
use super::tone_table::ToneTable;
use crate::Result;
use crate::exec::{Runner, blank_image};
use crate::linalg::simd::widest;
use crate::linalg::{flat, flat_mut};
use crate::steps::load::Units;

/// A line that is fitted to all values is unsure under this share of the variance at the mean.
/// Chosen.
const LEAST: f32 = 0.05;
/// The deviations along a curve over which its skewness is taken. Chosen: as far as tests look.
const TAIL: f64 = 8.0;
/// The pixels in one task, and in one run. Tuned for speed.
const TASK: usize = 1024;
const RUN: usize = 32;

/// For the active bands of a tile, in its units. A band's mean goes to about 0.
pub(crate) struct Stabiliser {
    centres: Vec<f32>,
    /// The deviation at the mean, and its reciprocal.
    sigmas: Vec<f32>,
    factors: Vec<f32>,
    form: Form,
    /// Each band's least and greatest sample.
    ends: [Vec<f32>; 2],
    /// It is empty without a curve.
    table: ToneTable,
}

/// How the noise depends on the signal.
enum Form {
    Even,
    /// With the gain and the least variance, over the variance at the mean.
    Lines {
        curves: Box<Curves>,
        gains: Vec<f32>,
        floors: Vec<f32>,
    },
    Tone(Tone, Vec<Anchor>),
}

/// Where a band lies on the curve that all share.
struct Anchor {
    units: Units,
    /// The height of its mean, and its own noise over the curve's, with its reciprocal.
    height: f64,
    factor: f64,
    per_factor: f64,
}

impl Stabiliser {
    pub fn new(levels: &[Level], tone: Option<&Tone>, units: &[Units], active: &[usize]) -> Self {
        let field = |get: fn(&Level, &Units) -> f64| -> Vec<f32> {
            active.iter().map(|&b| get(&levels[b], &units[b]) as f32).collect()
        };
        let sigmas = field(|level, units| (level.sigma / units.scale).clamp(1e-12, 1e12));
        let form = if let Some(tone) = tone {
            let anchor = |&band: &usize| {
                let Level { mean, sigma, .. } = levels[band];
                Anchor {
                    units: units[band],
                    height: tone.forward(mean),
                    factor: sigma / tone.deviation(mean),
                    per_factor: tone.deviation(mean) / sigma,
                }
            };
            Form::Tone(tone.clone(), active.iter().map(anchor).collect())
        } else {
            let curve = if are_sparse(levels, active) { Curve::straight } else { Curve::new };
            let curves: Vec<Curve> = active.iter().map(|&b| curve(&levels[b])).collect();
            let gains = field(|level, units| level.gain / level.sigma * units.scale / level.sigma);
            let floors = field(|level, _| (level.least / level.sigma).powi(2).max(LEAST.into()));
            if curves.iter().all(Curve::is_identity) {
                Form::Even
            } else {
                Form::Lines { curves: Box::new(Curves::new(curves)), gains, floors }
            }
        };
        let table = match &form {
            Form::Tone(tone, anchors) => {
                let bands =
                    anchors.iter().map(|own| [own.units.centre, own.units.scale, own.factor]);
                ToneTable::new(tone, bands).unwrap_or_default()
            }
            _ => ToneTable::default(),
        };
        Self {
            table,
            ends: [
                field(|_, units| units.stored(units.valid.0)),
                field(|_, units| units.stored(units.valid.1)),
            ],
            centres: field(|level, units| units.stored(level.mean)),
            factors: sigmas.iter().map(|sigma| sigma.recip()).collect(),
            sigmas,
            form,
        }
    }

    pub fn depends_on_signal(&self) -> bool {
        !matches!(self.form, Form::Even)
    }

    /// One over each band's deviation, unless that depends on the signal.
    pub fn even_factors(&self) -> Option<&[f32]> {
        (!self.depends_on_signal()).then_some(&self.factors)
    }

    /// Transforms some `pixels` that hold these `bands`.
    pub fn apply(&self, bands: Range<usize>, pixels: &mut [f32]) {
        let (centres, factors) = (&self.centres[bands.clone()], &self.factors[bands.clone()]);
        if let Form::Tone(tone, anchors) = &self.form {
            return along_curve(tone, &anchors[bands], pixels);
        }
        widest!(|_| for pixel in pixels.chunks_exact_mut(bands.len().max(1)) {
            let scaled = pixel.iter_mut().zip(centres.iter().zip(factors));
            scaled.for_each(|(x, (centre, factor))| *x = (*x - centre) * factor);
            if let Form::Lines { curves, .. } = &self.form {
                curves.forward(bands.start, pixel);
            }
        });
    }

    pub fn forward(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        let bands = self.centres.len();
        runner.each(flat_mut(cube).chunks_mut(TASK * bands.max(1)), |pixels| {
            self.apply(0..bands, pixels)
        })
    }

    /// The same into another image.
    pub fn forward_copy(&self, runner: &Runner<'_>, cube: &Array3<f32>) -> Result<Array3<f32>> {
        let (bands, mut copy) = (self.centres.len(), blank_image(cube.dim()));
        let size = TASK * bands.max(1);
        runner.each(
            flat_mut(&mut copy).chunks_mut(size).zip(flat(cube).chunks(size)),
            |(to, from)| {
                // A run that has just been copied is still in the first cache.
                for (to, from) in to.chunks_mut(RUN * bands).zip(from.chunks(RUN * bands)) {
                    to.copy_from_slice(from);
                    self.apply(0..bands, to);
                }
            },
        )?;
        Ok(copy)
    }

    /// Gives the values that denoised samples stand for. The noise had the level of the `map`.
    pub fn inverse(&self, runner: &Runner<'_>, cube: &mut Array3<f32>, map: &Map) -> Result<()> {
        let bands = self.centres.len().max(1);
        runner.each(flat_mut(cube).chunks_mut(TASK * bands).enumerate(), |(task, pixels)| {
            let mut denoised = vec![0.0; bands];
            widest!(|_| for (at, pixel) in (task * TASK..).zip(pixels.chunks_exact_mut(bands)) {
                match &self.form {
                    Form::Even => {}
                    Form::Lines { curves, .. } => {
                        denoised.copy_from_slice(pixel);
                        curves.inverse(&denoised, pixel);
                    }
                    Form::Tone(tone, anchors) => {
                        let level = f64::from(map.at(at));
                        for (x, Anchor { units, height, factor, .. }) in
                            pixel.iter_mut().zip(anchors)
                        {
                            let value =
                                tone.inverse(height + f64::from(*x) * factor, level * factor);
                            *x = units.stored(value) as f32;
                        }
                        continue;
                    }
                }
                let scaled = pixel.iter_mut().zip(self.centres.iter().zip(&self.sigmas));
                scaled.for_each(|(x, (centre, sigma))| *x = centre + sigma * *x);
            });
        })
    }

    /// Writes the noise's deviation at the `values` of the bands from the `first` on.
    #[inline(always)]
    pub fn deviations(&self, first: usize, values: &[f32], deviations: &mut [f32]) {
        if !self.table.is_empty() {
            return self.table.deviations(first, values, deviations);
        }
        deviations.copy_from_slice(&self.sigmas[first..][..values.len()]);
        match &self.form {
            Form::Even => {}
            Form::Lines { gains, floors, .. } => {
                let lines =
                    self.centres[first..].iter().zip(gains[first..].iter().zip(&floors[first..]));
                for ((to, x), (centre, (gain, floor))) in
                    deviations.iter_mut().zip(values).zip(lines)
                {
                    let variance = 1.0 + gain * (x - centre);
                    *to *= if variance > *floor { variance } else { *floor }.sqrt();
                }
            }
            Form::Tone(tone, anchors) => {
                for ((to, &x), Anchor { units, factor, .. }) in
                    deviations.iter_mut().zip(values).zip(&anchors[first..])
                {
                    let variance = tone.variance(units.centre + units.scale * f64::from(x));
                    *to = (variance * (factor / units.scale).powi(2)) as f32;
                }
                deviations.iter_mut().for_each(|x| *x = x.sqrt());
            }
        }
    }

    /// Moves the `values` of the bands from the `first` on by `changes`, but no further out than
    /// any sample lies. A change in units of a steep noise would otherwise feed on itself.
    #[inline(always)]
    pub fn shift(&self, first: usize, values: &mut [f32], changes: impl Iterator<Item = f32>) {
        let ends = self.ends[0][first..].iter().zip(&self.ends[1][first..]);
        for ((x, change), (&low, &high)) in values.iter_mut().zip(changes).zip(ends) {
            let (low, high) = (if *x < low { *x } else { low }, if *x > high { *x } else { high });
            let moved = if *x + change > low { *x + change } else { low };
            *x = if moved < high { moved } else { high };
        }
    }

    /// Adds so many `times` the skewness at the `values` of the bands from the `first` on, where the
    /// noise has these `deviations`.
    #[inline(always)]
    pub fn add_skewness(
        &self,
        first: usize,
        [values, deviations]: [&[f32]; 2],
        times: f32,
        sums: &mut [f32],
    ) {
        let sums = sums.iter_mut().zip(deviations);
        if let Form::Lines { gains, .. } = &self.form {
            for ((sum, deviation), (gain, sigma)) in
                sums.zip(gains[first..].iter().zip(&self.sigmas[first..]))
            {
                *sum += times * gain * sigma * sigma / deviation;
            }
        } else {
            for (band, ((sum, &deviation), &value)) in (first..).zip(sums.zip(values)) {
                *sum += times * self.skewness(band, value, deviation);
            }
        }
    }

    /// The skewness of a band's noise at a value where it has this `deviation`: twice the slope of
    /// that, as for counts and speckle.
    pub fn skewness(&self, band: usize, value: f32, deviation: f32) -> f32 {
        match &self.form {
            Form::Even => 0.0,
            Form::Lines { gains, .. } => gains[band] * self.sigmas[band].powi(2) / deviation,
            Form::Tone(tone, anchors) => {
                // Where counts end, the deviation bends too fast for its slope to show that.
                let Anchor { units, factor, .. } = &anchors[band];
                let value = units.centre + units.scale * f64::from(value);
                let (own, way) = (tone.deviation(value), TAIL * units.scale * f64::from(deviation));
                let gain = (tone.variance(value + way) - own * own) / way;
                (factor
                    * if gain > 0.0 {
                        (gain / own).max(2.0 * tone.slope(value))
                    } else {
                        2.0 * tone.slope(value)
                    }) as f32
            }
        }
    }

    /// The change that the transform takes to 1 where a band's noise has this `deviation`. It is
    /// that deviation, unless counts are few.
    pub fn error(&self, band: usize, deviation: f32) -> f32 {
        let Form::Lines { curves, gains, .. } = &self.form else { return deviation };
        let (sigma, curve) = (self.sigmas[band], &curves.each[band]);
        // Where the variance is 0, the estimate of that still has an error.
        let count = gains[band] * sigma * sigma;
        let least = if curve.bend > 0.0 { 0.375f32.sqrt() * count } else { count.min(0.5 * sigma) };
        deviation.hypot(least) * curve.deviation
    }
}

/// Transforms some `pixels` whose bands have these `anchors` on a `tone`.
fn along_curve(tone: &Tone, anchors: &[Anchor], pixels: &mut [f32]) {
    let mut values = [0.0; RUN];
    let [mut before, mut after] = [(); 2].map(|()| anchors.iter().cycle());
    widest!(|_| for run in pixels.chunks_mut(RUN) {
        for ((value, x), Anchor { units, .. }) in values.iter_mut().zip(&*run).zip(&mut before) {
            *value = units.centre + units.scale * f64::from(*x);
        }
        tone.forward_all(&mut values);
        for ((x, value), own) in run.iter_mut().zip(&values).zip(&mut after) {
            *x = ((value - own.height) * own.per_factor) as f32;
        }
    });
}
