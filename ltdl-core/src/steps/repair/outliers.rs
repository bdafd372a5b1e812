//! Replacing the outliers of a slab, as far as all of them together show that they are defects.

use std::collections::BTreeSet;
use std::f32::consts::TAU;

use super::judge::{Certainty, Judge};
use super::residuals::Residuals;
use super::search::{CONTRAST, Kind, MANY, Outlier, STRUCK, Search};
use super::stuck;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::flat_mut;
use crate::report::{Defect, Findings, Spike};
use crate::steps::gaps::{Slab, fill};

/// The standard deviations over which the values of impulses are taken to spread. Chosen: a limit
/// depends only on its logarithm.
const RANGE: f32 = 40.0;
/// Each pass over such bands finds what larger impulses hid from the one before. Chosen.
const PASSES: usize = 3;

/// The pixel and the band of a sample.
type Sample = (usize, usize);

/// Marks salt and pepper as missing, fills the slab, and returns those samples.
pub(crate) fn replace_stuck(
    runner: &Runner<'_>,
    slab: &mut Slab,
    judge: &mut Judge,
) -> Result<Vec<Sample>> {
    let found = runner.map(0..slab.bands(), |band| stuck::find(slab, band))?;
    let mut hits = Vec::new();

    for (band, (pixels, certainty)) in found.into_iter().enumerate() {
        if !pixels.is_empty() && judge.admits(Defect::Impulses, [band], certainty) {
            hits.extend(pixels.into_iter().map(|pixel| (pixel, band)));
        }
    }
    mark(slab, &hits);
    fill(runner, slab)?;
    Ok(hits)
}

fn mark(slab: &mut Slab, hits: &[Sample]) {
    hits.iter().for_each(|&(pixel, band)| slab.missing[pixel] |= 1 << band);
    hits.iter().for_each(|&(pixel, band)| slab.guess_from_neighbours(pixel, band));
}

/// Replaces the other outliers of a filled slab, and returns their samples. It spares the spikes
/// that the `findings` keep, and adds the point sources that it meets. `members` are the slab's
/// bands among all, and `zeros` their values for no light.
pub(crate) fn replace(
    runner: &Runner<'_>,
    slab: &mut Slab,
    zeros: &[f64],
    members: &[usize],
    judge: &mut Judge,
    findings: &mut Findings,
) -> Result<Vec<Sample>> {
    let (rows, columns, bands) = slab.cube.dim();
    if rows.min(columns) < 5 || rows * columns < 4 * bands {
        return Ok(Vec::new());
    }
    let residuals = Residuals::new(runner, slab)?;
    let search = Search { slab, residuals: &residuals, zeros };
    let bars = search.bars();
    let suspects = runner.map(0..rows, |row| search.suspects(row, &bars))?.concat();
    let pulses = search.pulses(&suspects);
    let found = runner.map(suspects.chunks(256), |suspects| {
        let examine = |&(pixel, band): &Sample| search.examine(pixel, band, &pulses);
        suspects.iter().filter_map(examine).collect::<Vec<_>>()
    })?;
    let mut spared = BTreeSet::new();
    // For each band, its impulses less what shows that the scene has such a line.
    let mut lead = vec![0isize; bands];
    for spike in findings.kept_spikes() {
        for band in spike.among(members) {
            spared.extend(spike.spot([rows, columns]).map(|pixel| (pixel, band)));
            lead[band] -= 1;
        }
    }
    let is_new = |outlier: &Outlier| !spared.contains(&(outlier.pixels[0], outlier.band));
    let found: Vec<Outlier> = found.into_iter().flatten().filter(is_new).collect();
    for Outlier { kind, band, .. } in &found {
        lead[*band] += isize::from(*kind == Kind::Impulse)
            - isize::from(matches!(kind, Kind::Source | Kind::Feature));
    }
    let many = MANY.max((STRUCK * (rows * columns) as f32) as usize) as isize;
    let struck: Vec<bool> = lead.iter().map(|&lead| lead >= many && !pulses.follow_light).collect();

    let mut hits = Vec::new();
    let mut streaks = Vec::new();
    // A few among many suspects are only their tail.
    let are_apart =
        MANY * found.iter().filter(|it| it.kind == Kind::Impulse).count() > suspects.len();
    for Outlier { kind, band, pixels, is_extreme } in found {
        let sure =
            kind == Kind::Impulse && lead[band] > 0 && (are_apart || is_extreme || struck[band]);
        let certainty = if sure { Certainty::Likely } else { Certainty::Doubtful };
        match kind {
            Kind::Feature => {}
            Kind::Source | Kind::Undecided if struck[band] => {}
            Kind::Source => findings.point_sources.push(Spike {
                row: pixels[0] / columns,
                column: pixels[0] % columns,
                bands: members[band]..members[band] + 1,
            }),
            Kind::Streak if judge.admits(Defect::Streaks, [band], certainty) => {
                let side = search.sides(&pixels).map_or([0; 2], |sides| sides[0]);
                let beside =
                    |&at: &usize| [1, -1].map(|sign| residuals.near(at, side.map(|by| sign * by)));
                streaks.push(pixels.iter().map(|at| (*at, beside(at))).collect::<Vec<_>>());
            }
            Kind::Impulse | Kind::Undecided
                if judge.admits(Defect::Impulses, [band], certainty) =>
            {
                hits.extend(pixels.into_iter().map(|pixel| (pixel, band)));
            }
            _ => {}
        }
    }
    slab.spare = residuals.values;
    streaks.iter().for_each(|streak| level(slab, streak));

    let mut replaced = Vec::new();
    for pass in 0.. {
        hits.retain(|&(pixel, band)| !slab.is_missing(pixel, band));
        hits.sort_unstable();
        hits.dedup();
        if hits.is_empty() {
            break;
        }
        mark(slab, &hits);
        fill(runner, slab)?;
        replaced.append(&mut hits);
        if pass < PASSES && struck.contains(&true) {
            let mut shares = vec![0.0; bands];
            for &(_, band) in replaced.iter().filter(|(_, band)| struck[*band]) {
                shares[band] += ((rows * columns) as f32).recip();
            }
            hits = weaker(runner, slab, zeros, &shares)?;
            hits.retain(|sample| !spared.contains(sample));
        }
    }
    Ok(replaced)
}

