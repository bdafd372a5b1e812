//! What the safeguard gave back.

use std::ops::Range;

use serde::Serialize;

use crate::image::{Numbering, Piece};

/// The most features in the list. Chosen.
const MOST_LISTED: usize = 1000;

/// The features that denoising removed, that stood out of the noise, and that went back.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Returned {
    /// How many there are.
    pub count: usize,
    /// The strongest 1,000 of them, strongest first.
    pub listed: Vec<Feature>,
    /// A sentence about them; empty if there are none.
    pub note: String,
}

/// A feature of the scene. Each range runs from `start` up to but not including `end`, and holds
/// what has over a quarter of its peak.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Feature {
    /// Its rows.
    pub rows: Range<usize>,
    /// Its columns.
    pub columns: Range<usize>,
    /// Its bands.
    pub bands: Range<usize>,
    /// The length of what went back, over the deviation of one sample's noise.
    pub strength: f64,
}

impl Returned {
    /// Adds the features whose middle lies in the kept part of a tile with these `active` bands.
    /// Returns how many of those are single pixels.
    pub(crate) fn absorb(
        &mut self,
        features: Vec<Feature>,
        active: &[usize],
        Piece { outer, inner }: &Piece,
    ) -> usize {
        let moved = |own: Range<usize>, by: usize| own.start + by..own.end + by;
        let middle = |own: &Range<usize>| own.start + own.len() / 2;
        let mut pixels = 0;
        for Feature { rows, columns, bands, strength } in features {
            let (rows, columns) =
                (moved(rows, outer.rows.start), moved(columns, outer.columns.start));
            if inner.rows.contains(&middle(&rows)) && inner.columns.contains(&middle(&columns)) {
                pixels += usize::from(rows.len() * columns.len() == 1);
                self.count += 1;
                let bands = active[bands.start]..active[bands.end - 1] + 1;
                self.listed.push(Feature { rows, columns, bands, strength });
            }
        }
        self.listed.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        self.listed.truncate(MOST_LISTED);
        pixels
    }

    pub(super) fn put_into_words(&mut self, numbering: &Numbering, all: usize) {
        let Some(Feature { rows, columns, bands, strength }) = self.listed.first() else { return };
        let [row, column] = numbering.pixel([rows, columns].map(|own| own.start + own.len() / 2));
        let bands = numbering.named(&bands.clone().collect::<Vec<_>>(), all);
        let which = match self.count {
            1 => "1 feature that stood out of the noise. It".into(),
            count => format!("{count} features that stood out of the noise. The strongest"),
        };
        self.note = format!(
            "Gave back {which} has {strength:.0} sigma, around row {row} and column {column} in {bands}."
        );
    }
}
