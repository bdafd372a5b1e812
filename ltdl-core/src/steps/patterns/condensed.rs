//! The pattern of an image that is too large to hold, or that has not all arrived yet.
//!
//! Patterns are judged on means along the lines. So those means are collected tile by tile, as a
//! short image that has all the lines, and each tile then gets the corrections that this image needs.

use ltdl_stage::{Bands, Stripes};
use ndarray::{Array1, Array2, Array3, Axis, s};

use super::brightness::{self, Suspicion};
use super::line_pattern::LinePattern;
use super::lines::{Direction, MOST_STRIPS, taps};
use super::scan::{Corrections, SHORTEST, Scan};
use super::{along, stripes};
use crate::Result;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::flat;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::steps::load::Units;
use crate::steps::repair::destripe;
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
    /// Those that it has lost, each with the first band of its slab. The whole image decides anew.
    pub stripes: &'a [(usize, Stripes)],
}

/// The sums along the lines of an image, in strips.
pub(crate) struct Condensed {
    direction: Direction,
    /// The steps along the lines: in all, and in a strip.
    length: usize,
    span: usize,
    /// The step at which the first strip starts.
    first: usize,
    /// Strips x lines x all bands, and the pixels in each sum.
    sums: Array3<f32>,
    counts: Array2<f32>,
    /// For each band that has been seen, the value that counts as 0 and the noise that counts as 1.
    units: Vec<Option<[f64; 2]>>,
}

