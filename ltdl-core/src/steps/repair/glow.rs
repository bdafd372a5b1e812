//! Telling light from a defect: optics spread a point over the pixels beside it, and a
//! spectrometer spreads a line over the bands beside it.

use super::chance;

/// What the sharpest optics give each pixel beside a point, over its own. Derived for a Gaussian
/// spot with a sigma of half a pixel: a sharper one is not sampled.
pub(crate) const OPTICS: f32 = 0.135;
/// The same for the bands beside a line. Derived for one that is 1.5 bands wide at half height.
pub(crate) const SPECTROMETER: f32 = 0.29;
/// A glow under this share is the cross-talk of a detector. Chosen.
const CROSSTALK: f32 = 0.03;
/// The standard errors that rule out the sharpest glow. Chosen: they decide only among the weakest
/// outliers, since a stronger one is many more from either answer.
const RULED_OUT: f32 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Source,
    Defect,
    Undecided,
}

/// Judges something that stands out by `own`, while its neighbours do so by `beside`, all in units
/// of their noise. Light gives each of those at least the `sharpest` share.
pub(crate) fn verdict(own: f32, beside: &[f32], sharpest: f32) -> Verdict {
    let count = beside.len() as f32;
    let sum: f32 = beside.iter().sum();
    let brightest = beside.iter().copied().fold(0.0, f32::max);
    // The brightest neighbour alone may be a second defect.
    let others = (count - 1.0).max(1.0);
    if (sum - brightest) / others > (chance::normal(1) / others.sqrt()).max(CROSSTALK * own) {
        Verdict::Source
    } else if sum + RULED_OUT * count.sqrt() <= count * sharpest * own
        && !is_shared(own, brightest, sharpest)
    {
        Verdict::Defect
    } else {
        Verdict::Undecided
    }
}

/// Whether one neighbour plainly has as much as light would give it.
pub(crate) fn is_shared(own: f32, beside: f32, sharpest: f32) -> bool {
    beside > chance::normal(8).max(sharpest * own)
}
