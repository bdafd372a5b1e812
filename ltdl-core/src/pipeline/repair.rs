//! The order in which samples that are no measurements are found and replaced.

use ltdl_stage::{Bands, Stripes};

use crate::Result;
use crate::config::{DESTRIPER, canonical};
use crate::evidence::Repair;
use crate::exec::Runner;
use crate::image::Window;
use crate::report::{BandNoise, Findings, InferredFill};
use crate::stage::RunContext;
use crate::steps::gaps::{Slab, bits, fill};
use crate::steps::load::{Tile, Units};
use crate::steps::patterns::{self, LinePattern};
use crate::steps::repair::judge::Judge;
use crate::steps::repair::{dead_lines, destripe, empty_bands, outliers, rays};

/// Where the defects of a slab are listed.
pub(super) struct Ledger<'a> {
    /// The part of the tile whose defects count.
    pub counted: &'a Window,
    /// The slab's bands among all.
    pub members: &'a [usize],
    /// Their values for no light.
    pub zeros: &'a [f64],
    pub bands: &'a mut [BandNoise],
    pub findings: &'a mut Findings,
    /// For each sample of all bands; empty unless they are wanted.
    pub repairs: &'a mut [Repair],
}

impl Ledger<'_> {
    /// The slab's mask for `mark`, or none if no repairs are wanted.
    fn seen(&self, slab: &Slab) -> Vec<u64> {
        if self.repairs.is_empty() { Vec::new() } else { slab.missing.clone() }
    }

    /// Marks with `kind` the samples that became missing since the slab's mask was `seen`.
    fn mark(&mut self, slab: &Slab, seen: &mut [u64], kind: Repair) {
        let bands = self.repairs.len() / slab.missing.len();
        for (pixel, (seen, &now)) in seen.iter_mut().zip(&slab.missing).enumerate() {
            for band in bits(now & !*seen) {
                self.repairs[pixel * bands + self.members[band]] = kind;
            }
            *seen = now;
        }
    }

    fn mark_clipped(&mut self, slab: &mut Slab, stripes: &Stripes) {
        let mut seen = self.seen(slab);
        destripe::mark_clipped(slab, stripes, self.zeros);
        self.mark(slab, &mut seen, Repair::DeadLine);
    }

    /// Removes and lists the `stripes`, and returns them if there were any.
    fn destripe(
        &mut self,
        runner: &Runner<'_>,
        slab: &mut Slab,
        stripes: Stripes,
    ) -> Result<Option<Stripes>> {
        if !destripe::remove(&mut slab.cube, &stripes, self.zeros) {
            return Ok(None);
        }
        destripe::list(&stripes, self.bands);
        fill(runner, slab).map(|()| Some(stripes))
    }
}

/// Looks at a whole tile before its bands are parted into slabs.
pub(super) fn screen(
    run: &RunContext<'_>,
    tile: &mut Tile,
    counted: &Window,
    seeks_empty: bool,
) -> Result<Findings> {
    let RunContext { params, runner, .. } = run;
    let mut findings = Findings::default();
    let columns = tile.cube.dim().1;
    for (value, counts) in std::mem::take(&mut tile.fill) {
        let rows =
            counted.rows.clone().map(|row| &counts[row * columns..][counted.columns.clone()]);
        let samples = rows.flatten().map(|&count| usize::from(count)).sum();
        findings.inferred_fill.extend((samples > 0).then_some(InferredFill { value, samples }));
    }
    let is_live = |band: usize| {
        let sigma = params.sigma.get(band).or(params.sigma.first());
        let skipped = params.skip_bands.contains(&(band as f64 + 1.0)) || sigma == Some(&0.0);
        tile.units[band].varies && !skipped
    };
    let mut live: Vec<bool> = (0..tile.units.len()).map(is_live).collect();
    if seeks_empty {
        empty_bands::find(runner, tile, &mut live, &mut findings)?;
    }
    if params.impulses || params.rare_spectra && params.grouping {
        rays::find(run, tile, &live, &mut findings)?;
    }
    Ok(findings)
}

/// Finds the defective samples of a slab, and fills them and the missing ones.
pub(super) fn replace_defects(
    run: &RunContext<'_>,
    slab: &mut Slab,
    ledger: &mut Ledger<'_>,
) -> Result<()> {
    let RunContext { params, runner, .. } = run;
    let mut seen = ledger.seen(slab);
    let mut judge = Judge::new(params.repair_doubtful);
    if params.dead_lines {
        dead_lines::find(runner, slab, &mut judge, ledger.bands)?;
        ledger.mark(slab, &mut seen, Repair::DeadLine);
    }
    rays::mark(slab, ledger.members, &ledger.findings.cosmic_rays.listed);
    ledger.mark(slab, &mut seen, Repair::CosmicRay);
    if params.impulses {
        let stuck = outliers::replace_stuck(runner, slab, &mut judge)?;
        let Ledger { zeros, members, findings, counted, bands, .. } = ledger;
        let others = outliers::replace(runner, slab, zeros, members, &mut judge, findings)?;
        for (pixel, band) in stuck.into_iter().chain(others) {
            bands[band].impulses += usize::from(counted.contains(pixel, slab.cube.dim().1));
        }
        ledger.mark(slab, &mut seen, Repair::Impulse);
    } else {
        fill(runner, slab)?;
    }
    judge.report(ledger.members, ledger.findings);
    Ok(())
}

/// What is known of a tile's columns and rows from the rest of its image. By default, nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Foreseen<'a> {
    pub axes: [Option<&'a LinePattern>; 2],
    /// The tile's first pixel in the image.
    pub corner: [usize; 2],
}

/// Whether the built-in destriper is chosen. Only that can report what it doubts, and judge a
/// condensed image.
pub(super) fn destriper_is_built_in(run: &RunContext<'_>) -> bool {
    canonical(&run.params.destriper) == DESTRIPER
}

/// Removes the stripes of a filled slab: those that were foreseen, and then its own. Returns those
/// of the built-in destriper. `units` are those of all bands.
pub(super) fn remove_stripes(
    run: &RunContext<'_>,
    slab: &mut Slab,
    (ends, sigmas, units): (&[[f64; 2]], &[f64], &[Units]),
    foreseen: Foreseen<'_>,
    ledger: &mut Ledger<'_>,
) -> Result<Vec<Stripes>> {
    let RunContext { params, runner, .. } = run;
    let bands = Bands::new(slab.cube.view(), &slab.missing, ledger.zeros, ends);
    if !destriper_is_built_in(run) {
        // It has no share of the progress.
        let own = runner.part(0.0, || run.stages.stripes(runner, &bands, sigmas, params.patterns));
        return ledger.destripe(runner, slab, own?).map(|_| Vec::new());
    }
    let mut known = Stripes::none(&bands);
    for own in foreseen.axes.iter().flatten() {
        own.stripes(foreseen.corner, (ledger.members, units), &mut known);
    }
    ledger.mark_clipped(slab, &known);
    let known = ledger.destripe(runner, slab, known)?;

    let bands = Bands::new(slab.cube.view(), &slab.missing, ledger.zeros, ends);
    let sought = foreseen.axes.map(|known| known.is_none());
    let mut judge = Judge::new(params.repair_doubtful);
    let own = patterns::stripes::find(runner, &bands, sigmas, params.patterns, sought, &mut judge)?;
    judge.report(ledger.members, ledger.findings);
    ledger.mark_clipped(slab, &own);
    Ok(known.into_iter().chain(ledger.destripe(runner, slab, own)?).collect())
}
