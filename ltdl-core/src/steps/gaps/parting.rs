//! Taking bands out of a cube, and putting them back.

use ndarray::Array3;

use crate::Result;
use crate::exec::Runner;
use crate::linalg::flat_mut;

/// Calls `visit` with each pixel of `part` and as many bands of that pixel in `cube`, from `first`
/// on.
pub(crate) fn pair_bands(
    runner: &Runner<'_>,
    cube: &mut Array3<f32>,
    first: usize,
    part: &mut Array3<f32>,
    visit: impl Fn(&mut [f32], &mut [f32]) + Sync,
) -> Result<()> {
    let bands = cube.dim().2;
    let width = part.dim().2;
    runner.each(
        flat_mut(cube).chunks_mut(1024 * bands).zip(flat_mut(part).chunks_mut(1024 * width)),
        |(all, part)| {
            let pixels = all.chunks_exact_mut(bands).zip(part.chunks_exact_mut(width));
            pixels.for_each(|(all, part)| visit(&mut all[first..first + width], part));
        },
    )
}

/// Drops the other bands, in place.
pub(crate) fn keep_bands(mut cube: Array3<f32>, kept: &[usize]) -> Array3<f32> {
    let (rows, columns, bands) = cube.dim();
    if kept.len() == bands {
        return cube;
    }
    let data = flat_mut(&mut cube);
    for pixel in 0..rows * columns {
        kept.iter()
            .enumerate()
            .for_each(|(to, from)| data[pixel * kept.len() + to] = data[pixel * bands + from]);
    }
    let mut data = cube.into_raw_vec_and_offset().0;
    data.truncate(rows * columns * kept.len());
    Array3::from_shape_vec((rows, columns, kept.len()), data).expect("it has this length")
}
