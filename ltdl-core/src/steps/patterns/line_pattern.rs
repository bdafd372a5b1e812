//! The corrections that were found on a whole image, and what they come to in a tile.

use std::sync::Mutex;

use ltdl_stage::Stripes;
use ndarray::{Array2, Array3, s};

use super::lines::Direction;
use super::scan::Corrections;
use crate::Result;
use crate::exec::{Runner, lock};
use crate::linalg::{flat, flat_mut};
use crate::report::{Findings, Pattern};
use crate::steps::load::Units;
use crate::steps::repair::judge::Judge;

/// What the lines of a whole image need in one direction.
pub(crate) struct LinePattern {
    pub direction: Direction,
    /// The steps along them.
    pub(super) length: usize,
    /// The bands that were judged, each with the noise that its offsets are counted in.
    pub(super) bands: Vec<(usize, f64)>,
    /// The first band of each slab that has stripes, and their gains and offsets.
    pub(super) stripes: Vec<(usize, [Array2<f32>; 2])>,
    pub(super) corrections: Option<Corrections>,
    /// Their bands are those of the image.
    pub(super) patterns: Vec<Pattern>,
    /// It has the doubts that have not been reported yet.
    pub(super) judge: Mutex<Option<Judge>>,
}

/// The numbers of one, for another process: the axis, the slope and the length of its lines, and then
/// its bands, stripes and corrections.
pub type PatternNumbers = (
    (usize, f64, usize),
    Vec<(usize, f64)>,
    Vec<(usize, [Array2<f32>; 2])>,
    Option<[Array2<f32>; 2]>,
);

impl From<PatternNumbers> for LinePattern {
    fn from(((axis, slope, length), bands, stripes, corrections): PatternNumbers) -> Self {
        Self {
            direction: Direction { axis, slope },
            length,
            bands,
            stripes,
            corrections: corrections.map(|[gains, offsets]| Corrections { gains, offsets }),
            patterns: Vec::new(),
            judge: Mutex::default(),
        }
    }
}

impl LinePattern {
    pub fn numbers(&self) -> PatternNumbers {
        let Self { direction: Direction { axis, slope }, length, bands, stripes, .. } = self;
        let corrections = self.corrections.clone().map(|own| [own.gains, own.offsets]);
        ((*axis, *slope, *length), bands.clone(), stripes.clone(), corrections)
    }

    /// Whether it has more than single stripes.
    pub fn is_dense(&self) -> bool {
        self.corrections.is_some()
    }

    /// Writes the stripes of a slab that starts at the image's `corner` and has these `members`
    /// among the bands. `units` are those of all bands.
    pub fn stripes(
        &self,
        corner: [usize; 2],
        (members, units): (&[usize], &[Units]),
        found: &mut Stripes,
    ) {
        let axis = self.direction.axis;
        let found = if axis == 0 { &mut found.columns } else { &mut found.rows };
        let lines = corner[1 - axis]..corner[1 - axis] + found.offsets.nrows();
        for (first, all) in &self.stripes {
            for (own, (band, unit)) in self.bands[*first..][..all[0].ncols()].iter().enumerate() {
                let Ok(i) = members.binary_search(band) else { continue };
                let [gains, offsets] = all.each_ref().map(|all| all.slice(s![lines.clone(), own]));
                found.gains.column_mut(i).assign(&gains);
                found
                    .offsets
                    .column_mut(i)
                    .assign(&(&offsets * (unit / units[*band].scale) as f32));
            }
        }
    }

    /// Corrects a tile that starts at the image's `corner`, and lists the patterns with the tile's
    /// `active` bands. `units` are those of all its bands.
    pub fn remove(
        &self,
        runner: &Runner<'_>,
        cube: &mut Array3<f32>,
        corner: [usize; 2],
        (active, units): (&[usize], &[Units]),
    ) -> Result<Vec<Pattern>> {
        let Some(all) = &self.corrections else { return Ok(Vec::new()) };
        let place = |row: usize, column: usize| {
            self.direction.place([corner[0] + row, corner[1] + column], self.length)
        };
        let (bottom, right) = (cube.dim().0 - 1, cube.dim().1 - 1);
        let ends = [place(0, 0), place(0, right), place(bottom, 0), place(bottom, right)];
        let [first, last] = [f64::min, f64::max].map(|end| ends.into_iter().fold(ends[0], end));
        let lines = first as usize..all.gains.nrows().min(last.ceil() as usize + 1);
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
                let place = place(row, column) - lines.start as f64;
                let (line, share) = (place as usize, place.fract() as f32);
                let [own, next] = [line, (line + 1).min(lines.len() - 1)].map(|line| {
                    let [gains, offsets] = [&gains, &offsets].map(|all| flat(all));
                    gains[line * active.len()..].iter().zip(&offsets[line * active.len()..])
                });
                for (x, (own, next)) in flat_mut(&mut pixel).iter_mut().zip(own.zip(next)) {
                    let [own, next] = [own, next].map(|(gain, offset)| *x * gain - offset);
                    *x += own + share * (next - own);
                }
            }
        })?;
        let among_active = |pattern: &Pattern| {
            let bands = pattern.bands.iter().filter_map(|band| active.binary_search(band).ok());
            Some(Pattern { bands: bands.collect(), ..*pattern }).filter(|own| !own.bands.is_empty())
        };
        Ok(self.patterns.iter().filter_map(among_active).collect())
    }

    /// Adds its doubts to `findings`, the first time that it is asked.
    pub fn report(&self, findings: &mut Findings) {
        let bands: Vec<usize> = self.bands.iter().map(|own| own.0).collect();
        lock(&self.judge).take().into_iter().for_each(|judge| judge.report(&bands, findings));
    }
}
