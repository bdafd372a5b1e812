//! The spectra of single pixels, before and after.

use anyhow::{Result, anyhow};
use ltdl_core::Source;
use ltdl_core::ndarray::Array3;

use super::plot::{Curve, Plot};
use super::subject::Subject;

/// The samples read at a time. Chosen.
pub const STRIP: usize = 1 << 20;

/// The pixel that lost the most.
pub fn most_changed(before: &mut dyn Source, after: &mut dyn Source) -> Result<[usize; 2]> {
    let [rows, columns, bands] = before.shape();
    let width = (STRIP / bands).clamp(1, columns);
    let height = (STRIP / (width * bands)).max(1);
    let (mut pixel, mut most) = ([0, 0], 0.0);
    for top in (0..rows).step_by(height) {
        for left in (0..columns).step_by(width) {
            let size = [height.min(rows - top), width.min(columns - left)];
            let removed = read(before, [top, left], size)? - read(after, [top, left], size)?;
            for (index, removed) in removed.rows().into_iter().enumerate() {
                let loss = removed.iter().filter(|x| x.is_finite()).map(|x| x * x).sum();
                if loss > most {
                    (pixel, most) = ([top + index / size[1], left + index % size[1]], loss);
                }
            }
        }
    }
    Ok(pixel)
}

pub fn plot(
    name: &str,
    pixel: [usize; 2],
    before: &mut dyn Source,
    after: &mut dyn Source,
    subject: &Subject<'_>,
) -> Result<Plot> {
    let [before, after] = [read(before, pixel, [1, 1])?, read(after, pixel, [1, 1])?];
    let points = |spectrum: &Array3<f64>| {
        let valid = |band| before[[0, 0, band]].is_finite().then(|| spectrum[[0, 0, band]]);
        subject.points(|band| valid(band).map(|sample| subject.physical(band, sample)))
    };
    let [row, column] = [0, 1].map(|axis| subject.labels.first[axis] + pixel[axis]);
    let curves = vec![Curve::faint(points(&before)), Curve::main(points(&after))];
    Ok(subject.plot(format!("{name}: row {row}, column {column}"), curves))
}

fn read(source: &mut dyn Source, origin: [usize; 2], size: [usize; 2]) -> Result<Array3<f64>> {
    let mut window = Array3::zeros((size[0], size[1], source.shape()[2]));
    source.read(origin, window.view_mut()).map_err(|error| anyhow!(error))?;
    Ok(window)
}
