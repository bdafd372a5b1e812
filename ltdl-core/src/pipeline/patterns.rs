//! Which part of an image the patterns of its columns and rows are judged on: a tile, all of it, or
//! what a stream has seen.

use std::sync::Arc;

use super::budget::{Budget, Task};
use super::mend::{Defects, Mended, mend};
use super::origin::Origin;
use super::repair::{Foreseen, destriper_is_built_in};
use crate::evidence::Repair;
use crate::image::{Piece, Window};
use crate::stage::RunContext;
use crate::steps::load::Tile;
use crate::steps::noise::{Variance, variance};
use crate::steps::patterns::{self, Condensed, LinePattern, Scan, Seen};
use crate::steps::repair::judge::Judge;
use crate::{Error, Result, Source};

/// The share of a tile's pixels that each condensed image may have. Derived: the two then take the
/// memory of the tile's second copy, which is not made yet.
const ROOM: f64 = 0.5;
/// The samples that each may have in any case. Chosen: the threads' memory is idle then, and holds more.
const LEAST_ROOM: usize = 1 << 18;

/// What is known of an image's patterns beyond the tile in hand. By default, nothing.
#[derive(Default)]
pub(crate) struct Patterns {
    /// For the columns and the rows. Without one, each tile is judged by itself.
    judged: [Option<Arc<LinePattern>>; 2],
}

impl Patterns {
    /// For lines from a detector whose columns are known to have this `pattern`.
    pub fn of_detector(pattern: Arc<LinePattern>) -> Self {
        Self { judged: [Some(pattern), None] }
    }

    /// Judges the whole image in a pass of its own, if that takes several tiles.
    pub(super) fn survey(
        &mut self,
        run: &RunContext<'_>,
        source: &mut dyn Source,
        budget: &Budget,
        origin: Origin<'_>,
    ) -> Result<()> {
        let shape @ [rows, columns, bands] = source.shape();
        let pieces = budget.pieces(shape)?;
        let share = 1.0 / pieces.len() as f64;
        let mut mended = |piece: &Piece| {
            run.runner.enter("reading")?;
            let tile = Tile::read(run, source, &piece.outer)?;
            run.runner.part(share, || run.runner.enter("noise"))?;
            let tile = mend(run, tile, origin, &piece.kept(), Defects::unforeseen())?;
            Ok::<_, Error>(Some(tile).filter(|tile| are_sought(run, tile)))
        };
        if pieces.len() == 1 || !(run.params.stripes && run.params.patterns) {
            return Ok(());
        }
        let room = (ROOM * budget.pixels(Task::Applying, 0) as f64) as usize;
        let mut axes = [(0, [rows, columns, bands]), (1, [columns, rows, bands])]
            .map(|(axis, shape)| Condensed::new(axis, shape, room.max(LEAST_ROOM / bands)));
        let any_fits = axes.iter().any(Option::is_some);
        for piece in pieces.filter(|_| any_fits) {
            let Some(tile) = mended(&piece)? else { continue };
            for condensed in axes.iter_mut().flatten() {
                add(run, condensed, &tile, corner(&piece), &piece.kept())?;
            }
        }
        for (judged, condensed) in self.judged.iter_mut().zip(axes) {
            if let Some(condensed) = condensed.filter(|_| judged.is_none()) {
                *judged = decide(run, &condensed)?.map(Arc::new);
            }
        }
        Ok(())
    }

    /// What the tile of this piece is known to have.
    pub(super) fn defects(&self, piece: &Piece) -> Defects<'_> {
        let axes = self.judged.each_ref().map(Option::as_deref);
        Defects::Repair(Foreseen { axes, corner: corner(piece) })
    }

    /// Removes the patterns of the `tile` that holds this piece.
    pub(super) fn remove(
        &self,
        run: &RunContext<'_>,
        tile: &mut Mended,
        piece: &Piece,
    ) -> Result<()> {
        if !are_sought(run, tile) {
            return Ok(());
        }
        for own in self.judged.iter().flatten() {
            let bands = (&tile.active[..], &tile.units[..]);
            tile.patterns.extend(own.remove(&run.runner, &mut tile.cube, corner(piece), bands)?);
            own.report(&mut tile.noise.findings);
        }

        let zeros = tile.active.iter().map(|&band| tile.units[band].stored(0.0) as f32).collect();
        let units = [sigmas(tile), zeros];
        let mut scan = Scan::new(&mut tile.cube, &tile.holes, units, judge(run));
        let judged = self.judged.each_ref().map(Option::is_some);
        tile.patterns.extend(patterns::remove(&run.runner, &mut scan, judged)?);
        scan.judge.report(&tile.active, &mut tile.noise.findings);
        for [pixel, band] in scan.replaced {
            if let Some(repair) = tile.repairs.get_mut(pixel * tile.units.len() + tile.active[band])
            {
                *repair = Repair::BadLine;
            }
        }
        Ok(())
    }
}

pub(super) fn decide(run: &RunContext<'_>, condensed: &Condensed) -> Result<Option<LinePattern>> {
    condensed.judge(&run.runner, destriper_is_built_in(run), judge(run))
}

pub(super) fn are_sought(run: &RunContext<'_>, tile: &Mended) -> bool {
    run.params.stripes
        && run.params.patterns
        && !tile.active.is_empty()
        && !variance::are_few_counts(&tile.variances)
}

fn corner(piece: &Piece) -> [usize; 2] {
    [piece.outer.rows.start, piece.outer.columns.start]
}

fn judge(run: &RunContext<'_>) -> Judge {
    Judge::new(run.params.repair_doubtful)
}

fn sigmas(tile: &Mended) -> Vec<f32> {
    let sigma = |variance: &Variance| variance.at_mean.sqrt().clamp(1e-4, 1e6) as f32;
    tile.variances.iter().map(sigma).collect()
}

pub(super) fn add(
    run: &RunContext<'_>,
    condensed: &mut Condensed,
    tile: &Mended,
    corner: [usize; 2],
    part: &Window,
) -> Result<()> {
    let Mended { cube, holes, active, units, stripes, .. } = tile;
    let seen = Seen { cube, holes, active, units, stripes, sigmas: &sigmas(tile) };
    condensed.add(&run.runner, &seen, corner, part)
}
