//! Filling pixels that have no data at all, so that blocks at their rim see no false edge.

use ndarray::Array3;

use crate::linalg::{flat, flat_mut};

/// Sweeps of diffusion at each scale.
const SWEEPS: usize = 3;

/// Interpolates the holes smoothly: from a half-size image that is filled the same way, then by diffusion.
pub(super) fn fill_holes(cube: &mut Array3<f32>, holes: &[bool]) {
    let (rows, columns, bands) = cube.dim();
    if !holes.contains(&true) || !holes.contains(&false) {
        return;
    }
    let (mut half, half_columns) = (Array3::zeros((rows.div_ceil(2), columns.div_ceil(2), bands)), columns.div_ceil(2));
    let parent = |pixel: usize| pixel / columns / 2 * half_columns + pixel % columns / 2;
    let mut counts = vec![0.0; half.len() / bands];
    (0..holes.len()).filter(|&pixel| !holes[pixel]).for_each(|pixel| counts[parent(pixel)] += 1.0);
    for (pixel, spectrum) in flat(cube).chunks_exact(bands).enumerate().filter(|(pixel, _)| !holes[*pixel]) {
        let (to, count) = (&mut flat_mut(&mut half)[parent(pixel) * bands..][..bands], counts[parent(pixel)]);
        to.iter_mut().zip(spectrum).for_each(|(to, x)| *to += x / count);
    }
    fill_holes(&mut half, &counts.iter().map(|&count| count == 0.0).collect::<Vec<_>>());

    let (data, gaps) = (flat_mut(cube), || (0..holes.len()).filter(|&pixel| holes[pixel]));
    gaps().for_each(|pixel| {
        data[pixel * bands..][..bands].copy_from_slice(&flat(&half)[parent(pixel) * bands..][..bands])
    });
    let mut sum = vec![0.0; bands];
    for pixel in (0..SWEEPS).flat_map(|_| gaps()) {
        sum.fill(0.0);
        let mut count = 0.0;
        for other in neighbours(pixel, rows, columns) {
            sum.iter_mut().zip(&data[other * bands..]).for_each(|(sum, x)| *sum += x);
            count += 1.0;
        }
        data[pixel * bands..].iter_mut().zip(&sum).for_each(|(to, sum)| *to = sum / count);
    }
}

/// The up to eight pixels around one.
pub(super) fn neighbours(pixel: usize, rows: usize, columns: usize) -> impl Iterator<Item = usize> {
    let (row, column) = (pixel / columns, pixel % columns);
    let around = |at: usize, length: usize| at.saturating_sub(1)..(at + 2).min(length);
    around(row, rows)
        .flat_map(move |r| around(column, columns).map(move |c| r * columns + c))
        .filter(move |&other| other != pixel)
}
