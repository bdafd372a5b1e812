//! The corrections that were found on a whole image, and what they come to in a tile.

use std::sync::Mutex;

use ltdl_stage::Stripes;
use ndarray::{Array2, Array3, s};

use super::scan::Corrections;
use crate::Result;
use crate::exec::{Runner, lock};
use crate::report::{Findings, Pattern};
use crate::steps::load::Units;
use crate::steps::repair::judge::Judge;

/// What the columns or the rows of a whole image need.
pub(crate) struct LinePattern {
    pub(super) axis: usize,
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

impl LinePattern {
    /// Writes the stripes of a slab that starts at the image's `corner` and has these `members`
    /// among the bands. `units` are those of all bands.
    pub fn stripes(
        &self,
        corner: [usize; 2],
        (members, units): (&[usize], &[Units]),
        found: &mut Stripes,
    ) {
        let found = if self.axis == 0 { &mut found.columns } else { &mut found.rows };
        let lines = corner[1 - self.axis]..corner[1 - self.axis] + found.offsets.nrows();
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
        let across = 1 - self.axis;
        let lines = corner[across]..corner[across] + cube.shape()[across];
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
    pub fn report(&self, findings: &mut Findings) {
        let bands: Vec<usize> = self.bands.iter().map(|own| own.0).collect();
        lock(&self.judge).take().into_iter().for_each(|judge| judge.report(&bands, findings));
    }
}
