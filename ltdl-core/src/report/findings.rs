//! Samples and bands that are no measurements of the scene, or that might be mistaken for none.

use std::ops::Range;

use serde::Serialize;

use super::suspect::{OPTION, Suspect};
use crate::image::{Numbering, Piece};

/// The most entries in a list of spikes, and in its sentence. Chosen.
const MOST_LISTED: usize = 1000;
const MOST_NAMED: usize = 3;

/// Samples and bands that are no measurements of the scene, or that might be mistaken for none.
/// Rows, columns and bands count from 0.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// Values that were not declared as no-data, but were taken as such and returned as they were.
    pub inferred_fill: Vec<InferredFill>,
    /// The bands that hold no signal.
    pub empty_bands: Vec<usize>,
    /// Cosmic rays, which were replaced.
    pub cosmic_rays: Spikes,
    /// Spikes that light the pixels beside them. They were kept.
    pub point_sources: Spikes,
    /// Spikes that may be cosmic rays or point sources. They were kept.
    pub undecided_spikes: Spikes,
    /// What else may be a defect or the scene. It was kept; the option `repair-doubtful` removes it.
    pub doubtful: Vec<Suspect>,
    /// The repairs that were made though a scene could resemble them. Each is a warning.
    pub risky_repairs: Vec<Suspect>,
    /// The bands that some tile found empty, and the pixels of the tiles that could tell.
    #[serde(skip)]
    pub(crate) suspects: Vec<EmptyBand>,
    #[serde(skip)]
    pub(crate) judged_pixels: usize,
}

/// A value that was taken as fill.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InferredFill {
    /// In the data's units.
    pub value: f64,
    /// The samples that were taken as fill.
    pub samples: usize,
}

/// The spikes of one kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spikes {
    /// How many there are.
    pub count: usize,
    /// Up to 1,000 of them, by row and column.
    pub listed: Vec<Spike>,
}

/// A peak in one pixel and a few neighbouring bands.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spike {
    /// The pixel's row.
    pub row: usize,
    /// The pixel's column.
    pub column: usize,
    /// The bands, from `start` up to but not including `end`.
    pub bands: Range<usize>,
}

/// A band that holds no signal in some tiles.
#[derive(Clone, Debug)]
pub(crate) struct EmptyBand {
    pub band: usize,
    /// Its deviation, all of which is noise.
    pub sigma: f64,
    /// The most that the scene explains of it, over the rest.
    pub snr_db: f64,
    /// Whether it passes through unchanged.
    pub set_aside: bool,
    /// The pixels of those tiles.
    pub pixels: usize,
}

impl Findings {
    /// The spikes that no step may take away.
    pub(crate) fn kept_spikes(&self) -> impl Iterator<Item = &Spike> {
        self.point_sources.listed.iter().chain(&self.undecided_spikes.listed)
    }

    /// Adds what was found in one tile, whose lists are whole and include its margin.
    pub(crate) fn absorb(&mut self, tile: Self, piece: &Piece) {
        for fill in tile.inferred_fill {
            match self.inferred_fill.iter_mut().find(|known| known.value == fill.value) {
                Some(known) => known.samples += fill.samples,
                None => self.inferred_fill.push(fill),
            }
        }
        self.cosmic_rays.absorb(tile.cosmic_rays, piece);
        self.point_sources.absorb(tile.point_sources, piece);
        self.undecided_spikes.absorb(tile.undecided_spikes, piece);
        tile.doubtful.into_iter().for_each(|new| Suspect::add(&mut self.doubtful, new));
        tile.risky_repairs.into_iter().for_each(|new| Suspect::add(&mut self.risky_repairs, new));

        self.judged_pixels += tile.judged_pixels;
        for empty in tile.suspects {
            match self.suspects.binary_search_by_key(&empty.band, |known| known.band) {
                Ok(index) => self.suspects[index].pixels += empty.pixels,
                Err(index) => self.suspects.insert(index, empty),
            }
        }
        self.empty_bands = self.empty().map(|empty| empty.band).collect();
    }

    /// The bands that are empty in most of the image. One tile may just be dark.
    pub(super) fn empty(&self) -> impl Iterator<Item = &EmptyBand> {
        self.suspects.iter().filter(|empty| 2 * empty.pixels > self.judged_pixels)
    }

