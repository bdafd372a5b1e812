//! Pages that form an array of cubes.

use std::ops::Range;

use super::directory::MAX_PAGES;
use crate::base::error::{Result, bail};
use crate::base::limits::byte_count;
use crate::meta::metadata::Metadata;
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;

/// Pages that form an array, as a description declares it.
pub(super) struct Series {
    /// The names and lengths of the axes, the fastest first.
    pub(super) axes: Vec<(&'static str, usize)>,
    /// Which of the axes holds the bands; none if the samples of a pixel do.
    pub(super) band_axis: Option<usize>,
    /// Runs of planes, each with the page on which it starts. Later ones win.
    pub(super) runs: Vec<(Range<usize>, usize)>,
    /// Its axes beside that of the bands, the slowest first.
    pub(super) further: Vec<SeriesAxis>,
    pub(super) style: Style,
    pub(super) metadata: Metadata,
}

impl Series {
    /// A series on consecutive pages from the first.
    pub(super) fn new(
        axes: Vec<(&'static str, usize)>,
        band_axis: Option<usize>,
        style: Style,
    ) -> Self {
        Self {
            axes,
            band_axis,
            runs: vec![(0..usize::MAX, 0)],
            further: Vec::new(),
            style,
            metadata: Metadata::default(),
        }
    }

    pub(super) fn planes(&self) -> Result<usize> {
        match byte_count(&self.axes.iter().map(|axis| axis.1).collect::<Vec<_>>(), 1) {
            Ok(planes) if (1..=MAX_PAGES as u64).contains(&planes) => Ok(planes as usize),
            _ => {
                bail!(
                    Damaged,
                    "the file's description claims {}, which is no possible number of pages",
                    self.summary()
                )
            }
        }
    }

    pub(super) fn bands(&self) -> usize {
        self.band_axis.map_or(1, |axis| self.axes[axis].1)
    }

    pub(super) fn summary(&self) -> String {
        let axes = self
            .axes
            .iter()
            .rev()
            .filter(|axis| axis.1 != 1)
            .map(|(name, length)| format!("{length} {name}"));
        Some(axes.collect::<Vec<_>>().join(" x "))
            .filter(|text| !text.is_empty())
            .unwrap_or("1 page".to_owned())
    }

    /// Sets the further axes, each of which `describe` makes from its place and its length.
    pub(super) fn name_further(&mut self, describe: impl Fn(usize, usize) -> SeriesAxis) {
        let is_further = |&axis: &usize| self.axes[axis].1 > 1 && Some(axis) != self.band_axis;
        let further = (0..self.axes.len()).rev().filter(is_further);
        self.further = further.map(|axis| describe(axis, self.axes[axis].1)).collect();
    }

    /// The pages of some of the series' cubes, band by band; `None` if any is absent.
    pub(super) fn pages(&self, cubes: Range<usize>) -> Result<Option<Vec<usize>>> {
        let mut pages = vec![None; self.planes()?];
        let mut budget = 4 * MAX_PAGES;
        for (planes, first) in &self.runs {
            let end = planes.end.min(pages.len());
            let slots = pages.get_mut(planes.start..end).unwrap_or_default();
            let Some(rest) = budget.checked_sub(slots.len()) else {
                bail!(Damaged, "the file's description places its planes over and over");
            };
            budget = rest;
            slots.iter_mut().zip(0..).for_each(|(slot, own)| *slot = first.checked_add(own));
        }
        let step: usize =
            self.axes[..self.band_axis.unwrap_or(0)].iter().map(|axis| axis.1).product();
        let firsts = cubes.map(|cube| cube % step + cube / step * step * self.bands());
        let planes =
            firsts.flat_map(|first| (0..self.bands()).map(move |band| first + band * step));
        Ok(planes.map(|plane| pages[plane]).collect())
    }
}