impl Condensed {
    /// For an image of this `shape`, unless its lines need more than so many `pixels`.
    pub fn new(direction: Direction, shape: [usize; 3], pixels: usize) -> Option<Self> {
        let (length, bands) = (shape[direction.axis], shape[2]);
        let lines = direction.count([length, shape[1 - direction.axis]]);
        let most = (pixels / lines).min(MOST_STRIPS);
        let span = length.div_ceil(most.max(1)).max(SPAN);
        let strips = length.div_ceil(span);
        (most.min(strips) >= FEWEST_STRIPS && lines >= SHORTEST).then(|| Self {
            direction,
            length,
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
        let (direction, length) = (self.direction, self.length);
        let [axis, across] = [direction.axis, 1 - direction.axis];
        let [steps, pixels] = [axis, across].map(|axis| [&part.rows, &part.columns][axis].clone());
        let strides = [axis, across].map(|axis| [columns, 1][axis]);
        self.advance(corner[axis] + steps.end);
        let convert = |(&band, &sigma): (&usize, &f32)| {
            let Units { centre, scale, .. } = tile.units[band];
            let [zero, unit] = *self.units[band].get_or_insert([centre, scale * f64::from(sigma)]);
            (band, (scale / unit) as f32, ((centre - zero) / unit) as f32)
        };
        let conversions: Vec<_> = tile.active.iter().zip(tile.sigmas).map(convert).collect();
        let zeros: Vec<f32> =
            tile.active.iter().map(|&b| tile.units[b].stored(0.0) as f32).collect();
        let (first, span) = (self.first, self.span);
        let strips = self.sums.outer_iter_mut().zip(self.counts.outer_iter_mut());
        runner.each(strips.enumerate(), |(strip, (mut sums, mut counts))| {
            let [start, end] =
                [strip, strip + 1].map(|strip| (first + strip * span).saturating_sub(corner[axis]));
            let steps = start.max(steps.start)..end.min(steps.end);
            let density = direction.density() as f64;
            // The line through the tile's first pixel in a step.
            let offset = |step: usize| {
                direction.offset(corner[axis] + step, length) + density * corner[across] as f64
            };
            let within = (pixels.start as f64 - 0.5).max(0.0)..pixels.end as f64 - 0.5;
            let [a, b] = [steps.start, steps.end].map(offset);
            let lines = (a.min(b) + density * within.start).ceil() as usize
                ..counts.len().min((a.max(b) + density * within.end).ceil() as usize);
            let mut sum = vec![0.0; depth];
            for line in lines.filter(|_| !steps.is_empty()) {
                sum.fill(0.0);
                let mut count = 0.0;
                vectorised!(|simd| for step in steps.clone() {
                    let place = (line as f64 - offset(step)) / density;
                    let pixel = |at: usize| step * strides[0] + at * strides[1];
                    let is_hole = tile.holes.get(pixel((place + 0.5) as usize)) == Some(&true);
                    if within.contains(&place) && !is_hole {
                        for (at, weight) in taps(place, tile.cube.shape()[across]) {
                            add_scaled(
                                simd,
                                &mut sum,
                                weight,
                                &flat(tile.cube)[pixel(at) * depth..],
                            );
                        }
                        count += 1.0;
                    }
                });
                for (first, stripes) in tile.stripes.iter().rev().filter(|_| direction.slope == 0.0)
                {
                    let line = line - corner[across];
                    let errors = [&stripes.columns, &stripes.rows][axis];
                    let own = errors.offsets.row(line).into_iter().zip(errors.gains.row(line));
                    for (band, (offset, gain)) in (*first..).zip(own) {
                        sum[band] +=
                            (sum[band] - count * zeros[band]) * (gain - 1.0) + count * offset;
                    }
                }
                if count > 0.0 {
                    let mut all = sums.row_mut(line);
                    for (&(band, factor, offset), x) in conversions.iter().zip(&sum) {
                        all[band] += factor * x + offset * count;
                    }
                    counts[line] += count;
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

    /// Judges what has been added so far, if that is enough. Single stripes are sought only
    /// `with_stripes`.
    pub fn judge(
        &self,
        runner: &Runner<'_>,
        with_stripes: bool,
        judge: Judge,
    ) -> Result<Option<LinePattern>> {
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
            density: self.direction.density(),
            corrections: Some(Corrections { gains: none.clone(), offsets: none }),
            ..Scan::new(&mut means, &holes, [vec![1.0; bands.len()], zeros], judge)
        };
        let stripes = if with_stripes { remove_stripes(runner, &mut scan)? } else { Vec::new() };
        let mut patterns = along::remove(runner, &mut scan, Direction::COLUMNS, Suspicion::None)?;
        for pattern in &mut patterns {
            pattern.degrees = self.direction.degrees();
            pattern.bands.iter_mut().for_each(|band| *band = bands[*band]);
        }
        Ok(Some(LinePattern {
            direction: self.direction,
            length: self.length,
            bands: bands.into_iter().zip(units).map(|(band, [_, unit])| (band, unit)).collect(),
            stripes,
            corrections: scan.corrections.filter(|_| !patterns.is_empty()),
            patterns,
            judge: Some(scan.judge).into(),
        }))
    }
}

/// Removes the stripes among the columns of a condensed image, and returns those of each slab.
fn remove_stripes(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
) -> Result<Vec<(usize, [Array2<f32>; 2])>> {
    let mut all = Vec::new();
    for own in scan.slabs() {
        let first = own.start;
        let mut cube = scan.cube.slice_mut(s![.., .., own.clone()]);
        let samples = cube.as_standard_layout();
        let mask = |&hole: &bool| u64::from(hole) * (u64::MAX >> (64 - own.len()));
        let missing: Vec<u64> = scan.holes.iter().map(mask).collect();
        let zeros: Vec<f64> = scan.zeros[own.clone()].iter().map(|&zero| zero.into()).collect();
        let ends = vec![[f64::NEG_INFINITY, f64::INFINITY]; own.len()];
        let slab = Bands::new(samples.view(), &missing, &zeros, &ends);
        let (mut found, mut judge) = (Stripes::none(&slab), scan.judge.another());
        let sigmas = Array1::ones(own.len());
        stripes::along(runner, &slab, 0, &sigmas, true, &mut judge, &mut found.columns)?;
        scan.judge.absorb(judge, first);
        drop(samples);
        if destripe::remove(&mut cube, &found, &zeros) {
            all.push((first, [found.columns.gains, found.columns.offsets]));
        }
    }
    Ok(all)
}
