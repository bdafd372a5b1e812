//! Learning the bases: blocks are sorted into classes, and each class gives its principal
//! directions.

use ndarray::{Array2, Array3, linalg::kron};

use super::atoms::{
    Bases, CONTRASTS, DIRECTIONS, SPECTRAL_ATOMS, completed, direction, stacked, strongest_contrast,
};
use crate::Result;
use crate::exec::Runner;
use crate::image::blocks::{Position, cut_block};
use crate::linalg::simd::{add_scaled, dot, vectorised};
use crate::linalg::{Eigen, Mat, TensorRef, cosines, flat, flat_mut, gram, multiply};
use crate::stats::pca::{centre, gather};
use crate::stats::spread;

// These two are tuned on the CAVE crops.
/// How often the blocks are sorted by their contrasts.
const ROUNDS: usize = 3;
/// Blocks that vary more than this, in variances of the noise, all count alike.
const FAINT: f32 = 0.3;
/// The blocks in one task. Tuned for speed.
const TASK: usize = 256;

/// A block's classes, and the amount of its contrast in each pixel.
struct Sorted {
    contrast: usize,
    plane: Vec<f32>,
}

/// Without a `sample`, the bases are cosines and the components themselves.
pub(super) fn learn(
    runner: &Runner<'_>,
    estimate: &Array3<f32>,
    block: [usize; 2],
    sample: &[Position],
) -> Result<Bases> {
    let depth = estimate.dim().2;
    let pixels = block[0] * block[1];
    let blocks = gather(runner, sample, pixels * depth, |&at, own| {
        cut_block(estimate, block, at, own);
        centre(own, depth);
        let scale =
            (vectorised!(|simd| dot(simd, own, own)) + FAINT * pixels as f32).sqrt().recip();
        own.iter_mut().for_each(|x| *x *= scale);
    })?;
    let blocks: Vec<&[f32]> = blocks.chunks_exact(pixels * depth).collect();

    let mut sorted = sort(runner, &blocks, &seeds(&blocks, depth))?;
    for _ in 1..ROUNDS {
        sorted = sort(runner, &blocks, &contrasts(&blocks, &sorted, depth))?;
    }
    let spectral = runner.map(0..CONTRASTS, |class| {
        let members = blocks.iter().zip(&sorted).filter(|(_, own)| own.contrast == class);
        spectral_basis(&members.map(|(block, _)| *block).collect::<Vec<_>>().concat(), depth)
    })?;
    let directions: Vec<usize> = sorted.iter().map(|own| direction(&own.plane, block[1])).collect();
    let spatial = runner.map(0..DIRECTIONS, |class| {
        let members = sorted.iter().zip(&directions).filter(|(_, own)| **own == class);
        spatial_basis(&members.map(|(own, _)| &own.plane[..]).collect::<Vec<_>>().concat(), block)
    })?;
    Ok(Bases { block, spatial: stacked(spatial, pixels), spectral: stacked(spectral, depth) })
}

/// Components x contrasts: the most outstanding pixel of some of the blocks that vary most.
fn seeds(blocks: &[&[f32]], depth: usize) -> Array2<f32> {
    let energy = |values: &[f32]| vectorised!(|simd| dot(simd, values, values));
    let mut varied: Vec<(f32, &[f32])> = blocks.iter().map(|&own| (energy(own), own)).collect();
    varied.sort_by(|a, b| b.0.total_cmp(&a.0));
    let pixels = spread(varied.len() / 2, CONTRASTS).filter_map(|i| {
        varied[i].1.chunks_exact(depth).max_by(|a, b| energy(a).total_cmp(&energy(b)))
    });
    let mut seeds: Vec<f32> = pixels.flatten().copied().collect();
    seeds.resize(CONTRASTS * depth, 0.0);
    as_columns(&seeds, depth)
}

/// One step of the power method towards the strongest direction of each class.
fn contrasts(blocks: &[&[f32]], sorted: &[Sorted], depth: usize) -> Array2<f32> {
    let mut sums = vec![0.0; CONTRASTS * depth];
    let mut own = vec![0.0; depth];
    for (block, Sorted { contrast, plane }) in blocks.iter().zip(sorted) {
        multiply(Mat::new(plane, 1, plane.len()), Mat::new(block, plane.len(), depth), &mut own);
        vectorised!(|simd| add_scaled(simd, &mut sums[contrast * depth..][..depth], 1.0, &own));
    }
    as_columns(&sums, depth)
}

/// Packed rows as columns of unit length.
fn as_columns(rows: &[f32], depth: usize) -> Array2<f32> {
    let mut columns = Array2::from_shape_fn((depth, CONTRASTS), |(i, k)| rows[k * depth + i]);
    for mut column in columns.columns_mut() {
        column /= column.dot(&column).sqrt().max(1e-20);
    }
    columns
}

fn sort(runner: &Runner<'_>, blocks: &[&[f32]], contrasts: &Array2<f32>) -> Result<Vec<Sorted>> {
    let depth = contrasts.nrows();
    let sorted = runner.map(blocks.chunks(TASK), |blocks| {
        let pixels = blocks[0].len() / depth;
        let mut amounts = vec![0.0; pixels * CONTRASTS];
        let sort = |block: &&[f32]| {
            let mut plane = vec![0.0; pixels];
            let block = Mat::new(block, pixels, depth);
            let contrast =
                vectorised!(|_| strongest_contrast(block, contrasts, &mut amounts, &mut plane));
            Sorted { contrast, plane }
        };
        blocks.iter().map(sort).collect::<Vec<_>>()
    })?;
    Ok(sorted.into_iter().flatten().collect())
}

fn spectral_basis(spectra: &[f32], depth: usize) -> Vec<f32> {
    let spectra = TensorRef::new(spectra, [spectra.len() / depth, 1, depth]);
    let count = |energies: &[f32]| {
        energies.iter().take(SPECTRAL_ATOMS).filter(|&&energy| energy > 1e-6).count()
    };
    completed(spectra.leading(2, count, &mut Eigen::default()), depth)
}

/// The principal directions of the packed `planes`, and cosines where those say nothing.
fn spatial_basis(planes: &[f32], block: [usize; 2]) -> Vec<f32> {
    let pixels = block[0] * block[1];
    let count = planes.len() / pixels;
    let mut moments = Array2::zeros((pixels, pixels));
    gram(Mat::new(planes, count, pixels).t(), flat_mut(&mut moments));
    let cosines = kron(&cosines(block[0]), &cosines(block[1])).mapv(|x| x as f32);
    // Each plane has less than unit length, so this makes the constant the first.
    let weight = |k: usize| if k == 0 { 2.0 + count as f32 } else { 0.1 / k as f32 };
    moments +=
        &Array2::from_shape_fn(cosines.dim(), |(i, k)| cosines[[k, i]] * weight(k)).dot(&cosines);
    let mut eigen = Eigen::default();
    eigen.solve(flat(&moments), pixels);
    eigen.vectors
}
