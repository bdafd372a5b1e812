//! Scores of an image against a reference.

use ltdl_core::ndarray::{Array3, ArrayView3, CowArray, Ix3, ShapeBuilder};
use ltdl_core::{Metrics, Sample, available_memory, metrics};

use crate::argument::output;
use crate::image::*;
use crate::status::*;

/// Scores of an image against a reference. Samples that are not finite in either are left out, and
/// a score that nothing defines is NaN.
#[repr(C)]
pub struct ltdl_metrics {
    /// The mean over bands of the peak signal-to-noise ratio, in decibels; infinite for equal
    /// images.
    pub psnr: f64,
    /// The mean structural similarity.
    pub ssim: f64,
    /// The mean angle between spectra, in radians.
    pub sam: f64,
    /// The relative global error, ERGAS.
    pub ergas: f64,
    /// ERGAS as the LTDL paper computes it: over the band's mean, not its square, on a scale of 0
    /// to 255.
    pub ergas_paper: f64,
}

/// Scores `test` against `reference`, which has the same shape. A `peak` of 0 means 1 if the
/// reference stays within 2 of zero, and otherwise its largest magnitude. An image is copied unless
/// it holds aligned `float` or `double` at positive strides.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_compare(
    reference: *const ltdl_image,
    test: *const ltdl_image,
    peak: f64,
    metrics: *mut ltdl_metrics,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null or describes samples that are readable until this
        // call returns.
        let (reference, test) =
            unsafe { (Image::input(reference, "reference")?, Image::input(test, "test")?) };
        // SAFETY: by the header, `metrics` is null or writable.
        let metrics = unsafe { output(metrics, "metrics") }?;
        let peak = (peak != 0.0).then_some(peak);
        let Metrics { psnr, ssim, sam, ergas, ergas_paper, .. } =
            match (fits_f32(&reference), fits_f32(&test)) {
                (true, true) => score::<f32, f32>(&reference, &test, peak),
                (true, false) => score::<f32, f64>(&reference, &test, peak),
                (false, true) => score::<f64, f32>(&reference, &test, peak),
                (false, false) => score::<f64, f64>(&reference, &test, peak),
            }?;
        metrics.write(ltdl_metrics { psnr, ssim, sam, ergas, ergas_paper });
        Ok(())
    })
}

fn fits_f32(image: &Image) -> bool {
    image.samples.size <= 2 || image.samples.code == LTDL_F32
}

fn score<T: Sample, U: Sample>(
    reference: &Image,
    test: &Image,
    peak: Option<f64>,
) -> Result<Metrics> {
    // SSIM holds four sums for each sample of a dozen rows.
    room_for(
        reference.shape[1]
            .saturating_mul(reference.shape[2])
            .saturating_mul(32 * (reference.shape[0].min(11) + 3)),
    )?;
    Ok(metrics(floats::<T>(reference)?.view(), floats::<U>(test)?.view(), peak)?)
}

/// The image as `T`, which is `f32` or `f64`.
fn floats<T: Sample>(image: &Image) -> Result<CowArray<'_, T, Ix3>> {
    let data = image.data.cast::<T>();
    let size = size_of::<T>();
    let same_type = matches!(image.samples.code, LTDL_F32 | LTDL_F64) && image.samples.size == size;
    if same_type
        && data.is_aligned()
        && image.strides.iter().all(|&stride| stride >= 0 && stride % size as isize == 0)
    {
        let strides = image.strides.map(|stride| stride.unsigned_abs() / size);
        // SAFETY: the caller lends these samples, and nothing writes to them meanwhile.
        return Ok(unsafe { ArrayView3::from_shape_ptr(image.shape.strides(strides), data) }.into());
    }
    room_for(image.shape.iter().product::<usize>() * size)?;
    let mut copy = Array3::default(image.shape);
    let mut spectrum = vec![0.0; image.shape[2]];
    for (index, mut pixel) in copy.rows_mut().into_iter().enumerate() {
        image.read_pixel(index / image.shape[1], index % image.shape[1], &mut spectrum);
        pixel.iter_mut().zip(&spectrum).for_each(|(to, from)| *to = T::from_f64(*from));
    }
    Ok(copy.into())
}

fn room_for(bytes: usize) -> Result {
    if bytes > available_memory() / 3 {
        return Err(Failure::new(
            LTDL_ERROR_MEMORY,
            "the images are too large to compare in the memory available",
        ));
    }
    Ok(())
}
