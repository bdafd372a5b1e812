//! Measuring the whole change in a sample of blocks, in units of the modelled noise.

use ndarray::Array3;

use crate::Result;
use crate::config::Params;
use crate::exec::Runner;
use crate::image::{Piece, Window};
use crate::linalg::flat;
use crate::linalg::simd::widest;
use crate::report::{Moments, Tally};
use crate::stage::{Demand, Extent};
use crate::stats::spread;
use crate::steps::safeguard::Removed;

/// The side of a block. Chosen: four means of 4 x 4 pixels.
const SIDE: usize = 8;
const PIXELS: usize = SIDE * SIDE;
/// The samples that are kept, and the fewest blocks. Chosen for speed and memory.
const SAMPLES: usize = 1 << 19;
const FEWEST: usize = 64;
/// Without `grouping`, at most one in so many blocks is kept, but at least so many. Chosen for speed.
const SPARING: [usize; 2] = [16, 8];

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    let samples = SAMPLES.max(FEWEST * PIXELS * extent.bands).min(extent.pixels * extent.bands);
    Demand { fixed: (size_of::<f32>() * samples) as f64, ..Demand::default() }
}

/// Blocks of a tile as it was read, before any repair.
pub(crate) struct Witness {
    corners: Vec<usize>,
    samples: Vec<f32>,
}

fn pixels(corner: usize, columns: usize) -> impl Iterator<Item = usize> + Clone {
    (0..PIXELS).map(move |i| corner + i / SIDE * columns + i % SIDE)
}

impl Witness {
    /// Keeps blocks from all over the `counted` window that hold noise: no row is flat or missing.
    pub fn new(params: &Params, cube: &Array3<f32>, counted: &Window) -> Self {
        let (_, columns, bands) = cube.dim();
        let row = |first: usize| &flat(cube)[first * bands..][..SIDE * bands];
        let rows = |corner: usize| (0..SIDE).map(move |i| row(corner + i * columns));
        let across = counted.columns.len() / SIDE;
        let corner = |i: usize| {
            (counted.rows.start + i / across * SIDE) * columns
                + counted.columns.start
                + i % across * SIDE
        };
        let varies = |row: &[f32]| row[bands..].iter().zip(row).any(|(a, b)| (a - b).abs() > 0.0);
        let all = (0..counted.rows.len() / SIDE * across).map(corner);
        let all: Vec<usize> = all.filter(|&corner| rows(corner).all(varies)).collect();
        let most = (SAMPLES / (PIXELS * bands)).max(FEWEST);
        let spared = (all.len() / SPARING[0]).max(SPARING[1]);
        let most = if params.grouping { most } else { most.min(spared) };
        let corners: Vec<usize> = spread(all.len(), most).map(|i| all[i]).collect();
        let samples: Vec<&[f32]> = corners.iter().flat_map(|&corner| rows(corner)).collect();
        Self { samples: samples.concat(), corners }
    }

    /// Adds the blocks that have no holes to the `tally`.
    pub fn compare(
        &self,
        runner: &Runner<'_>,
        removed: &Removed<'_>,
        (active, holes): (&[usize], &[bool]),
        piece: &Piece,
        tally: &mut Tally,
    ) -> Result<()> {
        let columns = removed.result.dim().1;
        let size = (self.samples.len() / self.corners.len().max(1)).max(1);
        let measure = |(): &mut (), (&corner, raw): (&usize, &[f32])| {
            let is_whole = pixels(corner, columns).all(|pixel| holes.get(pixel) != Some(&true));
            is_whole.then(|| (corner, moments(removed, corner, raw, active)))
        };
        runner.quick_fold(
            self.corners.iter().zip(self.samples.chunks_exact(size)),
            measure,
            |block| {
                let Some((corner, moments)) = block else { return };
                let at = [
                    piece.outer.rows.start + corner / columns,
                    piece.outer.columns.start + corner % columns,
                ];
                tally.add(at, SIDE, active, &moments);
            },
        )
    }
}

/// For each band of a `block`, the two by two samples from this `pixel` on.
#[inline(always)]
fn squares_at(block: &[f32], pixel: usize) -> impl Iterator<Item = [f32; 4]> {
    let bands = block.len() / PIXELS;
    let [a, b, c, d] = [0, 1, SIDE, SIDE + 1].map(|by| &block[(pixel + by) * bands..][..bands]);
    a.iter().zip(b).zip(c.iter().zip(d)).map(|((&a, &b), (&c, &d))| [a, b, c, d])
}

