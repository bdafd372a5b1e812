//! Whether an array of unknown origin has its bands last.

use std::cell::RefCell;
use std::ffi::{CString, c_char};

use ltdl_core::ndarray::Array3;
use ltdl_plugin::boundary::c_string;
use ltdl_roles::band_axis::{Signs, grid};

use crate::argument::output;
use crate::image::{Image, ltdl_image};
use crate::status::*;

/// Judges by shape and values, as the command does for an array, whether `image` is described with
/// the right axis as its bands. `axis` becomes 2 if so, and `doubt` empty. Otherwise `axis` is 0 or
/// 1 for its rows or its columns, which may be the bands, and `doubt` is a warning to which to add
/// the remedy. That lasts until the calling thread calls this function again or ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_image_band_axis(
    image: *const ltdl_image,
    axis: *mut usize,
    doubt: *mut *const c_char,
) -> ltdl_status {
    thread_local!(static TEXT: RefCell<CString> = RefCell::default());
    guard(|| {
        // SAFETY: by the header, each is null or valid until this call returns.
        let (image, axis, doubt) = unsafe {
            (Image::input(image, "image")?, output(axis, "axis")?, output(doubt, "doubt")?)
        };
        let [rows, columns, bands] = grid(image.shape);
        let mut samples = Array3::zeros([rows.len(), columns.len(), bands.len()]);
        let mut spectrum = vec![0.0; image.shape[2]];
        for (index, mut pixel) in samples.rows_mut().into_iter().enumerate() {
            let [row, column] = [rows[index / columns.len()], columns[index % columns.len()]];
            image.read_pixel(row, column, &mut spectrum);
            pixel.iter_mut().zip(&bands).for_each(|(sample, &band)| *sample = spectrum[band]);
        }
        let verdict = Signs::new(image.shape, samples.view()).verdict();
        let (found, text) = verdict.doubt(image.shape).unwrap_or((2, String::new()));
        TEXT.set(c_string(&text));
        doubt.write(TEXT.with_borrow(|text| text.as_ptr()));
        axis.write(found);
        Ok(())
    })
}
