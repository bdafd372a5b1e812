//! Which part of an image its patterns are judged on: a tile, all of it, or what a stream has seen.

use std::fmt;
use std::sync::Arc;

use super::budget::{Budget, Task};
use super::mend::{Defects, Mended, mend};
use super::origin::Origin;
use super::repair::{Foreseen, destriper_is_built_in};
use crate::evidence::Repair;
use crate::exec::Runner;
use crate::image::{Piece, Window};
use crate::report::{Findings, Pattern};
use crate::stage::RunContext;
use crate::stats::spread;
use crate::steps::load::Tile;
use crate::steps::noise::{Variance, variance};
use crate::steps::patterns::{self, Condensed, Direction, LinePattern, PatternNumbers, Scan, Seen};
use crate::steps::repair::judge::Judge;
use crate::{Error, Result, Source};

/// The share of a tile's pixels that each condensed image may have. Derived: the two then take the
/// memory of the tile's second copy, which is not made yet.
const ROOM: f64 = 0.5;
/// The samples that each may have in any case. Chosen: the threads' memory is idle then, and holds more.
const LEAST_ROOM: usize = 1 << 18;

/// Tiles agree on a direction if its slopes differ by less than this. Derived: two of the rays among
/// which they seek it.
const AGREEING: f64 = 0.03;

/// What is known of an image's patterns beyond the tile in hand. By default, nothing.
#[derive(Clone, Default)]
pub(crate) struct Patterns {
    /// For the columns and the rows. Without one, each tile is judged by itself.
    upright: [Option<Arc<LinePattern>>; 2],
    slanted: Option<Arc<LinePattern>>,
    /// If the image in hand is a part of the one that was judged, its first pixel in that.
    origin: Option<[usize; 2]>,
}

impl fmt::Debug for Patterns {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Patterns").field("origin", &self.origin).finish_non_exhaustive()
    }
}

impl Patterns {
    /// For lines from a detector whose columns are known to have this `pattern`.
    pub fn of_detector(pattern: Arc<LinePattern>) -> Self {
        Self { upright: [Some(pattern), None], ..Self::default() }
    }

    /// For the part that starts at this `origin` in an image whose patterns have these `numbers`.
    pub fn of_part(numbers: Vec<PatternNumbers>, origin: [usize; 2]) -> Self {
        let mut patterns = Self { origin: Some(origin), ..Self::default() };
        numbers.into_iter().for_each(|own| patterns.add(own.into()));
        patterns
    }

    pub fn numbers(&self) -> Vec<PatternNumbers> {
        self.all().map(LinePattern::numbers).collect()
    }

    fn all(&self) -> impl Iterator<Item = &LinePattern> {
        self.upright.iter().chain([&self.slanted]).filter_map(Option::as_deref)
    }

    fn add(&mut self, pattern: LinePattern) {
        let Direction { axis, slope } = pattern.direction;
        let own = if slope == 0.0 { &mut self.upright[axis] } else { &mut self.slanted };
        own.get_or_insert(Arc::new(pattern));
    }

    /// Judges the whole image in a pass of its own, and in another if its tiles suggest slanted lines.
    pub(super) fn survey(
        &mut self,
        run: &RunContext<'_>,
        source: &mut dyn Source,
        budget: &Budget,
        origin: Origin<'_>,
    ) -> Result<()> {
        if self.origin.is_some() || !(run.params.stripes && run.params.patterns) {
            return Ok(());
        }
        let (runner, shape) = (&run.runner, source.shape());
        let pieces: Vec<Piece> = budget.pieces(shape)?.collect();
        let mut mended = |piece: &Piece, known: &Self| {
            runner.enter("reading")?;
            let tile = Tile::read(run, source, &piece.outer)?;
            runner.part(0.5 / pieces.len() as f64, || runner.enter("noise"))?;
            let tile = mend(run, tile, origin, &piece.kept(), known.defects(piece))?;
            Ok::<_, Error>(Some(tile).filter(|tile| are_sought(run, tile)))
        };
        let room = (ROOM * budget.pixels(Task::Applying, 0) as f64) as usize;
        let room = room.max(LEAST_ROOM / shape[2]);
        let mut axes = Direction::AXES.map(|direction| Condensed::new(direction, shape, room));
        let (any_fits, mut slants) = (axes.iter().any(Option::is_some), Vec::new());
        for piece in pieces.iter().filter(|_| any_fits) {
            let Some(mut tile) = mended(piece, &Self::default())? else { continue };
            for condensed in axes.iter_mut().flatten() {
                add(run, condensed, &tile, self.corner(piece), &piece.kept())?;
            }
            slants.push(patterns::slants(runner, &scan(run, &mut tile))?.first().copied());
        }
        for condensed in axes.into_iter().flatten() {
            decide(run, &condensed)?.into_iter().for_each(|pattern| self.add(pattern));
        }

        let Some(direction) = agreed(&slants) else { return Ok(()) };
        let Some(mut condensed) = Condensed::new(direction, shape, 2 * room) else { return Ok(()) };
        for piece in &pieces {
            let Some(mut tile) = mended(piece, self)? else { continue };
            self.correct(runner, &mut tile, piece, &self.upright)?;
            // No straight line follows their ragged edges, so each tile has to.
            if patterns::has_bad_lines(runner, &mut scan(run, &mut tile), direction)? {
                return Ok(());
            }
            add(run, &mut condensed, &tile, self.corner(piece), &piece.kept())?;
        }
        let judged = condensed.judge(runner, false, judge(run))?;
        judged.into_iter().filter(LinePattern::is_dense).for_each(|pattern| self.add(pattern));
        Ok(())
    }

