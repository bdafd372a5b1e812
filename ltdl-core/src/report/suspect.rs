//! What may be either a defect or part of the scene.

use serde::Serialize;

use crate::image::Numbering;

/// A kind of defect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Defect {
    /// Rows or columns that are stuck at one value.
    DeadLines,
    /// Single rows or columns with an offset or a gain of their own.
    Stripes,
    /// An offset or a gain for every line in each band.
    FixedPattern,
    /// A few lines that are dimmed in all bands.
    Dust,
    /// A gain for every line, the same in all bands.
    Flicker,
    /// Slanted lines that overwhelm a few bands.
    BadLines,
    /// Hot and cold samples, alone or in short runs.
    Impulses,
    /// Spikes of several bands in one pixel.
    CosmicRays,
    /// Parts of a row or column, one pixel wide.
    Streaks,
    /// A wave across the lines whose phase jumps from band to band.
    Ripples,
}

/// What looks like a defect of one kind, and could be part of the scene.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Suspect {
    /// What it looks like.
    pub kind: Defect,
    /// The bands that have it.
    pub bands: Vec<usize>,
    /// How often it was met, summed over bands and tiles.
    pub count: usize,
}

/// The option that repairs what is in doubt.
pub(super) const OPTION: &str = "--repair-doubtful";

impl Defect {
    /// What to call it, what a scene has that looks the same, and the option that keeps that.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::DeadLines => ["dead lines", "black or saturated lines", "dead-lines"],
            Self::Stripes => ["stripes", "thin layers", "stripes"],
            Self::FixedPattern => ["a detector's pattern", "rows or layers", "stripes"],
            Self::Dust => ["dust on the slit", "dark lines", "stripes"],
            Self::Flicker => ["flicker", "bright and dark rows", "patterns"],
            Self::BadLines => ["slanted bad lines", "fibres", "patterns"],
            Self::Impulses => ["impulses", "tiny particles or photons", "impulses"],
            Self::CosmicRays => ["cosmic rays", "tiny particles", "impulses"],
            Self::Streaks => ["streaks", "thin lines", "impulses"],
            Self::Ripples => ["ripples", "moving fringes", "patterns"],
        }
    }
}

impl Suspect {
    /// Adds `new` to the suspect of its kind in `all`, which is in the order of the kinds.
    pub(crate) fn add(all: &mut Vec<Self>, new: Self) {
        let place = all.binary_search_by_key(&new.kind, |old| old.kind).unwrap_or_else(|place| {
            all.insert(place, Self { kind: new.kind, bands: Vec::new(), count: 0 });
            place
        });
        let old = &mut all[place];
        old.count += new.count;
        old.bands.extend(new.bands);
        old.bands.sort_unstable();
        old.bands.dedup();
    }

    pub(super) fn as_kept(&self, numbering: &Numbering, all: usize) -> String {
        let [defect, scene, _] = self.kind.words();
        let bands = numbering.named(&self.bands, all);
        format!(
            "Kept what may be {defect} in {bands}, or {scene} in the scene; {OPTION} removes it."
        )
    }

    /// It names no bands, so that a stream gives it once.
    pub(super) fn as_repaired(&self) -> String {
        let [defect, scene, option] = self.kind.words();
        format!(
            "What looked like {defect} was repaired. If the scene has {scene} that could look the \
             same, use --no-{option}."
        )
    }
}
