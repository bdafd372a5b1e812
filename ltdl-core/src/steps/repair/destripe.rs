//! Removes and lists the stripes that a destriper found.

use ltdl_stage::{LineErrors, Stripes};
use ndarray::{Array1, ArrayRef3, Axis, Zip};

use super::search::EXACT;
use crate::BandNoise;
use crate::steps::gaps::Slab;

/// Marks as missing the samples that a line's wrong gain and offset have cut off at no light.
pub(crate) fn mark_clipped(slab: &mut Slab, stripes: &Stripes, zeros: &[f64]) {
    let (rows, columns, _) = slab.cube.dim();
    for (errors, length, [across, along]) in
        [(&stripes.columns, rows, [1, columns]), (&stripes.rows, columns, [columns, 1])]
    {
        let is_cut =
            |(at, gain): &((usize, usize), &f32)| **gain > 1.0 && errors.offsets[*at] < 0.0;
        for ((line, band), _) in errors.gains.indexed_iter().filter(is_cut) {
            for pixel in (0..length).map(|i| line * across + i * along) {
                let is_dark = (slab.spectrum(pixel)[band] - zeros[band] as f32).abs() < EXACT;
                slab.missing[pixel] |= u64::from(is_dark) << band;
            }
        }
    }
}

/// `zeros` is each band's value for no light. Returns whether there were any.
pub(crate) fn remove(cube: &mut ArrayRef3<f32>, stripes: &Stripes, zeros: &[f64]) -> bool {
    let zeros: Array1<f32> = zeros.iter().map(|&zero| zero as f32).collect();
    let mut any = false;
    for (axis, errors) in [(1, &stripes.columns), (0, &stripes.rows)] {
        for (line, mut pixels) in cube.axis_iter_mut(Axis(axis)).enumerate() {
            if (0..zeros.len()).any(|band| is_striped(errors, line, band)) {
                any = true;
                let samples = Zip::from(&mut pixels).and_broadcast(errors.offsets.row(line));
                samples.and_broadcast(errors.gains.row(line)).and_broadcast(&zeros).for_each(
                    |x, offset, &gain, zero| {
                        *x -= offset;
                        if gain != 1.0 {
                            *x += (*x - zero) * (gain.recip() - 1.0);
                        }
                    },
                );
            }
        }
    }
    any
}

/// Adds them to what was `found` in each band.
pub(crate) fn list(stripes: &Stripes, found: &mut [BandNoise]) {
    for (band, BandNoise { striped_columns, striped_rows, .. }) in found.iter_mut().enumerate() {
        for (all, errors) in [(striped_columns, &stripes.columns), (striped_rows, &stripes.rows)] {
            all.extend((0..errors.offsets.nrows()).filter(|&line| is_striped(errors, line, band)));
            all.sort_unstable();
            all.dedup();
        }
    }
}

fn is_striped(errors: &LineErrors, line: usize, band: usize) -> bool {
    (errors.offsets[[line, band]], errors.gains[[line, band]]) != (0.0, 1.0)
}
