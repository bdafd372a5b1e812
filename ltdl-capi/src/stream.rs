//! Scan lines in, and denoised lines out.

use std::ptr;
use std::time::Duration;

use ltdl_core::ndarray::ArrayView3;
use ltdl_core::{SharedStream, Sink, StreamError, StreamOptions, WhenFull};
use serde_json::json;

use crate::argument::{free, handle, input, output};
use crate::denoiser::ltdl_denoiser;
use crate::image::*;
use crate::model::ltdl_model;
use crate::report::ltdl_report;
use crate::status::*;

/// Denoises the lines of a push-broom camera as they arrive, in memory that does not grow with the
/// scan as long as they are pulled. The result does not depend on how lines are batched. Any threads
/// may call it at once, such as one that pushes and one that pulls.
pub struct ltdl_stream(SharedStream);

/// How a stream works: 0, or some of the following joined by `|`.
pub type ltdl_stream_flags = u32;

/// When the queue is full, its oldest lines come out calibrated but not denoised until it is half
/// empty. Without this flag or the next, `ltdl_stream_push` waits for room.
pub const LTDL_STREAM_PASS: ltdl_stream_flags = 1;
/// When the queue is full, new lines are lost.
pub const LTDL_STREAM_DROP: ltdl_stream_flags = 2;
/// A model that the host has given is replaced too, as the scene and the noise change.
pub const LTDL_STREAM_FOLLOW: ltdl_stream_flags = 4;
/// Not even a model that the stream has learned is replaced.
pub const LTDL_STREAM_FIXED: ltdl_stream_flags = 8;

fn options(queue: usize, flags: ltdl_stream_flags) -> Result<StreamOptions> {
    let refuse = || Failure::new(LTDL_ERROR_ARGUMENT, format!("'flags' cannot be {flags}"));
    let mut options = StreamOptions::default();
    options.queue = queue;
    let when_full = flags & (LTDL_STREAM_PASS | LTDL_STREAM_DROP);
    options.when_full = match when_full {
        0 => WhenFull::Wait,
        LTDL_STREAM_PASS => WhenFull::Pass,
        LTDL_STREAM_DROP => WhenFull::Drop,
        _ => return Err(refuse()),
    };
    options.follow = match flags - when_full {
        0 => None,
        LTDL_STREAM_FOLLOW => Some(true),
        LTDL_STREAM_FIXED => Some(false),
        _ => return Err(refuse()),
    };
    Ok(options)
}

/// Makes a stream for lines of `columns` x `bands`, with the options, plugins, references and model
/// that `denoiser` has now. Without a model it learns one from the first lines, and again when the
/// scene or the noise changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_new(
    denoiser: *const ltdl_denoiser,
    columns: usize,
    bands: usize,
    stream: *mut *mut ltdl_stream,
) -> ltdl_status {
    // SAFETY: both have the same rules.
    unsafe { ltdl_stream_open(denoiser, columns, bands, 0, 0, stream) }
}

/// The same with `flags`. Unless `queue` is 0, a thread of the stream's own does the work, and so
/// many lines may wait for it. Stages and the host's parallel loop are then called from that thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_open(
    denoiser: *const ltdl_denoiser,
    columns: usize,
    bands: usize,
    queue: usize,
    flags: ltdl_stream_flags,
    stream: *mut *mut ltdl_stream,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a pointer.
        let (denoiser, stream) =
            unsafe { (input(denoiser, "denoiser")?, output(stream, "stream")?) };
        let made = SharedStream::new(denoiser.snapshot(), columns, bands, options(queue, flags)?)?;
        stream.write(handle(ltdl_stream(made)));
        Ok(())
    })
}

/// Stops a stream's work and frees it with the lines that it holds, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_free(stream: *mut ltdl_stream) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(stream) }
}

/// How many more lines must be pushed before more are denoised; 0 for NULL. At first, without a model,
/// these are the lines that it learns from. Later it is never over 64.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_needed(stream: *const ltdl_stream) -> usize {
    // SAFETY: by the header, `stream` is null or a live handle.
    unsafe { stream.as_ref() }.map_or(0, |stream| stream.0.needed())
}

/// How many denoised lines wait to be pulled; 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_ready(stream: *const ltdl_stream) -> usize {
    // SAFETY: by the header, `stream` is null or a live handle.
    unsafe { stream.as_ref() }.map_or(0, |stream| stream.0.ready())
}

