//! Cosmic rays: spikes of a few bands in one pixel, which light none of the pixels beside it.

use super::chance;
use super::glow::Verdict;
use super::judge::{Certainty, Judge};
use super::search::LINES;
use super::spikes::{self, Peak};
use crate::Result;
use crate::report::{Defect, Findings, Spike};
use crate::stage::RunContext;
use crate::steps::gaps::Slab;
use crate::steps::load::Tile;

/// The parts of one ray's track lie within so many bands. Chosen, like the next.
const TRACK: usize = 16;
/// Spikes of one band are rays, and not impulses, if there are at most so many for each wider one.
const THIN: usize = 3;

/// Sorts the spikes among the `live` bands of a tile into rays, point sources and those that may be
/// either.
pub(crate) fn find(
    run: &RunContext<'_>,
    tile: &Tile,
    live: &[bool],
    findings: &mut Findings,
) -> Result<()> {
    let mut peaks = spikes::find(&run.runner, tile, live)?;
    // What is left out here is for the repair of impulses to judge.
    let is_wide = |peak: &Peak| peak.spike.bands.len() > 1;
    let defects = || peaks.iter().filter(|peak| peak.verdict == Verdict::Defect);
    let wide = defects().filter(|peak| is_wide(peak)).count();
    let with_thin = defects().count() - wide <= THIN * wide;
    peaks.retain(|peak| is_wide(peak) || with_thin && peak.verdict == Verdict::Defect);
    // Among many spikes of one band, two may meet by chance.
    for peak in peaks.iter_mut().filter(|peak| !with_thin && peak.spike.bands.len() == 2) {
        peak.verdict =
            if peak.verdict == Verdict::Source { peak.verdict } else { Verdict::Undecided };
    }
    doubt_lines(&mut peaks, live.len());
    let mut judge = Judge::new(run.params.repair_doubtful);
    for peak in peaks {
        let is_ray = peak.verdict == Verdict::Defect || judge.repairs_doubtful();
        match peak.verdict {
            Verdict::Source => findings.point_sources.push(peak.spike),
            _ if is_ray && run.params.impulses => {
                judge.admits(Defect::CosmicRays, peak.spike.bands.clone(), Certainty::Likely);
                findings.cosmic_rays.push(peak.spike);
            }
            Verdict::Undecided if is_wide(&peak) => findings.undecided_spikes.push(peak.spike),
            _ => {}
        }
    }
    judge.report(&(0..live.len()).collect::<Vec<_>>(), findings);
    Ok(())
}

/// Rays strike at random. Spikes that crowd in one pixel, or in one band, may be the lines of
/// particles smaller than a pixel.
fn doubt_lines(peaks: &mut [Peak], bands: usize) {
    let middle = |peak: &Peak| (peak.spike.bands.start + peak.spike.bands.end - 1) / 2;
    let mut counts = vec![0; bands + 2];
    for peak in peaks.iter().filter(|peak| peak.spike.bands.len() > 1) {
        counts[middle(peak)..][..3].iter_mut().for_each(|count| *count += 1);
    }
    let crowd =
        crowd(3.0 * peaks.len() as f64 / bands as f64, f64::from(chance::exponential(bands)));
    let place = |peak: &Peak| (peak.spike.row, peak.spike.column);
    for pixel in peaks.chunk_by_mut(|a, b| place(a) == place(b)) {
        let tracks = pixel.chunk_by(|a, b| b.spike.bands.start < a.spike.bands.end + TRACK).count();
        for peak in pixel.iter_mut().filter(|peak| peak.verdict == Verdict::Defect) {
            if tracks >= LINES || counts[middle(peak) + 1] >= crowd {
                peak.verdict = Verdict::Undecided;
            }
        }
    }
}

/// The least count over its `mean` that a Poisson variable takes only at this `surprise`, the
/// negative logarithm of its chance.
fn crowd(mean: f64, surprise: f64) -> usize {
    let mut log = -mean;
    let is_unlikely = |&count: &usize| {
        log += (mean / count as f64).ln();
        count as f64 > mean && log < -surprise
    };
    (1..).find(is_unlikely).unwrap_or(usize::MAX)
}

/// Marks the samples of `rays` as missing. `members` are the slab's bands among all.
pub(crate) fn mark(slab: &mut Slab, members: &[usize], rays: &[Spike]) {
    let columns = slab.cube.dim().1;
    for ray in rays {
        let pixel = ray.row * columns + ray.column;
        // The band to each side holds the flank that is lost in the noise.
        let flank = usize::from(ray.bands.len() > 1);
        let struck = ray.bands.start.saturating_sub(flank)..ray.bands.end + flank;
        for band in (Spike { bands: struck, ..*ray }).among(members) {
            slab.guess_from_neighbours(pixel, band);
            slab.missing[pixel] |= 1 << band;
        }
    }
}
