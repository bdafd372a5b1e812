//! A sample of large images, small enough to learn a model from.

use ndarray::{Array3, ArrayView3, s};

use super::budget::{Budget, Task};
use super::mend::{Mended, mend};
use super::origin::Origin;
use super::patterns::Patterns;
use crate::image::{Piece, Window};
use crate::stage::RunContext;
use crate::stats::spread;
use crate::steps::load::Tile;
use crate::steps::store::{self, Finished, Outputs, Purpose};
use crate::{Evidence, Result, Sink, Source, StreamError};

/// The most pixels in a sample, and the fewest worth learning from. Chosen: a larger
/// sample takes longer and learns no better.
pub(super) const MOST_PIXELS: usize = 1 << 18;
const FEWEST_PIXELS: usize = 32 * 32;
/// The windows that a sample is spread over. Chosen: a 5 x 5 grid.
const WINDOWS: usize = 25;
/// Fewer are taken to give each so many pixels. Chosen: in smaller ones a pattern passes for noise.
const WINDOW_PIXELS: usize = 64 * 64;

/// Windows from all over `sources`, one below another, with NaN for what is missing. Each is
/// repaired by itself, since stripes and dead lines do not continue from one to the next.
pub(super) fn mosaic(
    run: &RunContext<'_>,
    sources: &mut [&mut dyn Source],
    budget: &Budget,
    patterns: &Patterns,
) -> Result<Array3<f64>> {
    let bands = sources[0].shape()[2];
    let pixels = budget.pixels(Task::Learning, 8 * bands).min(MOST_PIXELS);
    if pixels < FEWEST_PIXELS {
        return Err(budget
            .too_little(FEWEST_PIXELS as f64 * (budget.bytes_per_pixel() + 8.0 * bands as f64)));
    }
    let side = (pixels / WINDOWS).max(WINDOW_PIXELS.min(pixels / 4)).max(FEWEST_PIXELS).isqrt();
    let grids: Vec<[usize; 2]> =
        sources.iter().map(|s| [0, 1].map(|axis| (s.shape()[axis] / side).max(1))).collect();
    let cells: usize = grids.iter().map(|[down, across]| down * across).sum();
    let mut mosaic = Mosaic {
        pixels: Array3::from_elem((pixels / side, side, bands), f64::NAN),
        top: 0,
        origin: [0; 2],
    };

    // Windows without data do not count, so later passes look between those of the first.
    let wanted = pixels / (side * side);
    let mut tried = std::collections::BTreeSet::new();
    for mut cell in [wanted, 4 * wanted, 64 * wanted]
        .into_iter()
        .flat_map(|count| spread(cells, count))
        .filter(|&cell| tried.insert(cell))
    {
        let mut index = 0;
        while cell >= grids[index][0] * grids[index][1] {
            (cell, index) = (cell - grids[index][0] * grids[index][1], index + 1);
        }
        let source = &mut *sources[index];
        let [down, across] = grids[index];
        let centred = |i: usize, count: usize, length: usize| {
            let start = ((2 * i + 1) * length / (2 * count))
                .saturating_sub(side / 2)
                .min(length.saturating_sub(side));
            start..(start + side).min(length)
        };
        let window = Window {
            rows: centred(cell / across, down, source.shape()[0]),
            columns: centred(cell % across, across, source.shape()[1]),
        };
        if mosaic.top + window.rows.len() > mosaic.pixels.dim().0 {
            break;
        }
        let piece = Piece { outer: window.clone(), inner: window.clone() };
        let tile = Tile::read(run, source, &window)?;
        let origin = Origin::new(&run.params, None, None);
        let mut mended = mend(run, tile, origin, &piece.kept(), patterns.defects(&piece))?;
        patterns.remove(run, &mut mended, &piece)?;
        if !mended.active.is_empty() {
            mosaic.origin = [window.rows.start, window.columns.start];
            let mut outputs = Outputs {
                purpose: Purpose::Sample,
                sink: &mut mosaic,
                evidence: &mut Evidence::default(),
            };
            let Mended { cube, active, units, noise, .. } = mended;
            let mut finished = Finished { cube, active, units, noise, ..Finished::default() };
            store::write(run, source, &mut outputs, &piece, &mut finished)?;
            mosaic.top += window.rows.len();
        }
    }
    mosaic.pixels.slice_collapse(s![..mosaic.top.max(1), .., ..]);
    Ok(mosaic.pixels)
}

struct Mosaic {
    pixels: Array3<f64>,
    /// Where the window that starts at `origin` in its source goes.
    top: usize,
    origin: [usize; 2],
}

impl Sink for Mosaic {
    fn write(
        &mut self,
        [row, column]: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.pixels
            .view_mut()
            .write([self.top + row - self.origin[0], column - self.origin[1]], window)
    }
}
