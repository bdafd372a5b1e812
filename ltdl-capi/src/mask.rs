//! A caller's mask of the valid samples.

use ltdl_core::ndarray::ArrayViewMut3;
use ltdl_core::{Source, StreamError};

use crate::image::{Image, ltdl_image};
use crate::status::{Failure, LTDL_ERROR_IMAGE, Result};

/// An image whose samples are NaN where its mask, if it has one, is 0.
#[derive(Clone, Copy)]
pub(crate) struct Masked {
    pub image: Image,
    valid: Option<Image>,
}

impl Masked {
    /// # Safety
    /// `valid` is null, or as [`Image::input`] needs it.
    pub unsafe fn new(image: Image, valid: *const ltdl_image) -> Result<Self> {
        if valid.is_null() {
            return Ok(Self { image, valid: None });
        }
        // SAFETY: the caller promises the image.
        let mut valid = unsafe { Image::input(valid, "valid") }?;
        if valid.shape[..2] != image.shape[..2] || ![1, image.shape[2]].contains(&valid.shape[2]) {
            let why = format!(
                "'noisy' has the shape {:?}, and 'valid' {:?}; it needs the same, or one band",
                image.shape, valid.shape
            );
            return Err(Failure::new(LTDL_ERROR_IMAGE, why));
        }
        // The stride along one band is 0, so it serves for all.
        valid.shape = image.shape;
        Ok(Self { image, valid: Some(valid) })
    }

    /// Gives the masked samples of a `window` at `origin` their own values, where they are NaN.
    pub fn restore(&self, origin: [usize; 2], window: ArrayViewMut3<f64>) {
        self.replace(origin, window, |result, own| if result.is_nan() { own } else { result });
    }

    /// Sets each masked sample of a `window` at `origin` to `value` of itself and the image's.
    fn replace(
        &self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<f64>,
        value: fn(f64, f64) -> f64,
    ) {
        let Some(valid) = &self.valid else { return };
        let mut flags = vec![0.0; self.image.shape[2]];
        let mut own = flags.clone();
        for (row, mut line) in (top..).zip(window.outer_iter_mut()) {
            for (column, pixel) in (left..).zip(line.rows_mut()) {
                valid.read_pixel(row, column, &mut flags);
                if flags.contains(&0.0) {
                    self.image.read_pixel(row, column, &mut own);
                    let samples = pixel.into_iter().zip(&own).zip(&flags);
                    samples
                        .filter(|(_, flag)| **flag == 0.0)
                        .for_each(|((x, &own), _)| *x = value(*x, own));
                }
            }
        }
    }
}

impl Source for Masked {
    fn shape(&self) -> [usize; 3] {
        self.image.shape
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<f64>,
    ) -> std::result::Result<(), StreamError> {
        self.image.read(origin, window.view_mut())?;
        self.replace(origin, window, |_, _| f64::NAN);
        Ok(())
    }
}
