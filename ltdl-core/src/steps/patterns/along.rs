//! The order in which the patterns of one direction are sought.

use super::brightness::{Brightness, Suspicion};
use super::elements::Suspect;
use super::lines::Direction;
use super::prior::Prior;
use super::scan::Scan;
use super::{bad_lines, elements, ripples};
use crate::Result;
use crate::exec::Runner;
use crate::report::{Pattern, PatternKind};
use crate::steps::repair::judge::Certainty;

/// The share of the first kind's evidence that a second kind needs. Tuned: less is left by the
/// first.
const SECOND: f64 = 0.25;

/// Elements whose gains differ by this share have not been flat-fielded. Chosen: detectors have 1%
/// or more.
const UNCALIBRATED: f32 = 0.008;

/// Removes the patterns of one direction and lists them, with the bands of the cube. `flicker` is
/// whether a detector's lines are known to cross it.
pub(super) fn remove(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    direction: Direction,
    flicker: Suspicion,
) -> Result<Vec<Pattern>> {
    let mut found = Vec::new();
    let (bands, slabs) = (scan.cube.dim().2, scan.slabs());
    let lines = scan.lines(direction, elements::STRIP);
    if direction.slope != 0.0 {
        found.extend(bad_lines::replace(runner, scan, &lines, slabs.iter().cloned())?);
    }
    let mut priors = elements::survey(runner, scan, &lines, &slabs)?;
    for (slab, suspect) in slabs.iter().zip(&mut priors) {
        let Some(Suspect { means, .. }) = suspect else { continue };
        if let Some(pattern) = ripples::remove(runner, scan, &lines, slab.clone(), means)? {
            Pattern::add(&mut found, pattern);
            *suspect =
                elements::survey(runner, scan, &lines, std::slice::from_ref(slab))?.remove(0);
        }
    }

    // What all bands share lies in the scene's own direction, and would mislead the elements'
    // priors.
    let widespread = || {
        priors
            .iter()
            .flatten()
            .map(|suspect| &suspect.prior)
            .filter(|prior| prior.widespread && prior.certainty != Certainty::Doubtful)
    };
    let elements: f32 = widespread().flat_map(|prior| &prior.variances).sum();
    let has_gains = widespread().any(|prior| prior.kind == PatternKind::Gains);
    if let Some(brightness) = Brightness::new(runner, scan, direction)? {
        let has_gains = has_gains && brightness.gain_spread(elements, bands) > UNCALIBRATED;
        let suspicion = if has_gains { Suspicion::Strong } else { Suspicion::None };
        let shared = match brightness.flicker(runner, scan, elements, flicker)? {
            // Roads and shadows give a slanted direction by themselves.
            None if has_gains || lines.density == 1 => brightness.dust(runner, scan, suspicion)?,
            flicker => flicker,
        };
        if let Some(pattern) = shared {
            found.push(pattern);
            priors = elements::survey(runner, scan, &lines, &slabs)?;
        }
    }
    for (slab, prior) in slabs.into_iter().zip(priors) {
        let Some(Suspect { prior, .. }) = prior else { continue };
        let Some(first) = elements::remove(runner, scan, &lines, slab.clone(), &prior)? else {
            continue;
        };
        Pattern::add(&mut found, first);
        // Elements may differ in both offset and gain.
        let rest = elements::survey(runner, scan, &lines, std::slice::from_ref(&slab))?.remove(0);
        let matters =
            |rest: &Prior| rest.kind != prior.kind && rest.evidence > SECOND * prior.evidence;
        if let Some(rest) = rest.map(|rest| rest.prior).filter(matters)
            && let Some(second) = elements::remove(runner, scan, &lines, slab, &rest)?
        {
            Pattern::add(&mut found, second);
        }
    }
    Ok(found)
}
