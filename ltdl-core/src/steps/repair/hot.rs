//! Scattered samples so far above their band that a predictor fitted to them would be useless.

use crate::Result;
use crate::exec::Runner;
use crate::stats::{median, spread};
use crate::steps::gaps::{Slab, neighbours};

// These are chosen.
/// The pixels that give a band's quartiles. A band with no hot one among them has too few to
/// matter.
const SAMPLE: usize = 256;
/// In interquartile ranges from the median: a hot sample, and an ordinary one.
const HOT: f32 = 50.0;
const ORDINARY: f32 = 4.0;

/// The pixel and band of each hot sample amid ordinary pixels and ordinary bands.
pub(super) fn find(runner: &Runner<'_>, slab: &Slab) -> Result<Vec<(usize, usize)>> {
    let (rows, columns, bands) = slab.cube.dim();
    let ranges = runner.map(0..bands, |band| {
        let valid = spread(rows * columns, SAMPLE).filter(|&pixel| !slab.is_missing(pixel, band));
        let mut values: Vec<f32> = valid.map(|pixel| slab.spectrum(pixel)[band]).collect();
        let middle = median(&mut values);
        let half = values.len() / 2;
        let range = median(&mut values[half..]) - median(&mut values[..half]);
        (middle, range, range > 0.0 && values.iter().any(|x| x - middle > HOT * range))
    })?;
    if !ranges.iter().any(|range| range.2) {
        return Ok(Vec::new());
    }
    let height = |pixel: usize, band: usize| {
        let (middle, range, _) = ranges[band];
        if range > 0.0 { (slab.spectrum(pixel)[band] - middle) / range } else { 0.0 }
    };
    // Light leaves samples between the ordinary and the hot, around it or in its other bands.
    let is_lone = |pixel: usize, band: usize| {
        let is_calm = |heights: &mut dyn Iterator<Item = f32>| {
            let (calm, all) =
                heights.fold((0, 0), |(calm, all), x| (calm + usize::from(x < ORDINARY), all + 1));
            2 * calm >= all
        };
        let around = || neighbours(pixel, rows, columns).map(|other| height(other, band));
        around().all(|x| !(ORDINARY..0.5 * height(pixel, band)).contains(&x))
            && is_calm(&mut around())
            && is_calm(&mut (0..bands).filter(|&b| b != band).map(|b| height(pixel, b)))
    };
    let hits = runner.map(0..rows, |row| {
        let pixels = row * columns..(row + 1) * columns;
        let samples = pixels.flat_map(|pixel| (0..bands).map(move |band| (pixel, band)));
        let hot = samples.filter(|&(pixel, band)| height(pixel, band) > HOT);
        hot.filter(|&(pixel, band)| !slab.is_missing(pixel, band) && is_lone(pixel, band))
            .collect::<Vec<_>>()
    })?;
    Ok(hits.concat())
}
