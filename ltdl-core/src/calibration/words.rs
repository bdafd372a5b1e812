//! What a report says of a calibration.

use ndarray::Array2;

use super::elements::Element;
use super::frame::typical;
use super::patch::Patch;
use crate::Numbering;

/// The share by which the lines of a white reference may differ in brightness. Chosen: more than
/// a lamp flickers.
const UNEVEN: f64 = 0.1;
/// The columns within which the edge of a panel halves the light, as vignetting does not. Chosen.
const EDGE: usize = 6;

/// The white's `light` and the `noise` of both references, and the elements that have `patches`.
pub(super) fn notes(
    light: &Array2<f32>,
    noise: &[Array2<f32>; 2],
    elements: &Array2<Element>,
    patches: &[Patch],
) -> Vec<String> {
    let white = typical(light.iter().copied());
    let mut first =
        format!("Calibrated to reflectance: the white is {white:.0} counts above the dark");
    let [read, bright] = noise.each_ref().map(|own| typical(own.iter().copied()));
    if read > 0.0 && bright > 0.0 {
        first += &format!(", with noise of {bright:.1} against the dark's {read:.1}");
    }
    let mut notes = vec![first + "."];

    let kinds =
        [(Element::Dead, "dead"), (Element::Saturated, "saturated"), (Element::Noisy, "noisy")];
    let count = |(kind, name): (Element, &str)| {
        let count = patches.iter().filter(|patch| elements[patch.place] == kind).count();
        (count > 0).then(|| format!("{count} {name}"))
    };
    let counts: Vec<String> = kinds.into_iter().filter_map(count).collect();
    if !counts.is_empty() {
        let counts = counts.join(", ");
        notes
            .push(format!("Elements of the detector were filled from their neighbours: {counts}."));
    }
    notes
}

/// Of the elements whose `gains` are NaN, and of a white whose lines have this `unevenness`.
pub(super) fn warnings(
    elements: &Array2<Element>,
    gains: &Array2<f32>,
    unevenness: f64,
    numbering: &Numbering,
) -> Vec<String> {
    let mut warnings = Vec::new();
    for (kind, fault, advice) in [
        (Element::Dead, "no brighter than the dark", ""),
        (
            Element::Saturated,
            "saturated",
            " Record it with a shorter exposure, and give exposure-ratio.",
        ),
    ] {
        let lost = elements.indexed_iter().filter(|(at, own)| **own == kind && gains[*at].is_nan());
        let mut bands: Vec<usize> = lost.map(|(at, _)| at.1).collect();
        let count = bands.len();
        bands.sort_unstable();
        bands.dedup();
        if count > 0 {
            warnings.push(format!(
                "In {}, the white reference is {fault} in {count} of the detector's elements, so \
                 their samples are missing from the result.{advice}",
                numbering.named(&bands, elements.ncols())
            ));
        }
    }
    if unevenness > UNEVEN {
        warnings.push(format!(
            "The lines of the white reference differ in brightness by {:.0}%, and their mean was \
             used. If some of them miss the panel, reflectance is too high: cut those off.",
            100.0 * unevenness
        ));
    }
    warnings
}

/// Of the columns at the sides in which the white's `light` lies beyond an edge.
pub(super) fn uncovered(light: &Array2<f32>, numbering: &Numbering) -> Option<String> {
    let levels: Vec<f32> =
        light.rows().into_iter().map(|own| typical(own.iter().copied())).collect();
    // Dead columns have no light, and have their own warning.
    let beyond = |levels: &[f32]| {
        let is_edge = |&inner: &usize| {
            let (outer, bar) = (&levels[..=inner - EDGE], 0.5 * levels[inner]);
            outer.iter().all(|&level| level < bar) && outer.iter().any(|&level| level > 0.0)
        };
        let last = (EDGE..levels.len()).rfind(is_edge)?;
        levels.iter().position(|&level| level >= 0.5 * levels[last])
    };
    let reversed: Vec<f32> = levels.iter().rev().copied().collect();
    let left = beyond(&levels).map(|count| [0, count - 1]);
    let right = beyond(&reversed).map(|count| [levels.len() - count, levels.len() - 1]);
    let named = |ends: [usize; 2]| {
        let [first, last] = ends.map(|column| numbering.pixel([0, column])[1]);
        format!("{first}-{last}")
    };
    let sides: Vec<String> = left.into_iter().chain(right).map(named).collect();
    (!sides.is_empty()).then(|| {
        format!(
            "The white reference is under half as bright in columns {} as beside them. If the panel \
             did not cover them, their reflectance is too high.",
            sides.join(" and ")
        )
    })
}
