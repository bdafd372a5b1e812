//! The fixed pattern of a line camera's detector, from lines that come block by block.

use std::sync::Arc;

use super::budget::Task;
use super::mend::mend;
use super::patterns::{Patterns, add, are_sought, decide};
use super::prepare::{Known, prepare};
use crate::image::{Piece, Window};
use crate::stage::RunContext;
use crate::steps::load::Tile;
use crate::steps::patterns::{Condensed, Direction, LinePattern};
use crate::{Result, Source};

/// The lines that are mended at once. Chosen: as many as a stream's window has.
const BLOCK: usize = 64;

pub(crate) struct Detector {
    /// The last of the lines.
    columns: Condensed,
    /// How many have been seen.
    pub lines: usize,
}

impl Detector {
    /// The lines that it remembers. Chosen: a longer memory gains little, and follows drift less.
    pub const REMEMBERED: usize = 512;

    /// For a scan of about so many lines, unless it is too small to show a pattern.
    pub fn new([lines, columns, bands]: [usize; 3]) -> Option<Self> {
        let columns = Condensed::new(
            Direction::COLUMNS,
            [lines.min(Self::REMEMBERED), columns, bands],
            usize::MAX,
        )?;
        Some(Self { columns, lines: 0 })
    }

    /// Adds the first lines of `source`, and judges all that it remembers if that is enough.
    pub fn observe(
        &mut self,
        mut run: RunContext<'_>,
        source: &mut dyn Source,
        known: Known<'_>,
    ) -> Result<Option<LinePattern>> {
        let [rows, columns, bands] = source.shape();
        let rows = rows.min(Self::REMEMBERED);
        let budget = prepare(&mut run, &[source.shape()], known)?;
        let has_room = budget.fits([BLOCK, columns, bands], Task::Applying);
        if !(run.params.stripes && run.params.patterns && has_room) {
            return Ok(None);
        }
        // No block is searched for stripes, since all of them decide together.
        let settled = Patterns::of_detector(Arc::new(LinePattern::of_columns(None)));
        let blocks = rows.div_ceil(BLOCK);
        for block in 0..blocks {
            let rows = block * rows / blocks..(block + 1) * rows / blocks;
            let piece = Piece::whole([rows.len(), columns, bands]);
            let tile = Tile::read(&run, source, &Window { rows, columns: 0..columns })?;
            let tile = mend(&run, tile, known.origin(&run), &piece.outer, settled.defects(&piece))?;
            if are_sought(&run, &tile) {
                add(&run, &mut self.columns, &tile, [self.lines, 0], &piece.outer)?;
                self.lines += piece.outer.rows.len();
            }
        }
        decide(&run, &self.columns)
    }
}
