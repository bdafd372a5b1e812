//! The images of a run, read pixel by pixel in bounded memory.

use ltdl_core::ndarray::{Array3, s};
use ltdl_core::{Error, Result, Source};
use serde::Serialize;

/// The samples that are read at a time. Chosen.
const STRIP: usize = 1 << 19;
/// Rows of fewer samples are read through, rather than one at a time. Chosen.
const SHORT_ROW: usize = 1 << 10;

/// The images of a run, all of one shape.
pub struct Images<'a> {
    /// The input.
    pub before: &'a mut dyn Source,
    /// The result.
    pub after: &'a mut dyn Source,
    /// The result's standard errors.
    pub uncertainty: Option<&'a mut dyn Source>,
    /// The values of the input that mark missing samples, as NaN and infinities do.
    pub nodata: Vec<f64>,
    /// Asked between reads.
    pub is_cancelled: &'a dyn Fn() -> bool,
}

/// Every `stride`-th row and column from `origin` on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Grid {
    pub origin: [usize; 2],
    /// The rows and the columns that it has.
    pub shape: [usize; 2],
    pub stride: usize,
}

impl Grid {
    /// The densest over a whole image that has at most so many `pixels`.
    pub fn thinned([rows, columns, _]: [usize; 3], pixels: usize) -> Self {
        let shape = |stride: usize| [rows.div_ceil(stride), columns.div_ceil(stride)];
        let fits = |&stride: &usize| shape(stride).iter().product::<usize>() <= pixels.max(1);
        let stride = (1..).find(fits).expect("one pixel is left in the end");
        Self { origin: [0, 0], shape: shape(stride), stride }
    }

    pub fn pixels(&self) -> usize {
        self.shape[0] * self.shape[1]
    }
}

/// The spectra at one place. What is missing is NaN, and `errors` may be empty.
pub struct Pixel<'a> {
    pub at: [usize; 2],
    pub before: &'a [f64],
    pub after: &'a [f64],
    pub errors: &'a [f64],
}

impl Images<'_> {
    pub(crate) fn shape(&self) -> Result<[usize; 3]> {
        let shape = self.before.shape();
        let mut others =
            [self.after.shape()].into_iter().chain(self.uncertainty.iter().map(|own| own.shape()));
        match others.find(|other| *other != shape) {
            None if !shape.contains(&0) => Ok(shape),
            None => Err(Error::InvalidImage("the image is empty".into())),
            Some(other) => Err(Error::InvalidImage(format!(
                "the images of a page must have one shape, not {shape:?} and {other:?}"
            ))),
        }
    }

    /// Visits the pixels of a grid in reading order.
    pub(crate) fn each(&mut self, grid: Grid, mut visit: impl FnMut(Pixel<'_>)) -> Result<()> {
        let Grid { origin, shape: [rows, columns], stride } = grid;
        let bands = self.before.shape()[2];
        let span = |count: usize| (count - 1) * stride + 1;
        let width = (STRIP / (bands * stride)).clamp(1, columns);
        let row = span(width) * bands;
        let is_joined = width == columns && (stride == 1 || row < SHORT_ROW);
        let height = if is_joined { (STRIP / (row * stride)).max(1) } else { 1 };
        for top in (0..rows).step_by(height) {
            for left in (0..columns).step_by(width) {
                if (self.is_cancelled)() {
                    return Err(Error::Cancelled);
                }
                let corner = [origin[0] + top * stride, origin[1] + left * stride];
                let size = [height.min(rows - top), width.min(columns - left)];
                let [before, after, errors] = self.read(corner, size.map(span), stride)?;
                for index in 0..size[0] * size[1] {
                    let own = index * bands..(index + 1) * bands;
                    let [down, across] = [index / size[1], index % size[1]];
                    visit(Pixel {
                        at: [corner[0] + down * stride, corner[1] + across * stride],
                        before: &before[own.clone()],
                        after: &after[own.clone()],
                        errors: errors.get(own).unwrap_or_default(),
                    });
                }
            }
        }
        Ok(())
    }

    /// The samples of every `stride`-th row and column of a window.
    fn read(
        &mut self,
        corner: [usize; 2],
        size: [usize; 2],
        stride: usize,
    ) -> Result<[Vec<f64>; 3]> {
        let read = |source: &mut dyn Source| {
            let mut window = Array3::zeros((size[0], size[1], source.shape()[2]));
            source.read(corner, window.view_mut()).map_err(Error::Stream)?;
            Ok::<_, Error>(match stride {
                1 => window.into_raw_vec_and_offset().0,
                _ => window.slice(s![..;stride, ..;stride, ..]).iter().copied().collect(),
            })
        };
        let (mut before, mut after) = (read(self.before)?, read(self.after)?);
        for (before, after) in before.iter_mut().zip(&mut after) {
            // A mark as it was typed differs from the sample of single precision that it stands for.
            let marks = |&mark: &f64| mark == *before || f64::from(mark as f32) == *before;
            if !(before.is_finite() && after.is_finite()) || self.nodata.iter().any(marks) {
                (*before, *after) = (f64::NAN, f64::NAN);
            }
        }
        let errors = self.uncertainty.as_mut().map(|own| read(*own)).transpose()?;
        Ok([before, after, errors.unwrap_or_default()])
    }
}
