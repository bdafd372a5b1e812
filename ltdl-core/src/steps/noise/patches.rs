//! The sample of small patches that the noise is estimated from.
//!
//! Each is reduced to its cosine coefficients that vary along both axes, which stripes do not
//! touch. Patches grow as bands get fewer, so that there are always enough dimensions.

use ltdl_stage::Bands;
use ndarray::{Array2, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Mat, cosines, multiply};
use crate::stats::spread;
use crate::steps::gaps::bits;

/// The dimensions wanted. Tuned on the benchmark without options, like the next two.
const DIMENSIONS: usize = 48;
/// The most patches used, and the fewest that are worth a search.
const PATCHES: usize = 16_384;
const FEWEST: usize = 2 * DIMENSIONS;

/// The coefficients of a sample of patches.
pub(super) struct Details {
    /// One patch a row: each coefficient for all bands.
    pub rows: Vec<f32>,
    pub width: usize,
    /// Each patch's mean in each band.
    pub levels: Vec<f32>,
    /// The share of each band's samples that were not filled.
    pub valid: Vec<f32>,
    /// The patches, less what their overlap repeats.
    pub independent: f64,
}

impl Details {
    pub fn gather(runner: &Runner<'_>, slab: &Bands<'_>) -> Result<Option<Self>> {
        let (rows, columns, bands) = slab.samples.dim();
        let wanted = DIMENSIONS.min(rows * columns / 16).div_ceil(bands).max(1);
        let side = (wanted as f64).sqrt().ceil() as usize + 1;
        let height = side.min(rows);
        let length = (wanted.div_ceil((height - 1).max(1)) + 1).min(columns);
        let height = if length < side {
            (wanted.div_ceil((length - 1).max(1)) + 1).min(rows)
        } else {
            height
        };
        let shapes = [[height, length], [rows.min(2), columns.min(2)], [1, columns.min(2)]];
        // Holes may leave no room for the patch that is wanted.
        for [height, length] in shapes.into_iter().filter(|shape| shape[0] * shape[1] > 1) {
            let offsets: Vec<usize> =
                (0..height).flat_map(|r| (0..length).map(move |c| r * columns + c)).collect();
            if let Some((mut corners, density)) = choose(slab, [height, length], &offsets) {
                prefer_measured(slab, &offsets, &mut corners);
                return Self::of(runner, slab, [height, length], &offsets, &corners, density)
                    .map(Some);
            }
        }
        Ok(None)
    }

    fn of(
        runner: &Runner<'_>,
        slab: &Bands<'_>,
        shape: [usize; 2],
        offsets: &[usize],
        corners: &[usize],
        density: f64,
    ) -> Result<Self> {
        let [down, across] = shape.map(varying_cosines);
        let basis = ndarray::linalg::kron(&down, &across).as_standard_layout().into_owned();
        let bands = slab.count();
        let width = basis.nrows() * slab.count();
        let mut rows = vec![0.0; corners.len() * width];
        let mut levels = vec![0.0; corners.len() * bands];
        runner.each(
            corners
                .chunks(512)
                .zip(rows.chunks_mut(512 * width))
                .zip(levels.chunks_mut(512 * bands)),
            |((corners, rows), levels)| {
                let mut patch = Vec::new();
                for ((corner, row), level) in
                    corners.iter().zip(rows.chunks_mut(width)).zip(levels.chunks_mut(bands))
                {
                    patch.clear();
                    offsets
                        .iter()
                        .for_each(|offset| patch.extend_from_slice(slab.spectrum(corner + offset)));
                    multiply(Mat::of(&basis), Mat::new(&patch, offsets.len(), bands), row);
                    vectorised!(|simd| patch.chunks(bands).for_each(|pixel| add_scaled(
                        simd,
                        level,
                        1.0 / offsets.len() as f32,
                        pixel
                    )));
                }
            },
        )?;
        let mut valid = vec![1.0; bands];
        corners
            .iter()
            .flat_map(|&corner| bits(slab.missing[corner]))
            .for_each(|band| valid[band] -= 1.0 / corners.len() as f32);
        let independent = corners.len() as f64 / (1.0 + density * (basis.nrows() as f64 + 0.25));
        Ok(Self { rows, width, levels, valid, independent })
    }
}

/// The first pixels of a spread of patches that hold measurements, and the share of such places
/// that were taken.
fn choose(
    slab: &Bands<'_>,
    [height, length]: [usize; 2],
    offsets: &[usize],
) -> Option<(Vec<usize>, f64)> {
    let (rows, columns, _) = slab.samples.dim();
    let across = columns - length + 1;
    let (places, corner) =
        ((rows - height + 1) * across, |i: usize| i / across * columns + i % across);
    let whole = |&corner: &usize| offsets.iter().all(|offset| !slab.is_hole(corner + offset));
    let differ = |corner: usize, lag: usize| {
        let pairs = offsets.iter().zip(&offsets[lag..]);
        pairs.map(move |(a, b)| slab.spectrum(corner + a) != slab.spectrum(corner + b))
    };
    let rough = |&corner: &usize| differ(corner, 1).chain(differ(corner, length)).all(|step| step);

    // A patch that is the same throughout is fill or saturation.
    let tried = spread(places, PATCHES).map(corner);
    let found: Vec<usize> =
        tried.clone().filter(whole).filter(|&corner| differ(corner, 1).any(|step| step)).collect();
    if found.len() * 4 > tried.len() {
        // A few that are flat in part lie at its edge. Many mean coarse quantisation.
        let inner: Vec<usize> = found.iter().copied().filter(rough).collect();
        let taken = if inner.len() * 8 > found.len() * 7 { inner } else { found };
        return Some((taken, tried.len() as f64 / (rows * columns) as f64));
    }
    // Most of the image is masked or flat, so all of it is searched.
    let all: Vec<usize> = (0..places).map(corner).filter(whole).filter(rough).collect();
    if all.len() >= FEWEST {
        let taken: Vec<usize> = spread(all.len(), PATCHES).map(|i| all[i]).collect();
        let density = taken.len() as f64 / all.len() as f64;
        return Some((taken, density));
    }
    (found.len() * 20 > tried.len()).then(|| (found, tried.len() as f64 / (rows * columns) as f64))
}

/// Drops the patches with many filled samples, if enough are left. A filled sample repeats the
/// noise of the bands that predicted it, which then passes for signal.
fn prefer_measured(slab: &Bands<'_>, offsets: &[usize], corners: &mut Vec<usize>) {
    let measured = |corner: &usize| {
        let filled: u32 =
            offsets.iter().map(|offset| slab.missing[corner + offset].count_ones()).sum();
        16 * filled as usize <= offsets.len() * slab.count()
    };
    if corners.iter().copied().filter(measured).count() >= (corners.len() / 20).max(4 * FEWEST) {
        corners.retain(measured);
    }
}

/// The orthonormal cosines of this length as rows, without the constant one unless it is the only
/// one.
fn varying_cosines(length: usize) -> Array2<f32> {
    cosines(length).slice(s![usize::from(length > 1).., ..]).mapv(|x| x as f32)
}
