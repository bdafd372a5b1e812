//! The patterns that a scanner leaves along its lines.

use serde::Serialize;

/// What differs from line to line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PatternKind {
    /// Each detector element, which is one line in one band, adds its own offset.
    Offsets,
    /// Each element has its own gain.
    Gains,
    /// A few lines are dimmed in all bands.
    Dust,
    /// Each line has its own gain, the same in all bands.
    Flicker,
    /// Slanted lines overwhelm a few bands, and were replaced.
    Lines,
    /// A wave across the lines, whose phase jumps from band to band.
    Ripples,
}

/// A pattern that was removed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Pattern {
    /// What differs from line to line.
    pub kind: PatternKind,
    /// The angle of the lines: 0 for columns, 90 for rows, and positive if they move right as they
    /// go down.
    pub degrees: f64,
    /// The bands that have it.
    pub bands: Vec<usize>,
    /// Its typical size: over the noise's deviation for offsets and ripples, the share of the pixels for bad
    /// lines, and otherwise a share of the signal.
    pub size: f64,
}

/// Offsets under this share of the noise do not show in the image. Chosen.
pub(crate) const FAINT: f64 = 0.25;

impl Pattern {
    pub(super) fn is_faint(&self) -> bool {
        self.kind == PatternKind::Offsets && self.size < FAINT
    }

    /// Whether it has the kind and the direction of an `other`.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.kind == other.kind && (self.degrees - other.degrees).abs() < 1.0
    }

    /// Adds `new` to the pattern of its kind and direction in `all`, or else to the list.
    pub(crate) fn add(all: &mut Vec<Self>, new: Self) {
        let Some(old) = all.iter_mut().find(|old| old.is_like(&new)) else { return all.push(new) };
        let share = new.bands.len() as f64 / (old.bands.len() + new.bands.len()).max(1) as f64;
        old.size += share * (new.size - old.size);
        old.bands.extend(new.bands);
        old.bands.sort_unstable();
        old.bands.dedup();
    }
}
