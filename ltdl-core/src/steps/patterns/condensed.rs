//! The pattern of an image that is too large to hold, or that has not all arrived yet.
//!
//! Patterns are judged on means along the lines. So those means are collected tile by tile, as a
//! short image that has all the lines, and each tile then gets the corrections that this image needs.

use std::ops::Range;

use ndarray::{Array2, Array3, Axis, s};

use super::along;
use super::brightness::{self, Suspicion};
use super::lines::{Direction, MOST_STRIPS};
use super::scan::{Corrections, SHORTEST, Scan};
use crate::Result;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::flat;
use crate::report::{Findings, Pattern};
use crate::steps::load::Units;
use crate::steps::repair::judge::Judge;

/// The fewest steps in a strip. Derived: no pattern is measured in shorter ones.
const SPAN: usize = brightness::STRIP;
/// The fewest strips whose disagreement says as much as a tile's own do. Chosen.
const FEWEST_STRIPS: usize = 8;

/// A tile without defects, in its own units. Lists are for the active bands, but for `units`.
pub(crate) struct Seen<'a> {
    pub cube: &'a Array3<f32>,
    pub holes: &'a [bool],
    pub active: &'a [usize],
    pub units: &'a [Units],
    pub sigmas: &'a [f32],
}

/// The sums along the columns or the rows of an image, in strips.
pub(crate) struct Condensed {
    /// The axis that the lines run along.
    axis: usize,
    span: usize,
    /// The step at which the first strip starts.
    first: usize,
    /// Strips x lines x all bands, and the pixels in each sum.
    sums: Array3<f32>,
    counts: Array2<f32>,
    /// For each band that has been seen, the value that counts as 0 and the noise that counts as 1.
    units: Vec<Option<[f64; 2]>>,
}

/// What the columns or the rows of a whole image need.
pub(crate) struct LinePattern {
    axis: usize,
    /// The bands that were judged, each with the noise that its offsets are counted in.
    bands: Vec<(usize, f64)>,
    corrections: Option<Corrections>,
    /// Their bands are those of the image.
    patterns: Vec<Pattern>,
    /// It has the doubts that have not been reported yet.
    judge: Option<Judge>,
}

impl Condensed {
    /// For lines of this length along `axis`, unless they need more than so many `pixels`.
    pub fn new(axis: usize, [length, lines, bands]: [usize; 3], pixels: usize) -> Option<Self> {
        let most = (pixels / lines).min(MOST_STRIPS);
        let span = length.div_ceil(most.max(1)).max(SPAN);
        let strips = length.div_ceil(span);
        (most.min(strips) >= FEWEST_STRIPS && lines >= SHORTEST).then(|| Self {
            axis,
            span,
            first: 0,
            sums: Array3::zeros((strips, lines, bands)),
            counts: Array2::zeros((strips, lines)),
            units: vec![None; bands],
        })
    }

    /// Adds the `part` of a tile whose first pixel is the image's `corner`. If that lies past the
    /// last strip, the first ones are forgotten.
    pub fn add(
        &mut self,
        runner: &Runner<'_>,
        tile: &Seen<'_>,
        corner: [usize; 2],
        part: &Window,
    ) -> Result<()> {
        let (_, columns, depth) = tile.cube.dim();
        let [axis, across] = [self.axis, 1 - self.axis];
        let [steps, lines] = [axis, across].map(|axis| [&part.rows, &part.columns][axis].clone());
        let strides = [axis, across].map(|axis| [columns, 1][axis]);
        self.advance(corner[axis] + steps.end);
        let convert = |(&band, &sigma): (&usize, &f32)| {
            let Units { centre, scale, .. } = tile.units[band];
            let [zero, unit] = *self.units[band].get_or_insert([centre, scale * f64::from(sigma)]);
            (band, (scale / unit) as f32, ((centre - zero) / unit) as f32)
        };
        let conversions: Vec<_> = tile.active.iter().zip(tile.sigmas).map(convert).collect();
        let (first, span) = (self.first, self.span);
        let strips = self.sums.outer_iter_mut().zip(self.counts.outer_iter_mut());
        runner.each(strips.enumerate(), |(strip, (mut sums, mut counts))| {
            let [start, end] =
                [strip, strip + 1].map(|strip| (first + strip * span).saturating_sub(corner[axis]));
            let mut sum = vec![0.0; depth];
            for line in lines.clone() {
                sum.fill(0.0);
                let mut count = 0.0;
                for step in start.max(steps.start)..end.min(steps.end) {
                    let pixel = step * strides[0] + line * strides[1];
                    if tile.holes.get(pixel) != Some(&true) {
                        let spectrum = &flat(tile.cube)[pixel * depth..][..depth];
                        sum.iter_mut().zip(spectrum).for_each(|(sum, x)| *sum += x);
                        count += 1.0;
                    }
                }
                if count > 0.0 {
                    let mut all = sums.row_mut(corner[across] + line);
                    for (&(band, factor, offset), x) in conversions.iter().zip(&sum) {
                        all[band] += factor * x + offset * count;
                    }
                    counts[corner[across] + line] += count;
                }
            }
        })
    }

