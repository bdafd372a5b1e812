//! Pages that form an array of cubes.

use std::ops::Range;

use super::directory::MAX_PAGES;
use crate::base::error::{Result, bail};
use crate::base::limits::byte_count;
use crate::meta::metadata::Metadata;
use crate::meta::tiff_habits::Style;

/// Pages that form an array, as a description declares it.
pub(super) struct Series {
    /// The names and lengths of the axes, the fastest first.
    pub(super) axes: Vec<(&'static str, usize)>,
    /// Which of the axes holds the bands; none if the samples of a pixel do.
    pub(super) band_axis: Option<usize>,
    /// Runs of planes, each with the page on which it starts. Later ones win.
    pub(super) runs: Vec<(Range<usize>, usize)>,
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

    /// The pages of one of the series' cubes.
    pub(super) fn pages(&self, cube: usize) -> Option<Vec<usize>> {
        let step: usize =
            self.axes[..self.band_axis.unwrap_or(0)].iter().map(|axis| axis.1).product();
        let first = cube % step + cube / step * step * self.bands();
        let mut pages = vec![None; self.bands()];
        for (planes, page) in &self.runs {
            let band = |plane: usize| plane.saturating_sub(first).div_ceil(step).min(self.bands());
            for (band, slot) in
                pages.iter_mut().enumerate().take(band(planes.end)).skip(band(planes.start))
            {
                *slot = page.checked_add(first + band * step - planes.start);
            }
        }
        pages.into_iter().collect()
    }
}