/// The impulses of bands in which these `shares` of the samples are known to be struck. None need
/// prove itself there: it is enough that an impulse is more likely than noise.
fn weaker(
    runner: &Runner<'_>,
    slab: &mut Slab,
    zeros: &[f64],
    shares: &[f32],
) -> Result<Vec<Sample>> {
    let (rows, columns, _) = slab.cube.dim();
    let residuals = Residuals::new(runner, slab)?;
    let search = Search { slab, residuals: &residuals, zeros };
    let limit = |share: &f32| CONTRAST * (2.0 * (RANGE / share).ln() - TAU.ln()).sqrt();
    let limits: Vec<f32> = shares.iter().map(limit).collect();
    let of_pixel = |pixel: usize| {
        let contrasts = search.contrasts(pixel);
        let sizes: Vec<f32> =
            contrasts.iter().zip(&residuals.scales).map(|(x, scale)| x.abs() / scale).collect();
        // What surprises the sound bands too is the scene, and what is far smaller than another
        // impulse may be its echo.
        let bar = |(size, &share): (&f32, &f32)| if share > 0.0 { 0.3 * size } else { *size };
        let bar = sizes.iter().zip(shares).map(bar).fold(0.0, f32::max);
        let (search, limits) = (&search, &limits);
        let is_hit = move |&band: &usize| {
            sizes[band] > bar.max(limits[band]) && search.shows(pixel, band, contrasts[band])
        };
        (0..shares.len()).filter(is_hit).map(move |band| (pixel, band))
    };
    let hits = runner.map(0..rows, |row| {
        (row * columns..(row + 1) * columns).flat_map(of_pixel).collect::<Vec<_>>()
    })?;
    slab.spare = residuals.values;
    Ok(hits.concat())
}

/// Takes from each band of a streak what it has over the two pixels beside each of its own.
fn level(slab: &mut Slab, streak: &[(usize, [usize; 2])]) {
    let bands = slab.bands();
    let samples = flat_mut(&mut slab.cube);
    for band in 0..bands {
        let at = |pixel: usize| samples[pixel * bands + band];
        let sum: f32 = streak.iter().map(|&(own, [a, b])| at(own) - at(a).midpoint(at(b))).sum();
        streak.iter().for_each(|(own, _)| samples[own * bands + band] -= sum / streak.len() as f32);
    }
}