    /// A sentence for each finding.
    pub(crate) fn sentences(&self, numbering: &Numbering) -> Vec<String> {
        let fill = self.inferred_fill.iter().map(|InferredFill { value, samples }| {
            let value = if value.abs() < 1e15 { format!("{value}") } else { format!("{value:e}") };
            let samples = counted(*samples, "sample");
            format!(
                "The value {value} was inferred to be fill, and returned as it was in {samples}."
            )
        });
        let undecided = format!(" that could be light or a cosmic ray, which {OPTION} removes");
        let spikes = [
            (&self.cosmic_rays, "Removed", "cosmic ray", ""),
            (&self.point_sources, "Kept", "point source", ""),
            (&self.undecided_spikes, "Kept", "spike", &undecided),
        ];
        let spikes = spikes.into_iter().filter(|kind| kind.0.count > 0).map(
            |(spikes, verb, noun, clause)| {
                format!(
                    "{verb} {}{clause}: {}.",
                    counted(spikes.count, noun),
                    spikes.places(numbering)
                )
            },
        );
        fill.chain(self.empty_sentence(numbering)).chain(spikes).collect()
    }

    fn empty_sentence(&self, numbering: &Numbering) -> Option<String> {
        let bands = &self.empty_bands;
        let list = numbering.runs(bands.iter().copied()).join(",");
        let (subject, verb, object) = match bands.len() {
            0 => return None,
            1 => ("Band", "holds", "it"),
            _ => ("Bands", "hold", "them"),
        };
        Some(format!(
            "{subject} {list} {verb} no signal: leave {object} out with --skip-bands {list}."
        ))
    }
}

impl Spikes {
    pub(crate) fn push(&mut self, spike: Spike) {
        self.count += 1;
        self.listed.push(spike);
    }

    fn absorb(&mut self, tile: Self, Piece { outer, inner }: &Piece) {
        for spike in tile.listed {
            let (row, column) = (outer.rows.start + spike.row, outer.columns.start + spike.column);
            if inner.rows.contains(&row) && inner.columns.contains(&column) {
                self.push(Spike { row, column, ..spike });
            }
        }
        self.listed.sort_by_key(|spike| (spike.row, spike.column, spike.bands.start));
        self.listed.truncate(MOST_LISTED);
    }

    fn places(&self, numbering: &Numbering) -> String {
        let place = |Spike { row, column, bands }: &Spike| {
            let [row, column] = numbering.pixel([*row, *column]);
            let bands = numbering.named(&bands.clone().collect::<Vec<_>>(), usize::MAX);
            format!("row {row}, column {column}, {bands}")
        };
        let mut places: Vec<String> = self.listed.iter().take(MOST_NAMED).map(place).collect();
        places.extend(
            (self.count > MOST_NAMED).then(|| format!("and {} more", self.count - MOST_NAMED)),
        );
        places.join("; ")
    }
}

impl Spike {
    /// Where its bands stand among the ascending `members`.
    pub(crate) fn among(&self, members: &[usize]) -> Range<usize> {
        let place = |band: usize| members.partition_point(|&member| member < band);
        place(self.bands.start)..place(self.bands.end)
    }

    /// Its pixel and those around it, in an image of this shape.
    pub(crate) fn spot(&self, [rows, columns]: [usize; 2]) -> impl Iterator<Item = usize> + use<> {
        let around = |at: usize, length: usize| at.saturating_sub(1)..(at + 2).min(length);
        let across = around(self.column, columns);
        around(self.row, rows).flat_map(move |row| across.clone().map(move |at| row * columns + at))
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sentences_count_from_one() {
        let mut findings = Findings {
            inferred_fill: vec![InferredFill { value: -9999.0, samples: 12 }],
            empty_bands: vec![4, 5, 6, 20],
            ..Findings::default()
        };
        findings.cosmic_rays.push(Spike { row: 2, column: 3, bands: 9..12 });
        let expected = [
            "The value -9999 was inferred to be fill, and returned as it was in 12 samples.",
            "Bands 5-7,21 hold no signal: leave them out with --skip-bands 5-7,21.",
            "Removed 1 cosmic ray: row 3, column 4, bands 10-12.",
        ];
        assert_eq!(findings.sentences(&Numbering::default()), expected);
    }
}