/// Copies the rows of `lines`, which has any type and strides, and without a queue denoises what
/// they complete before it returns. Lines of another size give `LTDL_ERROR_IMAGE`, and change
/// nothing. If a stage fails, this call or the next says so, the lines are kept, and the work is
/// tried again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_push(
    stream: *mut ltdl_stream,
    lines: *const ltdl_image,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and a readable image.
        let (stream, mut lines) =
            unsafe { (input(stream, "stream")?, Image::input(lines, "lines")?) };
        Ok(stream.0.push(&mut lines)?)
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
        count.write(stream.0.pull(&mut Rows(lines))?);
        Ok(())
    })
}

/// Waits until all lines are ready, at the end of a scan. Later lines start a new one, under the same
/// model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_flush(stream: *mut ltdl_stream) -> ltdl_status {
    // SAFETY: by the header, `stream` is null or a live handle.
    guard(|| Ok(unsafe { input(stream, "stream") }?.0.flush()?))
}

/// The same as `ltdl_stream_ready`, as soon as there are any lines, the work has failed or been
/// cancelled, or so many `seconds` have passed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_wait(stream: *const ltdl_stream, seconds: f64) -> usize {
    let timeout = Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX);
    // SAFETY: by the header, `stream` is null or a live handle.
    unsafe { stream.as_ref() }.map_or(0, |stream| stream.0.wait(timeout))
}

/// Stops the work, and forgets all lines that are not ready. A push or a flush that waits on another
/// thread gives `LTDL_ERROR_CANCELLED`. Later lines start a new scan. A stage must not call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_cancel(stream: *mut ltdl_stream) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, `stream` is null or a live handle.
        unsafe { input(stream, "stream") }?.0.cancel();
        Ok(())
    })
}

/// Makes a copy of the model in use, with the detector's fixed pattern as far as it is known, or
/// gives NULL if there is none yet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_model(
    stream: *const ltdl_stream,
    model: *mut *mut ltdl_model,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a pointer.
        let (stream, model) = unsafe { (input(stream, "stream")?, output(model, "model")?) };
        model.write(stream.0.model().map_or(ptr::null_mut(), |own| handle(ltdl_model::new(own))));
        Ok(())
    })
}

/// Denoises under `model` from the first window that later lines complete. It may then be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_set_model(
    stream: *mut ltdl_stream,
    model: *const ltdl_model,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null or a live handle.
        let (stream, model) = unsafe { (input(stream, "stream")?, input(model, "model")?) };
        Ok(stream.0.set_model(model.shared())?)
    })
}

/// Learns the model and the fixed pattern afresh from later lines, as after a change of lens.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_relearn(stream: *mut ltdl_stream) -> ltdl_status {
    // SAFETY: by the header, `stream` is null or a live handle.
    guard(|| Ok(unsafe { input(stream, "stream") }?.0.relearn()?))
}

/// A number that grows whenever the model or the verdict changes, or a warning is given; 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_revision(stream: *const ltdl_stream) -> u64 {
    // SAFETY: by the header, `stream` is null or a live handle.
    unsafe { stream.as_ref() }.map_or(0, |stream| stream.0.revision())
}

/// Makes a report of its state: the lines "pushed", "waiting", "finished", "passed" and "dropped";
/// how many "models" it has had; each band's "sigma" and the "check" of the last window; the
/// "warning_count" and the last 256 "warnings".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_stream_report(
    stream: *const ltdl_stream,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a pointer.
        let (stream, report) = unsafe { (input(stream, "stream")?, output(report, "report")?) };
        report.write(handle(ltdl_report::new(json!(stream.0.status()), Default::default())));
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

    fn write_single(
        &mut self,
        at: [usize; 2],
        window: ArrayView3<f32>,
    ) -> std::result::Result<(), StreamError> {
        if self.0.samples.code != LTDL_F32 {
            return self.write(at, window.mapv(f64::from).view());
        }
        for (row, values) in (at[0]..).zip(window.outer_iter()) {
            // SAFETY: the image came from `Image::output`.
            unsafe { self.0.write_floats(row, values.as_slice().ok_or("a line is not packed")?) }
        }
        Ok(())
    }
}