    /// What the tile of this piece is known to have.
    pub(super) fn defects(&self, piece: &Piece) -> Defects<'_> {
        let axes = self.upright.each_ref().map(Option::as_deref);
        Defects::Repair(Foreseen { axes, corner: self.corner(piece) })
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
        let runner = &run.runner;
        for known in [&self.upright[..], std::slice::from_ref(&self.slanted)] {
            let removed = self.correct(runner, tile, piece, known)?;
            tile.patterns.extend(removed);
        }
        let mut scan = scan(run, tile);
        let judged = self.upright.each_ref().map(Option::is_some);
        let mut found = patterns::remove_upright(runner, &mut scan, judged)?;
        let shown = self.slanted.as_ref().map(|own| own.direction);
        found.extend(patterns::remove_slanted(runner, &mut scan, shown)?);
        let Scan { judge, replaced, .. } = scan;
        // What a tile finds of a pattern that is known is only a remnant.
        found.retain(|own| !tile.patterns.iter().any(|known| known.is_like(own)));
        tile.patterns.extend(found);
        judge.report(&tile.active, &mut tile.noise.findings);
        for [pixel, band] in replaced {
            if let Some(repair) = tile.repairs.get_mut(pixel * tile.units.len() + tile.active[band])
            {
                *repair = Repair::BadLine;
            }
        }
        Ok(())
    }

    /// Adds the doubts about the whole image to `findings`, the first time that it is asked.
    pub(super) fn report(&self, findings: &mut Findings) {
        self.all().for_each(|own| own.report(findings));
    }

    /// Removes and lists the `known` ones.
    fn correct(
        &self,
        runner: &Runner<'_>,
        tile: &mut Mended,
        piece: &Piece,
        known: &[Option<Arc<LinePattern>>],
    ) -> Result<Vec<Pattern>> {
        let mut removed = Vec::new();
        for own in known.iter().flatten() {
            let bands = (&tile.active[..], &tile.units[..]);
            removed.extend(own.remove(runner, &mut tile.cube, self.corner(piece), bands)?);
        }
        Ok(removed)
    }

    fn corner(&self, piece: &Piece) -> [usize; 2] {
        let [top, left] = self.origin.unwrap_or_default();
        [top + piece.outer.rows.start, left + piece.outer.columns.start]
    }
}

/// The direction that over a third of the tiles suggest, from the middle half of their slopes.
fn agreed(slants: &[Option<Direction>]) -> Option<Direction> {
    let alike = |one: &Direction| {
        let near =
            |own: &&Direction| own.axis == one.axis && (own.slope - one.slope).abs() < AGREEING;
        (one.axis, slants.iter().flatten().filter(near).map(|own| own.slope).collect::<Vec<_>>())
    };
    let tried = spread(slants.len(), 64).filter_map(|at| slants[at].as_ref());
    let (axis, mut slopes) = tried.map(alike).max_by_key(|own| own.1.len())?;
    slopes.sort_by(f64::total_cmp);
    let middle = &slopes[slopes.len() / 4..slopes.len() - slopes.len() / 4];
    let slope = middle.iter().sum::<f64>() / middle.len() as f64;
    (3 * slopes.len() > slants.len() && slope != 0.0).then_some(Direction { axis, slope })
}

fn scan<'a>(run: &RunContext<'_>, tile: &'a mut Mended) -> Scan<'a> {
    let zeros = tile.active.iter().map(|&band| tile.units[band].stored(0.0) as f32).collect();
    let units = [sigmas(tile), zeros];
    Scan::new(&mut tile.cube, &tile.holes, units, judge(run))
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
