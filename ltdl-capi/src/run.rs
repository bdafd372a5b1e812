//! The calls that work on images.

use std::ffi::{c_char, c_int, c_void};
use std::ops::ControlFlow;
use std::ptr::null;

use ltdl_core::{Denoiser, Progress, SeriesSink, Source};
use ltdl_plugin::boundary::c_string;

use crate::argument::{array, handle, input, output};
use crate::denoiser::ltdl_denoiser;
use crate::evidence::{StagedEvidence, Wanted};
use crate::frames::{Axes, Frames, Unmasking};
use crate::image::*;
use crate::model::ltdl_model;
use crate::report::ltdl_report;
use crate::staging::Staged;
use crate::status::*;

/// Hears how far a call has come, on the thread that made it, and returns 0 to go on or anything
/// else to cancel. `fraction` never falls and ends at 1. `stage` is for display, and lasts until
/// the callback returns. A callback may use the library, but must not throw or jump out.
pub type ltdl_progress =
    Option<unsafe extern "C" fn(user: *mut c_void, stage: *const c_char, fraction: f64) -> c_int>;

/// Denoises a packed `[row][column][band]` cube with the default preset. `sigma` is the standard
/// deviation of the noise, or 0 to estimate it for each band. `clean` may be `noisy`.
///
/// Only here does 0 mean that: the option "sigma" set to 0 says that there is no noise, and leaves
/// the image as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoise(
    noisy: *const f32,
    clean: *mut f32,
    rows: usize,
    columns: usize,
    bands: usize,
    sigma: f64,
) -> ltdl_status {
    guard(|| {
        let mut denoiser = Denoiser::default();
        if sigma != 0.0 {
            denoiser.set("sigma", sigma)?;
        }
        let packed = |data: *const f32| {
            ltdl_image_packed(data.cast(), LTDL_F32, LTDL_BIP, rows, columns, bands)
        };
        let go_on = |_| ControlFlow::Continue(());
        let (noisy, clean) = (packed(noisy), packed(clean));
        // SAFETY: by the header, `noisy` and `clean` are null or packed cubes of this shape, and
        // `clean` is writable.
        unsafe { denoise(denoiser, Axes::NONE, &noisy, null(), &clean, [null(); 3], go_on) }
            .map(drop)
    })
}

/// Denoises `noisy` into `clean`, which has the same shape but any type and strides, and may share
/// memory with it in any way. `progress` and `report` may be NULL.
///
/// `clean` is written only once the run has succeeded. Until then the result waits in memory, or in
/// a temporary file in `TMPDIR` if it would take more than a quarter of the option "max-memory" or
/// of the memory available.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_run(
    denoiser: *const ltdl_denoiser,
    noisy: *const ltdl_image,
    clean: *const ltdl_image,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    let none = null();
    // SAFETY: the two functions ask the same of their pointers.
    unsafe {
        ltdl_denoiser_run_with_evidence(
            denoiser, noisy, clean, none, none, none, progress, user, report,
        )
    }
}

/// `ltdl_denoiser_run`, also writing images that show what it did. Each has the shape of `noisy`
/// and any strides, may be NULL, and is held back as `clean` is. No two outputs may share memory.
///
/// `uncertainty` gets each sample's standard error in the data's units, or NaN if it was not
/// denoised; that takes almost a second run. `residual` gets `noisy` less `clean`, or 0. Both are
/// of float or double. `repairs`, of any type, gets an `ltdl_repair`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_run_with_evidence(
    denoiser: *const ltdl_denoiser,
    noisy: *const ltdl_image,
    clean: *const ltdl_image,
    uncertainty: *const ltdl_image,
    residual: *const ltdl_image,
    repairs: *const ltdl_image,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: the two functions ask the same of their pointers.
    unsafe {
        ltdl_denoiser_run_masked(
            denoiser,
            noisy,
            null(),
            clean,
            uncertainty,
            residual,
            repairs,
            progress,
            user,
            report,
        )
    }
}

/// `ltdl_denoiser_run_with_evidence` for an image of which only some samples are measurements.
/// `valid` is 0 where one is missing. It is of any type, with the rows and columns of `noisy` and
/// its bands or one for all, or NULL. Missing samples are ignored, and come back as they were.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_run_masked(
    denoiser: *const ltdl_denoiser,
    noisy: *const ltdl_image,
    valid: *const ltdl_image,
    clean: *const ltdl_image,
    uncertainty: *const ltdl_image,
    residual: *const ltdl_image,
    repairs: *const ltdl_image,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: the two functions ask the same of their pointers.
    unsafe {
        ltdl_denoiser_run_series(
            denoiser,
            null(),
            0,
            noisy,
            valid,
            clean,
            uncertainty,
            residual,
            repairs,
            progress,
            user,
            report,
        )
    }
}

