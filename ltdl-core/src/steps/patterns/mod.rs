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
use lines::Direction;
use scan::SHORTEST;
pub(crate) use scan::Scan;

/// Removes the patterns and lists them, with the bands of the cube. It leaves the columns and the
/// rows alone if they have been `judged`.
pub(crate) fn remove(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    judged: [bool; 2],
) -> Result<Vec<Pattern>> {
    let (rows, columns, bands) = scan.cube.dim();
    let mut found = Vec::new();
    if rows.min(columns) < SHORTEST || bands == 0 {
        return Ok(found);
    }
    for direction in Direction::AXES.into_iter().filter(|direction| !judged[direction.axis]) {
        found.extend(along::remove(runner, scan, direction, Suspicion::None)?);
    }
    // A line that moves by less than two pixels in all is a row or a column.
    let is_slanted = |direction: &Direction| {
        direction.slope.abs() * [rows, columns][direction.axis] as f64 > 2.0
    };
    for direction in slant::candidates(runner, scan)?.into_iter().filter(is_slanted) {
        let slanted = along::remove(runner, scan, direction, Suspicion::None)?;
        if !slanted.is_empty() {
            found.extend(slanted);
            // Flicker runs across the lines of the detector's elements.
            found.extend(along::remove(runner, scan, direction.across(), Suspicion::Strong)?);
            break;
        }
    }
    Ok(found)
}
