//! What the description of a TIFF stack says beside its axes and their calibration.

use crate::base::text::{LISTED, listing};

/// Names with their values.
pub(crate) type Pairs = Vec<(String, String)>;

/// Only an output by the same convention repeats them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Remarks {
    /// `ImageJ`, `OME` or `tifffile`.
    pub(crate) convention: &'static str,
    /// The names of what such an output keeps, and of what no output does.
    pub(crate) kept: Vec<String>,
    pub(crate) unkept: Vec<String>,

    /// ImageJ's origin along the rows, the columns and the slices, in pixels.
    pub(crate) origin: [Option<f64>; 3],
    /// Its text about the image, without a provenance.
    pub(crate) info: String,
    /// The name of each of its properties, and then the value.
    pub(crate) properties: Vec<String>,
    /// The range and the colours in which it shows each channel.
    pub(crate) ranges: Vec<[f64; 2]>,
    pub(crate) colours: Vec<Vec<u8>>,

    /// OME's name of the image, and when it was taken.
    pub(crate) name: Option<String>,
    pub(crate) date: Option<String>,
    /// The attributes of each channel that have no place in `Metadata`.
    pub(crate) channels: Vec<Pairs>,
    /// Each `MapAnnotation`, with its namespace.
    pub(crate) maps: Vec<(Option<String>, Pairs)>,
}

/// Adds a name to a list, unless that has it or is longer than a message shows.
pub(crate) fn note(names: &mut Vec<String>, name: &str) {
    let name = format!("{name:.60}");
    if names.len() <= LISTED && !names.contains(&name) {
        names.push(name);
    }
}

impl Remarks {
    pub(crate) fn of(convention: &'static str) -> Self {
        Self { convention, ..Self::default() }
    }

    /// The names alone, for an image of which the rest may be untrue.
    pub(crate) fn given_up(&self) -> Self {
        Self { unkept: [&self.kept[..], &self.unkept].concat(), ..Self::of(self.convention) }
    }

    /// What an output by this `convention` loses, for a warning.
    pub(crate) fn lost(&self, convention: Option<&str>) -> Option<String> {
        let kept = self.kept.iter().filter(|_| convention != Some(self.convention));
        let names = listing(kept.chain(&self.unkept), "");
        (!names.is_empty()).then(|| format!("{}'s {names}", self.convention))
    }

    /// Makes them those of the part that starts at this row, column and slice.
    pub(crate) fn shift(&mut self, first: [usize; 3]) {
        for (origin, first) in self.origin.iter_mut().zip(first) {
            *origin = origin.map(|own| own - first as f64);
        }
    }

    /// Several channels are the bands, and a single one is that of them all.
    pub(crate) fn select(&mut self, bands: &[usize]) {
        fn select<T: Clone>(list: &mut Vec<T>, bands: &[usize]) {
            if list.len() > 1 {
                *list = bands.iter().filter_map(|&band| list.get(band).cloned()).collect();
            }
        }
        select(&mut self.ranges, bands);
        select(&mut self.colours, bands);
        select(&mut self.channels, bands);
    }
}
