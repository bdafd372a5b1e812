//! Testing what was removed against the noise model, in a sample of blocks.
//!
//! It works on values that have unit noise in every band, before whitening and after it is undone.

use ndarray::Array3;

use crate::Result;
use crate::config::Params;
use crate::exec::Runner;
use crate::image::{Piece, Window};
use crate::linalg::flat;
use crate::report::{Moments, Tally};
use crate::stage::{Demand, Extent};
use crate::stats::spread;

/// The side of a block. Chosen: four means of 4 x 4 pixels.
const SIDE: usize = 8;
/// The samples that are kept, and the fewest blocks. Chosen for speed and memory.
const SAMPLES: usize = 1 << 19;
const FEWEST: usize = 64;

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    let samples =
        SAMPLES.max(FEWEST * SIDE * SIDE * extent.bands).min(extent.pixels * extent.bands);
    Demand { fixed: (size_of::<f32>() * samples) as f64, ..Demand::default() }
}

/// Blocks of a tile as they were before denoising.
#[derive(Default)]
pub(crate) struct Witness {
    corners: Vec<usize>,
    noisy: Vec<f32>,
}

fn block(cube: &Array3<f32>, corner: usize) -> impl Iterator<Item = &[f32]> + Clone {
    let (_, columns, bands) = cube.dim();
    (0..SIDE).map(move |row| &flat(cube)[(corner + row * columns) * bands..][..SIDE * bands])
}

impl Witness {
    /// Keeps blocks from all over the `counted` window that hold noise: neither holes nor a flat
    /// row.
    pub fn new(cube: &Array3<f32>, holes: &[bool], counted: &Window) -> Self {
        let (_, columns, bands) = cube.dim();
        let across = counted.columns.len() / SIDE;
        let corner = |i: usize| {
            (counted.rows.start + i / across * SIDE) * columns
                + counted.columns.start
                + i % across * SIDE
        };
        let is_sound = |&corner: &usize| {
            let rows = (0..SIDE).filter_map(|row| holes.get(corner + row * columns..)?.get(..SIDE));
            let whole = !rows.flatten().any(|&hole| hole);
            whole && block(cube, corner).all(|row| row[bands..] != row[..row.len() - bands])
        };
        let all: Vec<usize> =
            (0..counted.rows.len() / SIDE * across).map(corner).filter(is_sound).collect();
        let most = (SAMPLES / (SIDE * SIDE * bands.max(1))).max(FEWEST);
        let corners: Vec<usize> = spread(all.len(), most).map(|i| all[i]).collect();
        let rows: Vec<&[f32]> = corners.iter().flat_map(|&corner| block(cube, corner)).collect();
        Self { noisy: rows.concat(), corners }
    }

    /// Adds the blocks to the `tally`. Noise that pixels share leaves `plateau` times as much in
    /// their means.
    pub fn compare(
        &self,
        runner: &Runner<'_>,
        clean: &Array3<f32>,
        active: &[usize],
        plateau: f32,
        piece: &Piece,
        tally: &mut Tally,
    ) -> Result<()> {
        let (_, columns, bands) = clean.dim();
        let blocks = self.corners.iter().zip(self.noisy.chunks_exact(SIDE * SIDE * bands));
        let measure = |(): &mut (), (&corner, noisy): (&usize, &[f32])| {
            (corner, moments(noisy, block(clean, corner), plateau))
        };
        runner.quick_fold(blocks, measure, |(corner, moments)| {
            let at = [
                piece.outer.rows.start + corner / columns,
                piece.outer.columns.start + corner % columns,
            ];
            tally.add(at, SIDE, active, &moments);
        })
    }
}

/// For each band, what was removed from one block.
fn moments<'a>(
    noisy: &[f32],
    clean: impl Iterator<Item = &'a [f32]> + Clone,
    plateau: f32,
) -> Vec<Moments> {
    let pixels = (SIDE * SIDE) as f32;
    let bands = noisy.len() / (SIDE * SIDE);
    let clean = clean.flat_map(|row| row.chunks_exact(bands));
    let mut levels = vec![0.0; bands];
    for pixel in clean.clone() {
        levels.iter_mut().zip(pixel).for_each(|(level, x)| *level += x / pixels);
    }
    let mut squares = vec![0.0; bands];
    let mut products = vec![0.0; bands];
    let mut quarters = vec![0.0; 4 * bands];
    for (pixel, (noisy, clean)) in noisy.chunks_exact(bands).zip(clean).enumerate() {
        let quarter = pixel / (SIDE * SIDE / 2) * 2 + pixel % SIDE / (SIDE / 2);
        let sums = squares.iter_mut().zip(&mut products).zip(&mut quarters[quarter * bands..]);
        for (((square, product), sum), ((y, x), level)) in
            sums.zip(noisy.iter().zip(clean).zip(&levels))
        {
            *square += (y - x) * (y - x);
            *product += (y - x) * (x - level);
            *sum += y - x;
        }
    }
    let of_band = |band: usize| {
        let sums = quarters[band..].iter().step_by(bands).map(|sum| sum / plateau);
        Moments {
            level: levels[band],
            mean: sums.clone().sum::<f32>() / pixels,
            square: squares[band] / pixels,
            product: products[band] / pixels,
            coarse: sums.map(|sum| sum * sum).sum::<f32>() / pixels,
        }
    };
    (0..bands).map(of_band).collect()
}
