//! What the option `fill` estimated, and what it could not.

use serde::Serialize;

use super::findings::counted;
use super::noise::Noise;
use crate::image::Numbering;

/// What the option `fill` estimated, and what it could not.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Filled {
    /// The samples that were estimated, with those of whole bands.
    pub samples: usize,
    /// The missing samples that nothing determines. They come back as they were.
    pub left: usize,
    /// The skipped or wholly missing bands that were interpolated.
    pub bands: Vec<usize>,
    /// Those that were not, in some tile or all.
    pub bands_left: Vec<usize>,
    /// All that in words.
    pub note: String,
    /// The estimated samples that were missing, rather than skipped.
    #[serde(skip)]
    pub(crate) were_missing: usize,
}

impl Filled {
    /// Adds those of another tile or frame.
    pub(crate) fn absorb(&mut self, other: &Self) {
        self.samples += other.samples;
        self.left += other.left;
        self.were_missing += other.were_missing;
        for (all, more) in
            [(&mut self.bands, &other.bands), (&mut self.bands_left, &other.bands_left)]
        {
            all.extend(more);
            all.sort_unstable();
            all.dedup();
        }
    }

    pub(super) fn conclude(&mut self, noise: &Noise, numbering: &Numbering) {
        let missing: usize = noise.bands.iter().map(|band| band.missing).sum();
        self.left = missing.saturating_sub(self.were_missing);
        self.put_into_words(numbering);
    }

    pub(crate) fn put_into_words(&mut self, numbering: &Numbering) {
        let named = |bands: &[usize]| numbering.named(bands, usize::MAX);
        self.note = format!("Filled {}", counted(self.samples, "sample"));
        if !self.bands.is_empty() {
            self.note += &format!(", with {} by interpolation", named(&self.bands));
        }
        self.note += ".";
        let samples = (self.left > 0).then(|| counted(self.left, "missing sample"));
        let bands = (!self.bands_left.is_empty()).then(|| named(&self.bands_left));
        let left: Vec<String> = samples.into_iter().chain(bands).collect();
        if !left.is_empty() {
            self.note +=
                &format!(" Left unfilled, as nothing determines them: {}.", left.join("; "));
        }
    }
}
