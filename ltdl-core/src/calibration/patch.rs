//! How an element that cannot be trusted is told from its neighbours.
//!
//! Its spectrum is interpolated along the bands, and corrected by what that misses in the columns
//! on both sides. So neither an edge in the scene nor a narrow line in the spectrum is blurred.

use ndarray::Array2;

use super::elements::Element;

/// How far a sound neighbour may lie. Chosen: a wider gap would be invention.
pub(super) const REACH: usize = 2;

#[derive(Clone, Debug)]
pub(super) struct Patch {
    /// Its column and band.
    pub place: [usize; 2],
    /// The place and the weight of each sample that makes it up, with its own.
    pub taps: Vec<([usize; 2], f32)>,
}

impl Patch {
    /// For the element at this `place`, whose own value keeps so much `weight`.
    pub fn new(elements: &Array2<Element>, place: [usize; 2], weight: f32) -> Option<Self> {
        let is_sound = |at: [usize; 2]| elements[at] == Element::Sound;
        let [column, band] = place;
        let across = neighbours(column, elements.nrows(), |own| is_sound([own, band]))?;
        let along = neighbours(band, elements.ncols(), |own| {
            is_sound([column, own]) && across.iter().all(|side| is_sound([side.0, own]))
        });
        // A noisy column still holds detail that its neighbours lack.
        if along.is_none() && elements[place] == Element::Noisy {
            return None;
        }
        let mut taps: Vec<_> = across.iter().map(|&(own, share)| ([own, band], share)).collect();
        for (own, share) in along.unwrap_or_default() {
            taps.push(([column, own], share));
            taps.extend(across.iter().map(|side| ([side.0, own], -share * side.1)));
        }
        taps.iter_mut().for_each(|tap| tap.1 *= 1.0 - weight);
        taps.push((place, weight));
        Some(Self { place, taps })
    }
}

/// The nearest usable index on each side of `at`, with the weights of a straight line. One will do
/// at an end.
fn neighbours(
    at: usize,
    length: usize,
    is_usable: impl Fn(usize) -> bool,
) -> Option<Vec<(usize, f32)>> {
    let below = (at.saturating_sub(REACH)..at).rev().find(|&own| is_usable(own));
    let above = (at + 1..length.min(at + 1 + REACH)).find(|&own| is_usable(own));
    match (below, above) {
        (Some(below), Some(above)) => {
            let share = (at - below) as f32 / (above - below) as f32;
            Some(vec![(below, 1.0 - share), (above, share)])
        }
        (Some(only), None) if at + 1 == length => Some(vec![(only, 1.0)]),
        (None, Some(only)) if at == 0 => Some(vec![(only, 1.0)]),
        _ => None,
    }
}
