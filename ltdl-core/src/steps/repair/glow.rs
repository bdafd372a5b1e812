//! Telling light from a defect: the optics spread a point over the pixels beside it.

use std::collections::BTreeMap;

use crate::report::Spike;

/// What the sharpest optics give each pixel beside a point, over its own. Derived: a Gaussian spot
/// with a sigma of half a pixel. Chosen: a sharper one is not sampled, and looks like a defect.
const SHARPEST: f32 = 0.135;
/// A glow under this share is the cross-talk of a detector. Chosen.
const CROSSTALK: f32 = 0.03;
/// The mean of the three least of four unit normal values lies `BIAS` below 0, with a deviation of
/// `ERROR`. Derived from their order statistics.
const BIAS: f32 = 0.343;
const ERROR: f32 = 0.53;
/// The standard errors that show a glow, and that rule out the sharpest. Chosen.
const SHOWN: f32 = 3.5;
const RULED_OUT: f32 = 2.0;
/// Those that show a glow fainter than the sharpest optics give. Chosen.
const PLAIN: f32 = 6.0;
/// The standard deviations at which one neighbour shares a spike. Chosen.
const SHARED: f32 = 5.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Source,
    Defect,
    Undecided,
}

/// How far a pixel and the four beside it stand out, in units of their noise.
pub(super) struct Glow {
    pub own: f32,
    pub beside: [f32; 4],
}

impl Glow {
    pub fn verdict(&self) -> Verdict {
        // The brightest neighbour is left out, since it may be a second defect.
        let brightest = self.beside.into_iter().fold(f32::MIN, f32::max);
        let glow = (self.beside.iter().sum::<f32>() - brightest) / 3.0 + BIAS;
        let shown = if glow + SHOWN * ERROR < SHARPEST * self.own { PLAIN } else { SHOWN };
        if glow > (shown * ERROR).max(CROSSTALK * self.own) {
            Verdict::Source
        } else if glow + RULED_OUT * ERROR < SHARPEST * self.own
            && brightest < SHARED.max(SHARPEST * self.own)
        {
            Verdict::Defect
        } else {
            Verdict::Undecided
        }
    }
}

/// The samples of a slab that belong to point sources.
pub(super) struct Spared<'a> {
    shape: [usize; 2],
    /// The slab's bands among all.
    members: &'a [usize],
    masks: BTreeMap<usize, u64>,
}

impl<'a> Spared<'a> {
    pub fn new<'s>(
        shape: [usize; 2],
        members: &'a [usize],
        sources: impl Iterator<Item = &'s Spike>,
    ) -> Self {
        let mut spared = Self { shape, members, masks: BTreeMap::new() };
        sources.for_each(|source| spared.add(source));
        spared
    }

    pub fn add(&mut self, source: &Spike) {
        let mask = source.among(self.members).fold(0, |mask, band| mask | 1 << band);
        source.spot(self.shape).for_each(|pixel| *self.masks.entry(pixel).or_default() |= mask);
    }

    pub fn holds(&self, pixel: usize, band: usize) -> bool {
        self.masks.get(&pixel).is_some_and(|mask| mask >> band & 1 == 1)
    }
}
