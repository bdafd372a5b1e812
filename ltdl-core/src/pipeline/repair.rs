//! The order in which samples that are no measurements are found and replaced.

use crate::Result;
use crate::image::Window;
use crate::report::{BandNoise, Findings};
use crate::stage::RunContext;
use crate::steps::gaps::{Slab, fill};
use crate::steps::load::Tile;
use crate::steps::repair::{dead_lines, impulses};

/// Where the defects of a slab are listed.
pub(super) struct Ledger<'a> {
    /// The part of the tile whose defects count.
    pub counted: &'a Window,
    /// The slab's bands among all.
    pub members: &'a [usize],
    pub bands: &'a mut [BandNoise],
    pub findings: &'a mut Findings,
}

/// Looks at a whole tile before its bands are parted into slabs.
pub(super) fn screen(
    _run: &RunContext<'_>,
    _tile: &mut Tile,
    _counted: &Window,
) -> Result<Findings> {
    Ok(Findings::default())
}

/// Finds the defective samples of a slab, and fills them and the missing ones.
pub(super) fn replace_defects(
    run: &RunContext<'_>,
    slab: &mut Slab,
    ledger: &mut Ledger<'_>,
) -> Result<()> {
    let RunContext { params, runner, .. } = run;
    if params.dead_lines {
        dead_lines::find(runner, slab, ledger.bands)?;
    }
    fill(runner, slab)?;
    if params.impulses {
        impulses::find(runner, slab, ledger.counted, ledger.bands)?;
    }
    Ok(())
}
