//! The patterns that a scanner leaves along its lines.
//!
//! The image is averaged along the lines in short strips. A pattern is the same in every strip and
//! the scene is not, so their disagreement says how far each line's mean can be trusted.

mod along;
mod bad_lines;
mod brightness;
mod column_pattern;
mod condensed;
mod contrasts;
mod elements;
mod line_pattern;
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
use crate::report::Pattern;
use brightness::Suspicion;
pub(crate) use column_pattern::ColumnPattern;
pub(crate) use condensed::{Condensed, Seen};
pub(crate) use line_pattern::LinePattern;
pub use line_pattern::PatternNumbers;
pub(crate) use lines::Direction;
use scan::SHORTEST;
pub(crate) use scan::Scan;

/// Removes the patterns of the columns and the rows, unless they have been `judged`, and lists them
/// with the bands of the cube.
pub(crate) fn remove_upright(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    judged: [bool; 2],
) -> Result<Vec<Pattern>> {
    let mut found = Vec::new();
    let has_lines = scan.shape().iter().all(|&side| side >= SHORTEST);
    for direction in Direction::AXES.into_iter().filter(|own| has_lines && !judged[own.axis]) {
        found.extend(along::remove(runner, scan, direction, Suspicion::None)?);
    }
    Ok(found)
}

/// The same for slanted lines. Where the whole image has `shown` a pattern in some direction, what
/// is left of it is that of lines which are not quite straight.
pub(crate) fn remove_slanted(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    shown: Option<Direction>,
) -> Result<Vec<Pattern>> {
    let directions = shown.map_or_else(|| slants(runner, scan), |own| Ok(vec![own]))?;
    let has_lines = scan.shape().iter().all(|&side| side >= SHORTEST);
    for direction in directions.into_iter().filter(|_| has_lines) {
        let mut found = along::remove(runner, scan, direction, Suspicion::None)?;
        if shown.is_some() || !found.is_empty() {
            // Flicker runs across the lines of the detector's elements.
            found.extend(along::remove(runner, scan, direction.across(), Suspicion::Strong)?);
            return Ok(found);
        }
    }
    Ok(Vec::new())
}

/// The slanted directions that may hold a pattern, the most likely first.
pub(crate) fn slants(runner: &Runner<'_>, scan: &Scan<'_>) -> Result<Vec<Direction>> {
    let mut directions = slant::candidates(runner, scan)?;
    // A line that moves by less than two pixels in all is a row or a column.
    directions.retain(|own| own.slope.abs() * scan.shape()[own.axis] as f64 > 2.0);
    Ok(directions)
}

/// Replaces the lines of a slanted `direction` that overwhelm a band, and says whether there are any.
pub(crate) fn has_bad_lines(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    direction: Direction,
) -> Result<bool> {
    let lines = scan.lines(direction, elements::STRIP);
    Ok(bad_lines::replace(runner, scan, &lines, scan.slabs().into_iter())?.is_some())
}
