//! Writing a tile back in the data's units, with whatever was not denoised as it was.

use ndarray::Array3;

use crate::job::Job;
use crate::linalg::flat;
use crate::markers::Markers;
use crate::noise::{Stabiliser, Whitened};
use crate::tile::read_valid;
use crate::tiling::Piece;
use crate::{Error, Result, Sink, Source};

/// Writes the kept part of `tile`. Missing samples are copied from `source`, or written as NaN if
/// `marked`.
pub(crate) fn write(
    job: &Job<'_>,
    source: &mut dyn Source,
    sink: &mut dyn Sink,
    piece: &Piece,
    tile: &Whitened,
    marked: bool,
) -> Result<()> {
    let Whitened { cube, active, levels, units, noise, .. } = tile;
    let bands = units.len();
    let columns = piece.inner.columns.len();
    let stabiliser = Stabiliser::new(levels, units, active);
    let complete = active.len() == bands
        && job.params.nodata.is_empty()
        && noise.bands.iter().all(|band| band.missing == 0);
    let markers = Markers::new(&job.params.nodata, sink.integers());
    let mut denoised = vec![0.0; columns * active.len()];
    piece.inner.strips(bands, |origin, mut strip| {
        let mut valid = Array3::zeros(if complete { (0, 0, 0) } else { strip.dim() });
        if !complete {
            read_valid(source, &job.params, origin, valid.view_mut())?;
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
        job.runner.advance(0.0)
    })
}