    /// Moves the strips on until they hold the steps before `end`.
    fn advance(&mut self, end: usize) {
        let (strips, lines, bands) = self.sums.dim();
        let dropped = end.saturating_sub(self.first).div_ceil(self.span).saturating_sub(strips);
        self.first += dropped * self.span;
        let sums = self.sums.as_slice_mut().expect("standard layout");
        let counts = self.counts.as_slice_mut().expect("standard layout");
        for (all, size) in [(sums, lines * bands), (counts, lines)] {
            let (gone, length) = (dropped.min(strips) * size, all.len());
            all.copy_within(gone.., 0);
            all[length - gone..].fill(0.0);
        }
    }

    /// Judges what has been added so far, if that is enough.
    pub fn judge(&self, runner: &Runner<'_>, judge: Judge) -> Result<Option<LinePattern>> {
        let is_hole = |count: &f32| 2.0 * count < self.span as f32;
        let is_used = |&strip: &usize| !self.counts.row(strip).iter().all(is_hole);
        let strips: Vec<usize> = (0..self.counts.nrows()).filter(is_used).collect();
        if strips.len() < FEWEST_STRIPS {
            return Ok(None);
        }
        let (bands, units): (Vec<usize>, Vec<[f64; 2]>) =
            self.units.iter().enumerate().filter_map(|(band, own)| Some((band, (*own)?))).unzip();
        let counts = self.counts.select(Axis(0), &strips);
        let mut means = Array3::from_shape_fn(
            (strips.len(), counts.ncols(), bands.len()),
            |(strip, line, band)| {
                self.sums[[strips[strip], line, bands[band]]] / counts[[strip, line]].max(1.0)
            },
        );
        let holes: Vec<bool> = counts.iter().map(is_hole).collect();
        let zeros = units.iter().map(|[zero, unit]| (-zero / unit) as f32).collect();
        let none = Array2::zeros((counts.ncols(), bands.len()));
        let mut scan = Scan {
            span: self.span,
            corrections: Some(Corrections { gains: none.clone(), offsets: none }),
            ..Scan::new(&mut means, &holes, [vec![1.0; bands.len()], zeros], judge)
        };
        let mut patterns = along::remove(runner, &mut scan, Direction::COLUMNS, Suspicion::None)?;
        for pattern in &mut patterns {
            pattern.degrees = Direction::AXES[self.axis].degrees();
            pattern.bands.iter_mut().for_each(|band| *band = bands[*band]);
        }
        Ok(Some(LinePattern {
            axis: self.axis,
            bands: bands.into_iter().zip(units).map(|(band, [_, unit])| (band, unit)).collect(),
            corrections: scan.corrections.filter(|_| !patterns.is_empty()),
            patterns,
            judge: Some(scan.judge),
        }))
    }
}

impl LinePattern {
    /// Corrects a tile that has these `lines` of the image, and lists the patterns with the tile's
    /// `active` bands. `units` are those of all its bands.
    pub fn remove(
        &self,
        runner: &Runner<'_>,
        cube: &mut Array3<f32>,
        lines: Range<usize>,
        (active, units): (&[usize], &[Units]),
    ) -> Result<Vec<Pattern>> {
        let Some(all) = &self.corrections else { return Ok(Vec::new()) };
        let [mut gains, mut offsets] = [(); 2].map(|()| Array2::zeros((lines.len(), active.len())));
        for (i, &band) in active.iter().enumerate() {
            let Ok(own) = self.bands.binary_search_by_key(&band, |own| own.0) else { continue };
            let [gain, offset] =
                [&all.gains, &all.offsets].map(|x| x.slice(s![lines.clone(), own]));
            let (zero, unit) = (units[band].stored(0.0), self.bands[own].1 / units[band].scale);
            gains.column_mut(i).assign(&gain);
            offsets.column_mut(i).assign(&(&offset * unit as f32 + &gain * zero as f32));
        }
        runner.each(cube.outer_iter_mut().enumerate(), |(row, mut pixels)| {
            for (column, mut pixel) in pixels.outer_iter_mut().enumerate() {
                let line = [column, row][self.axis];
                let own = ndarray::Zip::from(&mut pixel).and(gains.row(line));
                own.and(offsets.row(line)).for_each(|x, gain, offset| *x += *x * gain - offset);
            }
        })?;
        let among_active = |pattern: &Pattern| {
            let bands = pattern.bands.iter().filter_map(|band| active.binary_search(band).ok());
            Some(Pattern { bands: bands.collect(), ..*pattern }).filter(|own| !own.bands.is_empty())
        };
        Ok(self.patterns.iter().filter_map(among_active).collect())
    }

    /// Adds its doubts to `findings`, the first time that it is asked.
    pub fn report(&mut self, findings: &mut Findings) {
        let bands: Vec<usize> = self.bands.iter().map(|own| own.0).collect();
        self.judge.take().into_iter().for_each(|judge| judge.report(&bands, findings));
    }
}
