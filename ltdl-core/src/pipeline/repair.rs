//! The order in which samples that are no measurements are found and replaced.

use crate::Result;
use crate::evidence::Repair;
use crate::image::Window;
use crate::report::{BandNoise, Findings, InferredFill};
use crate::stage::RunContext;
use crate::steps::gaps::{Slab, bits, fill};
use crate::steps::load::Tile;
use crate::steps::repair::{dead_lines, empty_bands, impulses, rays};

/// Where the defects of a slab are listed.
pub(super) struct Ledger<'a> {
    /// The part of the tile whose defects count.
    pub counted: &'a Window,
    /// The slab's bands among all.
    pub members: &'a [usize],
    pub bands: &'a mut [BandNoise],
    pub findings: &'a mut Findings,
    /// For each sample of all bands; empty unless they are wanted.
    pub repairs: &'a mut [Repair],
}

impl Ledger<'_> {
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
}

/// Looks at a whole tile before its bands are parted into slabs.
pub(super) fn screen(run: &RunContext<'_>, tile: &mut Tile, counted: &Window) -> Result<Findings> {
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
    empty_bands::find(runner, tile, &mut live, &mut findings)?;
    if params.impulses || params.rare_spectra {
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
    let mut seen = if ledger.repairs.is_empty() { Vec::new() } else { slab.missing.clone() };
    if params.dead_lines {
        dead_lines::find(runner, slab, ledger.bands)?;
        ledger.mark(slab, &mut seen, Repair::DeadLine);
    }
    rays::mark(slab, ledger.members, &ledger.findings.cosmic_rays.listed);
    ledger.mark(slab, &mut seen, Repair::CosmicRay);
    fill(runner, slab)?;
    if params.impulses {
        impulses::find(
            runner,
            slab,
            ledger.counted,
            ledger.bands,
            ledger.members,
            ledger.findings,
        )?;
        ledger.mark(slab, &mut seen, Repair::Impulse);
    }
    Ok(())
}
