//! Where the impulses were. A report only counts them, so they are found again as the samples that
//! changed most, which costs the run no memory and so changes none of its tiles.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use ltdl_core::Result;

use crate::images::{Grid, Images};
use crate::report::Report;

pub struct Impulse {
    pub at: [usize; 2],
    pub band: usize,
    /// Over the deviation of the band's noise.
    pub change: f64,
}

/// Up to `most` of them, the largest first.
pub fn find(images: &mut Images<'_>, report: &Report, most: usize) -> Result<Vec<Impulse>> {
    let noise = &report.noise;
    let bands: Vec<usize> =
        (0..report.shape[2]).filter(|&band| noise.bands[band].impulses > 0).collect();
    if bands.is_empty() {
        return Ok(Vec::new());
    }
    let rays: HashSet<_> =
        noise.cosmic_rays.listed.iter().map(|ray| [ray.row, ray.column]).collect();
    // Positive numbers are in the order of their bits.
    let mut largest = vec![BinaryHeap::<Reverse<(u64, [usize; 2])>>::new(); bands.len()];
    images.each(Grid::thinned(report.shape, usize::MAX), |pixel| {
        for (&band, heap) in bands.iter().zip(&mut largest) {
            let (own, at) = (&noise.bands[band], pixel.at);
            let change = (pixel.before[band] - pixel.after[band]).abs();
            let is_full = heap.len() == own.impulses.min(most);
            let is_small =
                is_full && heap.peek().is_some_and(|least| change.to_bits() <= least.0.0);
            if change.is_nan() || is_small {
                continue;
            }
            if !(rays.contains(&at)
                || own.dead_rows.contains(&at[0])
                || own.dead_columns.contains(&at[1]))
            {
                heap.push(Reverse((change.to_bits(), at)));
                is_full.then(|| heap.pop());
            }
        }
    })?;
    let of_band = |(band, heap): (usize, BinaryHeap<_>)| {
        let sigma = report.sigma(band).max(f64::MIN_POSITIVE);
        let impulse =
            move |Reverse((bits, at))| Impulse { at, band, change: f64::from_bits(bits) / sigma };
        heap.into_iter().map(impulse)
    };
    let mut found: Vec<Impulse> = bands.into_iter().zip(largest).flat_map(of_band).collect();
    found.sort_by(|a, b| b.change.total_cmp(&a.change).then((a.at, a.band).cmp(&(b.at, b.band))));
    found.truncate(most);
    Ok(found)
}