/// For each active band, what happened to one block, which was read as `raw` in all bands.
fn moments(removed: &Removed<'_>, corner: usize, raw: &[f32], active: &[usize]) -> Vec<Moments> {
    let (_, columns, bands) = removed.result.dim();
    // Each is pixels x bands.
    let [mut lost, mut result, mut before, mut after] = [(); 4].map(|()| vec![0.0; PIXELS * bands]);
    let [mut levels, mut units, mut own] = [(); 3].map(|()| vec![0.0; bands]);
    let mut valid = vec![PIXELS as f32; bands];
    widest!(|_| for (i, (pixel, raw)) in
        pixels(corner, columns).zip(raw.chunks_exact(raw.len() / PIXELS)).enumerate()
    {
        let at = i * bands..(i + 1) * bands;
        removed.noise.deviations(pixel, 0, removed.denoised(pixel), &mut own);
        units.iter_mut().zip(&own).for_each(|(sum, x)| *sum += x * x / PIXELS as f32);
        result[at.clone()].copy_from_slice(removed.denoised(pixel));
        levels
            .iter_mut()
            .zip(removed.denoised(pixel))
            .for_each(|(sum, x)| *sum += x / PIXELS as f32);
        after[at.clone()].copy_from_slice(&flat(removed.measured)[pixel * bands..][..bands]);
        before[at.clone()].iter_mut().zip(active).for_each(|(to, &band)| *to = raw[band]);
        let pairs = after[at.clone()].iter().zip(&result[at.clone()]);
        lost[at].iter_mut().zip(pairs).for_each(|(to, (y, x))| *to = y - x);
        for band in removed.lacking.bands(pixel) {
            lost[i * bands + band] = 0.0;
            valid[band] -= 1.0;
        }
    });
    let [mut squares, mut products, mut rougher, mut kept, mut taken, mut shared] =
        [(); 6].map(|()| vec![0.0; bands]);
    let mut quarters = vec![0.0; 4 * bands];
    // The first twist stands for the band before the first.
    let mut twists = vec![0.0; bands + 1];
    widest!(|_| for i in 0..PIXELS {
        let quarter = &mut quarters[(i / (PIXELS / 2) * 2 + i % SIDE / (SIDE / 2)) * bands..];
        let (own, detail) = (&lost[i * bands..][..bands], result[i * bands..].iter().zip(&levels));
        squares.iter_mut().zip(own).for_each(|(sum, x)| *sum += x * x);
        quarter.iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
        for (sum, (x, (value, level))) in products.iter_mut().zip(own.iter().zip(detail)) {
            *sum += x * (value - level);
        }
        if i % SIDE + 1 == SIDE || i + SIDE >= PIXELS {
            continue;
        }
        let steps = |[a, b, c, _]: [f32; 4]| (a - b).powi(2) + (a - c).powi(2);
        let twist = |[a, b, c, d]: [f32; 4]| a - b - c + d;
        let pairs = squares_at(&after, i).zip(squares_at(&before, i));
        for (sum, (after, before)) in rougher.iter_mut().zip(pairs) {
            let change = steps(after) - steps(before);
            *sum += if change.is_nan() { 0.0 } else { change };
        }
        taken.iter_mut().zip(squares_at(&lost, i)).for_each(|(sum, x)| *sum += twist(x).powi(2));
        twists[1..].iter_mut().zip(squares_at(&result, i)).for_each(|(to, x)| *to = twist(x));
        let pairs = twists[1..].iter().zip(&twists);
        for ((kept, shared), (own, last)) in kept.iter_mut().zip(&mut shared).zip(pairs) {
            (*kept, *shared) = (*kept + own * own, *shared + own * last);
        }
    });
    let of_band = |band: usize| {
        let unit = units[band].max(1e-30);
        let pixels = valid[band].max(1.0);
        let plateau = removed.noise.correlation.plateaus[band].max(1.0);
        let sums = quarters[band..].iter().step_by(bands).map(|sum| sum / plateau / unit.sqrt());
        let before = band.max(1).min(bands - 1);
        let common =
            shared[before].powi(2) / (kept[before] * kept[before.saturating_sub(1)]).max(1e-30);
        let ragged = kept[band] * (1.0 - common);
        let cells = 4.0 * ((SIDE - 1) * (SIDE - 1)) as f32;
        Moments {
            level: levels[band],
            mean: sums.clone().sum::<f32>() / pixels,
            square: squares[band] / unit / pixels,
            product: products[band] / unit / pixels,
            coarse: sums.map(|sum| sum * sum).sum::<f32>() / pixels,
            rougher: rougher[band] / unit / cells,
            fine: [kept[band], taken[band], ragged].map(|sum| sum / unit / cells),
        }
    };
    (0..bands).map(of_band).collect()
}
