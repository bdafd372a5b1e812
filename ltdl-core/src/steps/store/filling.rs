//! Writing the samples that the option `fill` has estimated.

use ndarray::Array3;

use super::finished::{Finished, Restorer};
use super::markers::Markers;
use crate::linalg::flat;

/// Completes the `values` of a strip whose `input` is NaN in all that was not denoised, and each of
/// whose rows starts at its `first_pixel` in the tile. Returns the standard errors of what it filled
/// amid NaN, or nothing without the option.
pub(super) fn fill(
    (tile, restorer): (&Finished, &Restorer),
    first_pixel: impl Fn(usize) -> usize,
    (input, values): (&Array3<f64>, &mut [f64]),
    markers: &Markers,
) -> Array3<f64> {
    let Finished { active, units, errors, fill, .. } = tile;
    // A strip that lacks nothing comes without its input.
    let Some(fill) = fill.as_ref().filter(|_| !input.is_empty()) else {
        return Array3::default([0; 3]);
    };
    let (_, columns, bands) = input.dim();
    let mut filled = Array3::from_elem(input.dim(), f64::NAN);
    let mut spectrum = vec![0.0; active.len()];
    let pixels = flat(input).chunks(bands).zip(values.chunks_mut(bands)).enumerate();
    for (at, (_, values)) in pixels.filter(|(_, own)| own.0.iter().any(|x| x.is_nan())) {
        let pixel = first_pixel(at / columns) + at % columns;
        let first = pixel * active.len();
        restorer.restore(&flat(&tile.cube)[first..][..active.len()], &mut spectrum);
        let error = |i: usize| {
            f64::from(*flat(errors).get(first + i).unwrap_or(&0.0)) * units[active[i]].scale
        };
        let gaps = active.iter().enumerate().filter(|&(_, &band)| fill.fills(pixel, band));
        let gaps = gaps.map(|(i, &band)| (band, [spectrum[i], error(i)]));
        let whole = fill.bands.iter().filter(|own| fill.can_interpolate(pixel, own));
        let whole = whole.map(|own| (own.band, own.apply(&spectrum, error)));
        for (band, [value, error]) in gaps.chain(whole) {
            values[band] = markers.avoid(value, (f64::NEG_INFINITY, f64::INFINITY));
            filled[[at / columns, at % columns, band]] = error.max(0.0);
        }
    }
    filled
}
