//! Writing a tile back in the data's units, with whatever was not denoised as it was.

mod markers;

use ndarray::Array3;

use crate::image::Piece;
use crate::linalg::flat;
use crate::stage::RunContext;
use crate::steps::load::{blank_fill, read_valid};
use crate::steps::noise::{Stabiliser, Whitened};
use crate::{Error, Result, Sink, Source};
use markers::Markers;

/// How missing samples are written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gaps {
    /// As the source has them.
    Copied,
    /// As NaN.
    Marked,
}

/// Writes the kept part of `tile`.
pub(crate) fn write(
    run: &RunContext<'_>,
    source: &mut dyn Source,
    sink: &mut dyn Sink,
    piece: &Piece,
    tile: &Whitened,
    gaps: Gaps,
) -> Result<()> {
    let marked = gaps == Gaps::Marked;
    let Whitened { cube, active, levels, units, noise, .. } = tile;
    let bands = units.len();
    let columns = piece.inner.columns.len();
    let stabiliser = Stabiliser::new(levels, units, active);
    let complete = active.len() == bands
        && run.params.nodata.is_empty()
        && noise.bands.iter().all(|band| band.missing == 0);
    let markers = Markers::new(&run.params.nodata, sink.integers());
    let mut denoised = vec![0.0; columns * active.len()];
    piece.inner.strips(bands, |origin, mut strip| {
        let mut valid = Array3::zeros(if complete { (0, 0, 0) } else { strip.dim() });
        if !complete {
            blank_fill(units, read_valid(source, &run.params, origin, valid.view_mut())?);
            if marked {
                strip.assign(&valid)
            } else {
                source.read(origin, strip.view_mut()).map_err(Error::Stream)?
            }
        }
        let values = strip.as_slice_mut().expect("standard layout");
        for (row, line) in values.chunks_exact_mut(columns * bands).enumerate() {
            let first = (origin[0] + row - piece.outer.rows.start) * cube.dim().1 + origin[1]
                - piece.outer.columns.start;
            let pixels = &flat(cube)[first * active.len()..][..columns * active.len()];
            if complete {
                stabiliser.inverse(pixels, line);
                continue;
            }
            stabiliser.inverse(pixels, &mut denoised);
            let valid = &flat(&valid)[row * columns * bands..];
            for (column, pixel) in line.chunks_exact_mut(bands).enumerate() {
                for (&band, &value) in active.iter().zip(&denoised[column * active.len()..]) {
                    if units[band].is_valid(valid[column * bands + band]) {
                        pixel[band] = markers.avoid(value, units[band].valid);
                    } else if marked {
                        pixel[band] = f64::NAN;
                    }
                }
            }
        }
        sink.write(origin, strip.view()).map_err(Error::Stream)?;
        run.runner.advance(0.0)
    })
}
