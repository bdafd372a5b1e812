//! The patterns that a scanner leaves along its lines.
//!
//! The image is averaged along the lines in short strips. A pattern is the same in every strip and
//! the scene is not, so their disagreement says how far each line's mean can be trusted.

mod bad_lines;
mod brightness;
mod elements;
mod lines;
mod prior;
mod profile;
mod randomness;
mod ripples;
mod scan;
mod slant;
pub(crate) mod stripes;

use crate::Result;
use crate::exec::Runner;
use crate::report::{Pattern, PatternKind};
use crate::steps::gaps::slab_width;
use crate::steps::repair::judge::Certainty;
use brightness::{Brightness, Suspicion};
use lines::{Direction, Lines};
use prior::Prior;
use scan::SHORTEST;
pub(crate) use scan::Scan;

/// The share of the first kind's evidence that a second kind needs. Tuned: less is left by the
/// first.
const SECOND: f64 = 0.25;

/// Elements whose gains differ by this share have not been flat-fielded. Chosen: detectors have 1%
/// or more.
const UNCALIBRATED: f32 = 0.008;

/// Removes the patterns and lists them, with the bands of the cube.
pub(crate) fn remove(runner: &Runner<'_>, scan: &mut Scan<'_>) -> Result<Vec<Pattern>> {
    let (rows, columns, bands) = scan.cube.dim();
    let mut found = Vec::new();
    if rows.min(columns) < SHORTEST || bands == 0 {
        return Ok(found);
    }
    for direction in [Direction::COLUMNS, Direction::ROWS] {
        along(runner, scan, direction, Suspicion::None, &mut found)?;
    }
    // A line that moves by less than two pixels in all is a row or a column.
    let is_slanted = |direction: &Direction| {
        direction.slope.abs() * [rows, columns][direction.axis] as f64 > 2.0
    };
    for direction in slant::candidates(runner, scan)?.into_iter().filter(is_slanted) {
        // Flicker runs across the lines of the detector's elements.
        if along(runner, scan, direction, Suspicion::None, &mut found)? {
            along(runner, scan, direction.across(), Suspicion::Strong, &mut found)?;
            break;
        }
    }
    Ok(found)
}

/// Removes the patterns of one direction, and returns whether there were any. `flicker` is
/// whether a detector's lines are known to cross it.
fn along(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    direction: Direction,
    flicker: Suspicion,
    found: &mut Vec<Pattern>,
) -> Result<bool> {
    let before = found.len();
    let bands = scan.cube.dim().2;
    let width = slab_width(bands);
    let slabs: Vec<_> =
        (0..bands).step_by(width).map(|first| first..bands.min(first + width)).collect();
    let lines = Lines::new(direction, scan.shape(), scan.holes, elements::STRIP);
    if direction.slope != 0.0 {
        found.extend(bad_lines::replace(runner, scan, &lines, slabs.iter().cloned())?);
    }
    let mut priors = elements::survey(runner, scan, &lines, &slabs)?;
    for (slab, prior) in slabs.iter().zip(&mut priors).filter(|(_, prior)| prior.is_some()) {
        if let Some(pattern) = ripples::remove(runner, scan, &lines, slab.clone())? {
            Pattern::add(found, pattern);
            *prior = elements::survey(runner, scan, &lines, std::slice::from_ref(slab))?.remove(0);
        }
    }

    // What all bands share lies in the scene's own direction, and would mislead the elements'
    // priors.
    let widespread = || {
        priors
            .iter()
            .flatten()
            .filter(|prior| prior.widespread && prior.certainty != Certainty::Doubtful)
    };
    let elements: f32 = widespread().flat_map(|prior| &prior.variances).sum();
    let has_gains = widespread().any(|prior| prior.kind == PatternKind::Gains);
    if let Some(brightness) = Brightness::new(runner, scan, direction)? {
        let has_gains = has_gains && brightness.gain_spread(elements, bands) > UNCALIBRATED;
        let suspicion = if has_gains { Suspicion::Strong } else { Suspicion::None };
        let shared = match brightness.flicker(runner, scan, elements, flicker)? {
            // Roads and shadows give a slanted direction by themselves.
            None if has_gains || direction.slope == 0.0 => {
                brightness.dust(runner, scan, suspicion)?
            }
            flicker => flicker,
        };
        if let Some(pattern) = shared {
            found.push(pattern);
            priors = elements::survey(runner, scan, &lines, &slabs)?;
        }
    }
    for (slab, prior) in slabs.into_iter().zip(priors) {
        let Some(prior) = prior else { continue };
        let Some(first) = elements::remove(runner, scan, &lines, slab.clone(), &prior)? else {
            continue;
        };
        Pattern::add(found, first);
        // Elements may differ in both offset and gain.
        let rest = elements::survey(runner, scan, &lines, std::slice::from_ref(&slab))?.remove(0);
        let matters =
            |rest: &Prior| rest.kind != prior.kind && rest.evidence > SECOND * prior.evidence;
        if let Some(rest) = rest.filter(matters)
            && let Some(second) = elements::remove(runner, scan, &lines, slab, &rest)?
        {
            Pattern::add(found, second);
        }
    }
    Ok(found.len() > before)
}
