//! Rows and columns that are stuck at one value while those beside them vary.

use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::steps::gaps::{Slab, bits};
use crate::{BandNoise, Result};

// These four are tuned on the defects benchmark.
/// A line is stuck if this share of its neighbouring samples are equal, which leaves room for
/// impulses on it.
const STUCK: f32 = 0.65;
/// A line is alive below this share.
const ALIVE: f32 = 0.35;
/// A wider run of stuck lines is a flat part of the scene.
const WIDEST: usize = 8;
/// The fewest pairs of samples on which a line is judged.
const SHORTEST: u32 = 7;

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
                width <= WIDEST && width < lines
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
