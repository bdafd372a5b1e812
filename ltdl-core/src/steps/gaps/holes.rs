//! Filling pixels that have no data at all, so that blocks at their rim see no false edge.

use ndarray::Array3;

use crate::linalg::{flat, flat_mut};

/// Sweeps of diffusion at each scale. Tuned on the no-data benchmark.
const SWEEPS: usize = 3;

/// How deep into a hole the image is mirrored; no block that holds a valid pixel reaches further.
/// Derived: about the largest block.
const MIRRORED: usize = 10;
/// The widest hole that is thin. Tuned on the no-data benchmark.
const THIN: usize = 2;

/// Down and to the right, in opposite pairs and with the axes first.
const DIRECTIONS: [(isize, isize); 8] =
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)];

struct Map<'a> {
    holes: &'a [bool],
    columns: usize,
}

impl Map<'_> {
    /// The pixel at this distance from another, if it is in the image and no hole.
    fn valid(&self, pixel: usize, (down, right): (isize, isize), distance: usize) -> Option<usize> {
        let row = (pixel / self.columns).checked_add_signed(down * distance as isize)?;
        let column = (pixel % self.columns).checked_add_signed(right * distance as isize)?;
        let other = row * self.columns + column;
        (column < self.columns && self.holes.get(other) == Some(&false)).then_some(other)
    }

    /// The distance to the first valid pixel, if it is within `reach`.
    fn rim(&self, pixel: usize, direction: (isize, isize), reach: usize) -> Option<usize> {
        (1..=reach).find(|&distance| self.valid(pixel, direction, distance).is_some())
    }

    fn is_wide(&self, pixel: usize) -> bool {
        let width = |pair: &[_]| {
            Some(self.rim(pixel, pair[0], THIN)? + self.rim(pixel, pair[1], THIN)? - 1)
        };
        self.holes[pixel] && DIRECTIONS[..4].chunks(2).filter_map(width).all(|width| width > THIN)
    }
}

/// Thin holes are interpolated. Wider ones get a mirror image of their rim: interpolation would
/// smear the rim's noise into smooth patches, which a denoiser takes for signal.
pub(super) fn fill_holes(cube: &mut Array3<f32>, holes: &[bool]) {
    interpolate(cube, holes);
    let map = Map { holes, columns: cube.dim().1 };
    let bands = cube.dim().2;
    for pixel in (0..holes.len()).filter(|&pixel| map.is_wide(pixel)) {
        let mirror = |to| {
            map.rim(pixel, to, MIRRORED).and_then(|rim| Some((rim, map.valid(pixel, to, 2 * rim)?)))
        };
        if let Some((_, source)) =
            DIRECTIONS.into_iter().filter_map(mirror).min_by_key(|(rim, _)| *rim)
        {
            flat_mut(cube).copy_within(source * bands..(source + 1) * bands, pixel * bands);
        }
    }
}

/// Interpolates the wide holes of a denoised image, in which the mirror images are only false
/// detail.
pub(crate) fn smooth_holes(estimate: &mut Array3<f32>, holes: &[bool]) {
    let map = Map { holes, columns: estimate.dim().1 };
    interpolate(estimate, &(0..holes.len()).map(|pixel| map.is_wide(pixel)).collect::<Vec<_>>());
}

/// Interpolates the holes smoothly: from a half-size image that is filled the same way, then by
/// diffusion.
fn interpolate(cube: &mut Array3<f32>, holes: &[bool]) {
    let (rows, columns, bands) = cube.dim();
    if !holes.contains(&true) || !holes.contains(&false) {
        return;
    }
    let mut half = Array3::zeros((rows.div_ceil(2), columns.div_ceil(2), bands));
    let half_columns = columns.div_ceil(2);
    let parent = |pixel: usize| pixel / columns / 2 * half_columns + pixel % columns / 2;
    let mut counts = vec![0.0; half.len() / bands];
    (0..holes.len()).filter(|&pixel| !holes[pixel]).for_each(|pixel| counts[parent(pixel)] += 1.0);
    for (pixel, spectrum) in
        flat(cube).chunks_exact(bands).enumerate().filter(|(pixel, _)| !holes[*pixel])
    {
        let to = &mut flat_mut(&mut half)[parent(pixel) * bands..][..bands];
        let count = counts[parent(pixel)];
        to.iter_mut().zip(spectrum).for_each(|(to, x)| *to += x / count);
    }
    interpolate(&mut half, &counts.iter().map(|&count| count == 0.0).collect::<Vec<_>>());

    let (data, gaps) = (flat_mut(cube), || (0..holes.len()).filter(|&pixel| holes[pixel]));
    gaps().for_each(|pixel| {
        data[pixel * bands..][..bands]
            .copy_from_slice(&flat(&half)[parent(pixel) * bands..][..bands])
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
pub(crate) fn neighbours(pixel: usize, rows: usize, columns: usize) -> impl Iterator<Item = usize> {
    let row = pixel / columns;
    let column = pixel % columns;
    let around = |at: usize, length: usize| at.saturating_sub(1)..(at + 2).min(length);
    around(row, rows)
        .flat_map(move |r| around(column, columns).map(move |c| r * columns + c))
        .filter(move |&other| other != pixel)
}
