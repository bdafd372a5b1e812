//! Keeping each band's total where the noise depends on the signal.
//!
//! No inverse of a curved transform is unbiased for every distribution of the noise, least of all
//! for a few counts. The measured total is, and has far less error than any part of the result.

use super::removed::Removed;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{repeated, widest};
use crate::linalg::{flat, flat_mut};

/// The share by which a band's total may differ from the measured one, so that its own noise need
/// not come back. Chosen.
const LEEWAY: f64 = 0.004;
/// The pixels in one task. Tuned for speed.
const TASK: usize = 1024;

/// Cuts the result off at each band's `least` sample, as counts stay positive, and scales its height
/// above that.
pub(crate) fn keep_totals(
    runner: &Runner<'_>,
    removed: &mut Removed<'_>,
    least: &[f32],
) -> Result<()> {
    let bands = least.len();
    let Removed { measured, result, lacking, .. } = removed;
    let floors = repeated(least.iter().copied());
    let mut totals = vec![[0.0f64; 2]; bands];
    let measure = |(): &mut (), (task, (before, after)): (usize, (&[f32], &mut [f32]))| {
        let mut sums = [(); 2].map(|()| vec![0.0; floors.len()]);
        let [of_before, of_after] = &mut sums;
        widest!(|_| for (before, after) in
            before.chunks(floors.len()).zip(after.chunks_mut(floors.len()))
        {
            let sums = of_before.iter_mut().zip(of_after.iter_mut());
            for ((y, x), ((before, after), &least)) in
                before.iter().zip(after).zip(sums.zip(&floors))
            {
                *x = if *x > least { *x } else { least };
                (*before, *after) =
                    (*before + f64::from(y - least), *after + f64::from(*x - least));
            }
        });
        for pixel in 0..after.len() / bands {
            for band in lacking.bands(task * TASK + pixel) {
                of_before[band] -= f64::from(before[pixel * bands + band] - least[band]);
                of_after[band] -= f64::from(after[pixel * bands + band] - least[band]);
            }
        }
        sums
    };
    let tasks = flat(measured).chunks(TASK * bands).zip(flat_mut(result).chunks_mut(TASK * bands));
    runner.quick_fold(tasks.enumerate(), measure, |[before, after]| {
        for (band, (before, after)) in (0..bands).cycle().zip(before.iter().zip(after)) {
            totals[band] = [totals[band][0] + before, totals[band][1] + after];
        }
    })?;

    let all: f64 = totals.iter().map(|[measured, _]| measured.max(0.0)).sum();
    let mut wanted: Vec<f64> = totals.iter().map(|[_, found]| *found).collect();
    // In turn, each band comes near its own total, and all together near theirs.
    for _ in 0..4 {
        for (wanted, [measured, _]) in wanted.iter_mut().zip(&totals) {
            *wanted = wanted.max((1.0 - LEEWAY) * measured).min((1.0 + LEEWAY) * measured).max(0.0);
        }
        let factor = all / wanted.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        wanted.iter_mut().for_each(|wanted| *wanted *= factor.clamp(1.0 - LEEWAY, 1.0 + LEEWAY));
    }
    // A band that lost nearly all gets the rest as an offset, since its shape is then unknown.
    let pixels = (flat(result).len() / bands) as f64;
    let change = |(wanted, [_, found]): (&f64, &[f64; 2])| {
        let factor = if *found > 0.0 { (wanted / found).min(2.0) } else { 1.0 };
        [factor as f32 - 1.0, ((wanted - factor * found) / pixels) as f32]
    };
    let changes: Vec<[f32; 2]> = wanted.iter().zip(&totals).map(change).collect();
    let [gains, offsets] = [0, 1].map(|part| repeated(changes.iter().map(|own| own[part])));
    runner.each(flat_mut(result).chunks_mut(TASK * bands), |pixels| {
        widest!(|_| for run in pixels.chunks_mut(floors.len()) {
            let samples = run.iter_mut().zip(floors.iter().zip(gains.iter().zip(&offsets)));
            samples.for_each(|(x, (least, (gain, offset)))| *x += gain * (*x - least) + offset);
        });
    })
}