/// `ltdl_denoiser_run_masked` for a series of dates, frames or slices. The frames lie on up to two
/// `axes` of these `lengths`, the slower first. Each image argument that is not NULL is an array
/// with one image a frame, and all but the masks have one shape and type within their array. The
/// option "frames" says whether they are denoised together, and the report's "/series/note" what
/// was done.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_run_series(
    denoiser: *const ltdl_denoiser,
    lengths: *const usize,
    axes: usize,
    noisy: *const ltdl_image,
    valid: *const ltdl_image,
    clean: *const ltdl_image,
    uncertainty: *const ltdl_image,
    residual: *const ltdl_image,
    repairs: *const ltdl_image,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: a live handle,
    // `axes` numbers, images that are writable but for `noisy` and `valid`, a callback that takes
    // `user`, and room for a pointer.
    guard(|| unsafe {
        let made = denoise(
            input(denoiser, "denoiser")?.snapshot(),
            Axes::new(lengths, axes)?,
            noisy,
            valid,
            clean,
            [uncertainty, residual, repairs],
            listener(progress, user),
        )?;
        if !report.is_null() {
            report.write(handle(made));
        }
        Ok(())
    })
}

/// Measures the noise and finds the defects of `image` as a run would, without denoising it. The
/// report has the entries "shape" and "noise", and no dictionaries. `progress` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_inspect(
    denoiser: *const ltdl_denoiser,
    image: *const ltdl_image,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: a live handle, a
    // readable image, a callback that takes `user`, and room for a pointer.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?.snapshot();
        let report = output(report, "report")?;
        let mut image = Image::input(image, "image")?;
        let noise = denoiser.inspect(&mut image, listener(progress, user))?;
        report.write(handle(ltdl_report::of_noise(image.shape, &noise)));
        Ok(())
    })
}

/// Learns a model from a sample of `count` images, which must have the same bands. `progress` may
/// be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_learn(
    denoiser: *const ltdl_denoiser,
    images: *const ltdl_image,
    count: usize,
    progress: ltdl_progress,
    user: *mut c_void,
    model: *mut *mut ltdl_model,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: a live handle,
    // `count` readable images, a callback that takes `user`, and room for a pointer.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?.snapshot();
        let model = output(model, "model")?;
        if count == 0 {
            return Err(Failure::new(LTDL_ERROR_ARGUMENT, "there is no image to learn from"));
        }
        let checked = |(index, image)| Image::input(image, &format!("images[{index}]"));
        let images = array(images, count, "images")?.iter().map(std::ptr::from_ref).enumerate();
        let mut images = images.map(checked).collect::<Result<Vec<_>>>()?;
        let mut sources: Vec<_> = images.iter_mut().map(|image| image as &mut dyn Source).collect();
        model.write(handle(ltdl_model::new(
            denoiser.learn(&mut sources, listener(progress, user))?,
        )));
        Ok(())
    })
}

/// # Safety
/// The images, one a frame, are as [`Image::input`] and [`Image::output`] need them, until this
/// returns.
unsafe fn denoise(
    mut denoiser: Denoiser,
    axes: Axes<'_>,
    noisy: *const ltdl_image,
    valid: *const ltdl_image,
    clean: *const ltdl_image,
    wanted: Wanted,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<ltdl_report> {
    // SAFETY: the caller promises the images, and no result outlives this call.
    let mut frames = unsafe { Frames::new(noisy, valid, axes, "noisy") }?;
    let (count, shape) = (axes.frames, frames.frames[0].image.shape);
    // SAFETY: as for the frames.
    let (mut staged, mut evidence) = unsafe {
        let staged = Staged::new(clean, count, "clean", ("'noisy'", shape), &mut denoiser)?;
        (staged, StagedEvidence::new(wanted, count, shape, &mut denoiser)?)
    };
    // A raw count has no place among reflectances.
    let result: &mut dyn SeriesSink = if valid.is_null() || denoiser.calibration().is_some() {
        &mut staged
    } else {
        &mut Unmasking(frames.frames.clone(), &mut staged)
    };
    let outcome = denoiser.run_series(&mut frames, result, evidence.sinks(), progress)?;
    let report = ltdl_report::of_run(outcome);
    evidence.commit()?;
    staged.commit().map(|()| report)
}

/// # Safety
/// `callback` may be called with `user` for as long as the result lives.
pub(crate) unsafe fn listener(
    callback: ltdl_progress,
    user: *mut c_void,
) -> impl FnMut(Progress) -> ControlFlow<()> {
    move |now| {
        let Some(callback) = callback else { return ControlFlow::Continue(()) };
        let stage = c_string(now.stage);
        // SAFETY: the caller allows this call with `user`, and `stage` outlives it.
        match unsafe { callback(user, stage.as_ptr(), now.fraction) } {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    }
}
