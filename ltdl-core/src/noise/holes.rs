//! Filling pixels that have no data at all, so that blocks at their rim see no false edge.

use ndarray::Array3;

use crate::linalg::{flat, flat_mut};

/// Sweeps of diffusion at each scale.
const SWEEPS: usize = 3;

/// How deep into a hole the image is mirrored; no block that holds a valid pixel reaches further.
const MIRRORED: usize = 10;

/// Thin holes are interpolated. Wider ones get a mirror image of their rim: interpolation would smear the rim's noise
/// into smooth patches, which a denoiser takes for signal.
pub(super) fn fill_holes(cube: &mut Array3<f32>, holes: &[bool]) {
    interpolate(cube, holes);
    let (rows, columns, bands) = cube.dim();
    for pixel in (0..holes.len()).filter(|&pixel| holes[pixel]) {
        let valid = |(down, right): (isize, isize), distance: usize| {
            let row = (pixel / columns).checked_add_signed(down * distance as isize).filter(|&row| row < rows)?;
            let column = (pixel % columns).checked_add_signed(right * distance as isize).filter(|&at| at < columns)?;
            Some(row * columns + column).filter(|&other| !holes[other])
        };
        let directions = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)];
        let rims = directions.map(|to| (1..=MIRRORED).find(|&distance| valid(to, distance).is_some()));
        if rims[..4].chunks(2).any(|pair| pair[0].zip(pair[1]).is_some_and(|(a, b)| a + b <= 3)) {
            continue;
        }
        let mirrors = directions.into_iter().zip(rims).filter_map(|(to, rim)| Some((rim?, valid(to, 2 * rim?)?)));
        if let Some((_, source)) = mirrors.min_by_key(|(rim, _)| *rim) {
            flat_mut(cube).copy_within(source * bands..(source + 1) * bands, pixel * bands);
        }
    }
}

/// Interpolates the holes smoothly: from a half-size image that is filled the same way, then by diffusion.
fn interpolate(cube: &mut Array3<f32>, holes: &[bool]) {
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
    interpolate(&mut half, &counts.iter().map(|&count| count == 0.0).collect::<Vec<_>>());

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
