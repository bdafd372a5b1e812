//! Which pixels of an image go into the page. Each has all its bands.

use crate::images::Grid;

/// The shares of the samples for the overview of an image that does not fit, and for the places of
/// its findings. Its centre gets the rest. Chosen.
const OVERVIEW: f64 = 0.6;
const PLACES: f64 = 0.25;
/// The side of the square around a place, and the most squares. Chosen.
const SIDE: usize = 24;
const MOST_PLACES: usize = 300;

/// A grid over the whole image, and then any windows at full resolution: its centre, and around the
/// first of the `places`.
pub fn grids(shape: [usize; 3], samples: usize, places: &[[usize; 2]]) -> Vec<Grid> {
    let pixels = samples / shape[2];
    let whole = Grid::thinned(shape, pixels);
    if whole.stride == 1 {
        return vec![whole];
    }
    // Averaging would hide the noise, so pixels are left out instead.
    let overview = Grid::thinned(shape, (OVERVIEW * pixels as f64) as usize);
    let for_places = (PLACES * pixels as f64) as usize;
    let each = (SIDE * SIDE).min(for_places / 8).max(1);
    let mut windows: Vec<Grid> = Vec::new();
    for &place in places {
        let holds = |own: &Grid| {
            (0..2).all(|axis| {
                (0..own.shape[axis]).contains(&place[axis].wrapping_sub(own.origin[axis]))
            })
        };
        if windows.len() < MOST_PLACES.min(for_places / each) && !windows.iter().any(holds) {
            windows.push(around(shape, place, each));
        }
    }
    let taken = overview.pixels() + windows.iter().map(Grid::pixels).sum::<usize>();
    let centre = around(shape, [shape[0] / 2, shape[1] / 2], pixels.saturating_sub(taken).max(1));
    let is_outside = |own: &Grid| {
        (0..2).any(|axis| {
            own.origin[axis] < centre.origin[axis]
                || own.origin[axis] + own.shape[axis] > centre.origin[axis] + centre.shape[axis]
        })
    };
    [overview, centre].into_iter().chain(windows.into_iter().filter(is_outside)).collect()
}

/// A window of at most so many `pixels`, as square as the image allows.
fn around([rows, columns, _]: [usize; 3], place: [usize; 2], pixels: usize) -> Grid {
    let height = pixels.isqrt().max(pixels / columns).min(rows);
    let shape = [height, (pixels / height).min(columns)];
    let start = |axis: usize, length: usize| {
        place[axis].saturating_sub(shape[axis] / 2).min(length - shape[axis])
    };
    Grid { origin: [start(0, rows), start(1, columns)], shape, stride: 1 }
}
