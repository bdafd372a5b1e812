//! Scan lines in, and denoised lines out.

use std::sync::{Mutex, MutexGuard, PoisonError};

use ltdl_core::ndarray::ArrayView3;
use ltdl_core::{Sink, Stream, StreamError};

use crate::argument::{free, handle, input, output};
use crate::denoiser::ltdl_denoiser;
use crate::image::*;
use crate::report::ltdl_report;
use crate::status::*;

/// Denoises the lines of a push-broom camera as they arrive, in memory that does not grow with the
/// scan as long as they are pulled. The result does not depend on how lines are batched. A call
/// waits for any other on the same stream.
pub struct ltdl_stream(Mutex<Stream>);

impl ltdl_stream {
    fn lock(&self) -> MutexGuard<'_, Stream> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Makes a stream for lines of `columns` x `bands`, with the options, plugins and model that
/// `denoiser` has now. Without a model it learns one from the first lines.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_new(
    denoiser: *const ltdl_denoiser,
    columns: usize,
    bands: usize,
    stream: *mut *mut ltdl_stream,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a pointer.
        let (denoiser, stream) =
            unsafe { (input(denoiser, "denoiser")?, output(stream, "stream")?) };
        stream.write(handle(ltdl_stream(Stream::new(denoiser.snapshot(), columns, bands)?.into())));
        Ok(())
    })
}

/// Frees a stream and the lines that it holds, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_free(stream: *mut ltdl_stream) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(stream) }
}

/// How many more lines must be pushed before more are ready; 0 for NULL. At first, without a model,
/// these are the lines that it learns from. Later it is never over 64.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_needed(stream: *const ltdl_stream) -> usize {
    // SAFETY: by the header, `stream` is null or a live handle.
    unsafe { stream.as_ref() }.map_or(0, |stream| stream.lock().needed())
}

/// How many denoised lines wait to be pulled; 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_ready(stream: *const ltdl_stream) -> usize {
    // SAFETY: by the header, `stream` is null or a live handle.
    unsafe { stream.as_ref() }.map_or(0, |stream| stream.lock().ready())
}

/// Copies the rows of `lines`, which has any type and strides, and denoises what they complete
/// before it returns. Lines of another size give `LTDL_ERROR_IMAGE`, and change nothing. If a stage
/// fails, the lines are kept and the next call tries again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_push(
    stream: *mut ltdl_stream,
    lines: *const ltdl_image,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and a readable image.
        let (stream, mut lines) =
            unsafe { (input(stream, "stream")?, Image::input(lines, "lines")?) };
        Ok(stream.lock().push(&mut lines)?)
    })
}

/// Moves the oldest lines that are ready to the first rows of `lines`, which has any type and
/// strides, as many as it has room for. Their number goes to `count`, and may be 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_pull(
    stream: *mut ltdl_stream,
    lines: *const ltdl_image,
    count: *mut usize,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle, a writable image and room for
        // a number.
        let (stream, lines, count) = unsafe {
            (input(stream, "stream")?, Image::output(lines, "lines")?, output(count, "count")?)
        };
        count.write(stream.lock().pull(&mut Rows(lines))?);
        Ok(())
    })
}

/// Makes all lines ready, at the end of a scan. Later lines start a new one, under the same model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_flush(stream: *mut ltdl_stream) -> ltdl_status {
    // SAFETY: by the header, `stream` is null or a live handle.
    guard(|| Ok(unsafe { input(stream, "stream") }?.lock().flush()?))
}

/// Makes a report with the "warnings" on the lines so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_report(
    stream: *const ltdl_stream,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a pointer.
        let (stream, report) = unsafe { (input(stream, "stream")?, output(report, "report")?) };
        report.write(handle(ltdl_report::of_warnings(stream.lock().warnings())));
        Ok(())
    })
}

/// An image from [`Image::output`], which takes whole rows.
struct Rows(Image);

impl Sink for Rows {
    fn room(&self) -> Option<[usize; 3]> {
        Some(self.0.shape)
    }

    fn integers(&self) -> Option<[f64; 2]> {
        self.0.samples.integers()
    }

    fn write(
        &mut self,
        [top, _]: [usize; 2],
        window: ArrayView3<f64>,
    ) -> std::result::Result<(), StreamError> {
        for (row, values) in (top..).zip(window.outer_iter()) {
            let mut packed = vec![0; values.len() * self.0.samples.size];
            (self.0.samples.pack)(values.as_slice().ok_or("a line is not packed")?, &mut packed);
            // SAFETY: the image came from `Image::output`.
            unsafe { self.0.write_row(row, &packed) }
        }
        Ok(())
    }
}
