//! Which part of an image the patterns of its columns and rows are judged on: all of it, or all
//! that has arrived.

use super::budget::{Budget, Task};
use super::mend::{Defects, Mended, mend};
use super::origin::Origin;
use crate::evidence::Repair;
use crate::image::{Piece, Window};
use crate::stage::RunContext;
use crate::steps::load::Tile;
use crate::steps::noise::{Variance, variance};
use crate::steps::patterns::{self, Condensed, LinePattern, Scan, Seen};
use crate::steps::repair::judge::Judge;
use crate::{Result, Source};

/// The share of a tile's pixels that each condensed image may have. Derived: the two then take the
/// memory of the tile's second copy, which is not made yet.
const ROOM: f64 = 0.5;
/// The lines that a stream remembers. Chosen: a longer memory gains little, and follows drift less.
const REMEMBERED: usize = 512;

/// What is known of an image's patterns beyond the tile in hand. By default, nothing.
#[derive(Default)]
pub(crate) struct Patterns {
    /// For the columns and the rows. Without one, each tile is judged by itself.
    judged: [Option<LinePattern>; 2],
    past: Option<Past>,
}

/// The lines of a stream so far.
struct Past {
    columns: Condensed,
    /// The line at which the window in hand starts, and the first that has not been added.
    first: usize,
    end: usize,
    /// The lines that have been added: in all, and when they were last judged.
    added: usize,
    judged: usize,
}

impl Patterns {
    /// Takes the next image for the window of a stream that starts at its line `first`.
    pub fn follow(&mut self, first: usize, [columns, bands]: [usize; 2]) {
        if self.past.is_none() {
            self.judged = Default::default();
            let columns = Condensed::new(0, [REMEMBERED, columns, bands], usize::MAX);
            self.past = columns.map(|columns| Past { columns, first, end: 0, added: 0, judged: 0 });
        }
        self.past.iter_mut().for_each(|past| past.first = first);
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
        if pieces.len() == 1 || !(run.params.stripes && run.params.patterns) {
            return Ok(());
        }
        // A stream that is short of memory keeps no past.
        *self = Self::default();
        let room = (ROOM * budget.pixels(Task::Applying, 0) as f64) as usize;
        let mut axes = [(0, [rows, columns, bands]), (1, [columns, rows, bands])]
            .map(|(axis, shape)| Condensed::new(axis, shape, room));
        if axes.iter().all(Option::is_none) {
            return Ok(());
        }
        let share = 1.0 / pieces.len() as f64;
        for piece in pieces {
            run.runner.enter("reading")?;
            let tile = Tile::read(run, source, &piece.outer)?;
            run.runner.enter("noise")?;
            let tile = mend(run, tile, origin, &piece.kept(), Defects::Repair)?;
            for condensed in axes.iter_mut().flatten().filter(|_| are_sought(run, &tile)) {
                let corner = [piece.outer.rows.start, piece.outer.columns.start];
                add(run, condensed, &tile, corner, &piece.kept())?;
            }
            run.runner.part(share, || run.runner.advance(1.0))?;
        }
        for (judged, condensed) in self.judged.iter_mut().zip(axes) {
            *judged =
                condensed.map(|own| own.judge(&run.runner, judge(run))).transpose()?.flatten();
        }
        Ok(())
    }

    /// Removes the patterns of the `tile` that holds this piece.
    pub(super) fn remove(
        &mut self,
        run: &RunContext<'_>,
        tile: &mut Mended,
        piece: &Piece,
    ) -> Result<()> {
        if !are_sought(run, tile) {
            return Ok(());
        }
        self.remember(run, tile)?;
        for (own, lines) in self.judged.iter_mut().zip([&piece.outer.columns, &piece.outer.rows]) {
            let Some(own) = own else { continue };
            let bands = (&tile.active[..], &tile.units[..]);
            tile.patterns.extend(own.remove(&run.runner, &mut tile.cube, lines.clone(), bands)?);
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

    /// Adds a stream's window to its past, and judges that again once a third of it is new.
    fn remember(&mut self, run: &RunContext<'_>, window: &Mended) -> Result<()> {
        let Some(past) = &mut self.past else { return Ok(()) };
        let (rows, columns, _) = window.cube.dim();
        let new = Window {
            rows: past.end.saturating_sub(past.first).min(rows)..rows,
            columns: 0..columns,
        };
        add(run, &mut past.columns, window, [past.first, 0], &new)?;
        (past.end, past.added) = (past.first + rows, past.added + new.rows.len());
        // The first window knows as much as the past does, and in finer strips.
        if past.added > rows && 3 * (past.added - past.judged) >= past.added.min(REMEMBERED) {
            self.judged[0] = past.columns.judge(&run.runner, judge(run))?;
            past.judged = past.added;
        }
        Ok(())
    }
}

fn are_sought(run: &RunContext<'_>, tile: &Mended) -> bool {
    run.params.stripes
        && run.params.patterns
        && !tile.active.is_empty()
        && !variance::are_few_counts(&tile.variances)
}

fn judge(run: &RunContext<'_>) -> Judge {
    Judge::new(run.params.repair_doubtful)
}

fn sigmas(tile: &Mended) -> Vec<f32> {
    let sigma = |variance: &Variance| variance.at_mean.sqrt().clamp(1e-4, 1e6) as f32;
    tile.variances.iter().map(sigma).collect()
}

fn add(
    run: &RunContext<'_>,
    condensed: &mut Condensed,
    tile: &Mended,
    corner: [usize; 2],
    part: &Window,
) -> Result<()> {
    let Mended { cube, holes, active, units, .. } = tile;
    let seen = Seen { cube, holes, active, units, sigmas: &sigmas(tile) };
    condensed.add(&run.runner, &seen, corner, part)
}
