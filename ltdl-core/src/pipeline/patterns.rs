//! Which part of an image the patterns of its columns and rows are judged on: all of it, or all
//! that has arrived.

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

    /// Judges the whole image in a pass of its own, if that takes several tiles, or a stream's past
    /// together with its new window.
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
        let decide =
            |own: &Condensed| own.judge(&run.runner, destriper_is_built_in(run), judge(run));
        if !(run.params.stripes && run.params.patterns) {
            return Ok(());
        }
        if pieces.len() == 1 {
            let has_pattern = self.judged[0].as_ref().is_some_and(LinePattern::is_dense);
            if let Some(past) = self.past.as_mut().filter(|past| past.is_due(rows, has_pattern)) {
                if let Some(window) = mended(&Piece::whole(shape))? {
                    past.add(run, &window)?;
                }
                (self.judged[0], past.judged) = (decide(&past.columns)?, past.added);
            }
            return Ok(());
        }

        // A stream that is short of memory keeps no past.
        *self = Self::default();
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
            *judged = condensed.as_ref().map(decide).transpose()?.flatten();
        }
        Ok(())
    }

    /// What the tile of this piece is known to have.
    pub(super) fn defects(&self, piece: &Piece) -> Defects<'_> {
        let axes = self.judged.each_ref().map(Option::as_ref);
        Defects::Repair(Foreseen { axes, corner: corner(piece), may_differ: self.past.is_some() })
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
        if let Some(past) = &mut self.past {
            past.add(run, tile)?;
        }
        for own in self.judged.iter_mut().flatten() {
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

impl Past {
    /// Adds the lines of the `window` in hand that are new.
    fn add(&mut self, run: &RunContext<'_>, window: &Mended) -> Result<()> {
        let (rows, columns, _) = window.cube.dim();
        let new = self.end.saturating_sub(self.first).min(rows)..rows;
        (self.end, self.added) = (self.first + rows, self.added + new.len());
        let new = Window { rows: new, columns: 0..columns };
        add(run, &mut self.columns, window, [self.first, 0], &new)
    }

    /// Whether to judge it again with a window of so many `rows`. A pattern is measured anew with
    /// each, since the gain of an element shows only once light falls on it. Without one, a third
    /// of the past must be new. The first window knows as much by itself, in finer strips.
    fn is_due(&self, rows: usize, has_pattern: bool) -> bool {
        let added = self.added + (self.first + rows).saturating_sub(self.end);
        self.added > 0 && (has_pattern || 3 * (added - self.judged) > added.min(REMEMBERED))
    }
}

fn are_sought(run: &RunContext<'_>, tile: &Mended) -> bool {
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

fn add(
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
