//! Rows and columns that are stuck at one value while those beside them vary.

use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::stats::median;
use crate::steps::gaps::{Slab, bits};
use crate::steps::load::WIDEST_DEAD_LINES as WIDEST;
use crate::{BandNoise, Result};

// These three are tuned on the defects benchmark.
/// A line is stuck if this share of its neighbouring samples are equal, which leaves room for
/// impulses on it.
const STUCK: f32 = 0.65;
/// A line is alive below this share.
const ALIVE: f32 = 0.35;
/// The fewest pairs of samples on which a line is judged.
const SHORTEST: u32 = 7;
/// The binomial standard errors by which a dead line's share exceeds that of the lines around it.
/// Chosen high, since pairs overlap and the true error is larger.
const SIGNIFICANT: f32 = 7.0;

/// Marks dead lines as missing, and lists them.
pub(crate) fn find(runner: &Runner<'_>, slab: &mut Slab, found: &mut [BandNoise]) -> Result<()> {
    let (rows, columns, bands) = slab.cube.dim();
    // For columns, then rows: the number of lines, their length, and the pixels from line to line
    // and along one.
    let axes = [(columns, rows, 1, columns), (rows, columns, columns, 1)];
    let shares = runner.map([true, false].into_iter(), |vertical| repeats(slab, vertical))?;
    for (axis, ((lines, length, across, along), shares)) in axes.into_iter().zip(shares).enumerate()
    {
        for (band, found) in found.iter_mut().enumerate() {
            let share = |line: usize| shares[line * bands + band];
            let dead = |&line: &usize| {
                let before =
                    (line.saturating_sub(WIDEST)..line).rev().find(|&other| share(other) < ALIVE);
                let after =
                    (line + 1..lines.min(line + 1 + WIDEST)).find(|&other| share(other) < ALIVE);
                let width = after.unwrap_or(lines) - before.map_or(0, |other| other + 1);
                // Among few counts, a line of equal samples is chance.
                let near = line.saturating_sub(2 * WIDEST)..lines.min(line + 2 * WIDEST + 1);
                let outside = |&other: &usize| {
                    before.is_some_and(|at| other <= at) || after.is_some_and(|at| other >= at)
                };
                let others = near.filter(outside).map(share).filter(|share| !share.is_nan());
                let usual = median(&mut others.collect::<Vec<_>>());
                let error = (usual * (1.0 - usual) / length as f32).sqrt();
                width <= WIDEST && width < lines && share(line) - usual > SIGNIFICANT * error
            };
            let dead: Vec<usize> =
                (0..lines).filter(|&line| share(line) >= STUCK).filter(dead).collect();
            for pixel in
                dead.iter().flat_map(|line| (0..length).map(move |i| line * across + i * along))
            {
                slab.missing[pixel] |= 1 << band;
            }
            *(if axis == 0 { &mut found.dead_columns } else { &mut found.dead_rows }) = dead;
        }
    }
    Ok(())
}

/// For each line and band, the share of valid neighbouring pairs along it that are equal; NaN if
/// they are too few.
fn repeats(slab: &Slab, vertical: bool) -> Vec<f32> {
    let (rows, columns, bands) = slab.cube.dim();
    let lines = if vertical { columns } else { rows };
    let mut equal = vec![0u32; lines * bands];
    let mut unusable = vec![0u32; lines * bands];
    vectorised!(|_| {
        for row in usize::from(vertical)..rows {
            for column in usize::from(!vertical)..columns {
                let pixel = row * columns + column;
                let (line, before) =
                    if vertical { (column, pixel - columns) } else { (row, pixel - 1) };
                let here = slab.spectrum(pixel);
                let there = slab.spectrum(before);
                let equal = &mut equal[line * bands..];
                equal
                    .iter_mut()
                    .zip(here.iter().zip(there))
                    .for_each(|(equal, (x, y))| *equal += u32::from(x == y));
                for band in bits(slab.missing[pixel] | slab.missing[before]) {
                    equal[band] -= u32::from(here[band] == there[band]);
                    unusable[line * bands + band] += 1;
                }
            }
        }
    });
    let pairs = if vertical { rows } else { columns } as u32 - 1;
    let share = |(&equal, unusable): (&u32, u32)| {
        if pairs - unusable < SHORTEST {
            f32::NAN
        } else {
            equal as f32 / (pairs - unusable) as f32
        }
    };
    equal.iter().zip(unusable).map(share).collect()
}
