//! What can be said of each band before anything is repaired.

use ndarray::Array3;

use super::Units;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::flat;
use crate::linalg::simd::vectorised;
use crate::{BandNoise, Result};

/// The mean and the missing samples of each band.
pub(crate) fn describe(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    units: &[Units],
    counted: &Window,
) -> Result<Vec<BandNoise>> {
    let (_, columns, bands) = cube.dim();
    let measure = |(): &mut (), row: usize| {
        let mut sums = vec![0.0; bands];
        let mut missing = vec![0usize; bands];
        let line = &flat(cube)[(row * columns + counted.columns.start) * bands..]
            [..counted.columns.len() * bands];
        vectorised!(|_| {
            for pixel in line.chunks_exact(bands) {
                for ((sum, missing), x) in sums.iter_mut().zip(&mut missing).zip(pixel) {
                    *sum += f64::from(if x.is_nan() { 0.0 } else { *x });
                    *missing += usize::from(x.is_nan());
                }
            }
        });
        (sums, missing)
    };
    let mut sums = vec![0.0; bands];
    let mut missing = vec![0; bands];
    runner.quick_fold(counted.rows.clone(), measure, |row| {
        sums.iter_mut().zip(row.0).for_each(|(all, part)| *all += part);
        missing.iter_mut().zip(row.1).for_each(|(all, part)| *all += part);
    })?;
    let band = |b: usize| {
        let mean = units[b].centre
            + units[b].scale * sums[b] / (counted.pixels() - missing[b]).max(1) as f64;
        BandNoise { mean, missing: missing[b], unchanged: true, ..BandNoise::default() }
    };
    Ok((0..bands).map(band).collect())
}
