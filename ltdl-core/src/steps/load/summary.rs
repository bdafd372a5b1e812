//! What can be said of each band before anything is repaired.

use ndarray::Array3;

use super::Units;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::flat;
use crate::linalg::simd::{repeated, widest};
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
        let mut sums = repeated((0..bands).map(|_| 0.0));
        let mut missing = vec![0u32; sums.len()];
        let line = &flat(cube)[(row * columns + counted.columns.start) * bands..]
            [..counted.columns.len() * bands];
        widest!(|_| {
            for run in line.chunks(sums.len()) {
                for ((sum, missing), x) in sums.iter_mut().zip(&mut missing).zip(run) {
                    *sum += f64::from(if x.is_nan() { 0.0 } else { *x });
                    *missing += u32::from(x.is_nan());
                }
            }
        });
        (sums, missing)
    };
    let mut sums = vec![0.0; bands];
    let mut missing = vec![0; bands];
    runner.quick_fold(counted.rows.clone(), measure, |row| {
        for (own, lacking) in row.0.chunks(bands).zip(row.1.chunks(bands)) {
            sums.iter_mut().zip(own).for_each(|(all, part)| *all += part);
            missing.iter_mut().zip(lacking).for_each(|(all, &part)| *all += part as usize);
        }
    })?;
    let band = |b: usize| {
        let mean = units[b].centre
            + units[b].scale * sums[b] / (counted.pixels() - missing[b]).max(1) as f64;
        BandNoise { mean, missing: missing[b], unchanged: true, ..BandNoise::default() }
    };
    Ok((0..bands).map(band).collect())
}
