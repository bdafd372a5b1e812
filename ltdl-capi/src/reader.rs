//! Image files into and out of the caller's memory.

use std::ffi::c_char;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ltdl_core::{Denoiser, Dictionaries, SeriesSink};
use ltdl_file::{Input, Saving};
use ltdl_io::ReadOptions;

use crate::argument::{self, free, handle, input, output, text};
use crate::frames::{Axes, Frames};
use crate::image::ltdl_image;
use crate::report::ltdl_report;
use crate::staging::Staged;
use crate::status::*;

/// An open image file. A call waits for any other on the same reader.
pub struct ltdl_reader(Mutex<Input>);

impl ltdl_reader {
    fn lock(&self) -> MutexGuard<'_, Input> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Opens a file in any of the command's formats. `choices` are those of `ltdl_denoiser_run_file`
/// that say what to read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_reader_open(
    path: *const c_char,
    choices: *const *const c_char,
    reader: *mut *mut ltdl_reader,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a C string, a list of more and room for a
    // pointer.
    guard(|| unsafe {
        let (path, reader) = (argument::path(path)?, output(reader, "reader")?);
        let mut options = ReadOptions::default();
        options.is_series = true;
        for (name, value) in argument::choices(choices)? {
            let is_known = ReadOptions::FLAGS.contains(&name.as_str());
            let status = if is_known { LTDL_ERROR_OPTION } else { LTDL_ERROR_NAME };
            let refuse = |why| Failure::new(status, format!("choice '{name}': {why}"));
            options.set(&name, &value.to_string_lossy()).map_err(refuse)?;
        }
        reader.write(handle(ltdl_reader(Input::open(&path, &options)?.into())));
        Ok(())
    })
}

/// Closes a reader, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_reader_free(reader: *mut ltdl_reader) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(reader) }
}

/// Makes a report with the entries of the command's `info --json`, such as "/shape/0", "/dtype",
/// "/wavelengths", "/nodata" and "/warnings". It also has the number of "/frames", the
/// "/skipped_bands" that a run on the file would leave alone, and "/has_mask".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_reader_report(
    reader: *const ltdl_reader,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a pointer.
        let (reader, report) = unsafe { (input(reader, "reader")?, output(report, "report")?) };
        report.write(handle(ltdl_report::new(reader.lock().facts()?, Dictionaries::default())));
        Ok(())
    })
}

/// Reads the samples as they are stored into `frames`, which are `count` images of the file's shape
/// and of one type: one image unless the file is a series. If "/has_mask", as many `valid` images
/// get 0 where the file's mask or valid range leaves a sample out, and else 1. `valid`, and the
/// `report` that gets any warning, may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_reader_read(
    reader: *mut ltdl_reader,
    frames: *const ltdl_image,
    valid: *const ltdl_image,
    count: usize,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle, `count` writable images twice,
    // and room for a pointer.
    guard(|| unsafe {
        let mut file = input(reader, "reader")?.lock();
        let (shape, stored) = (file.reader.shape(), file.reader.frames());
        if count != stored {
            let why = format!("there is room for {count} frames, but the file has {stored}");
            return Err(Failure::new(LTDL_ERROR_IMAGE, why));
        }
        let stage = |images, name| {
            Staged::new(images, count, name, ("the file", shape), &mut Denoiser::default())
        };
        let mut samples = stage(frames, "frames")?;
        let mut mask = (!valid.is_null()).then(|| stage(valid, "valid")).transpose()?;
        let sink = mask.as_mut().map(|mask| mask as &mut dyn SeriesSink);
        let warnings = Vec::from_iter(file.read_whole(&mut samples, sink)?.map(String::from));
        mask.into_iter().chain([samples]).try_for_each(Staged::commit)?;
        if !report.is_null() {
            report.write(handle(ltdl_report::of_warnings(&warnings)));
        }
        Ok(())
    })
}

/// Writes `frames` in their own type, in the format of the extension of `path`. The file appears
/// only once it is whole. `lengths` and `axes` are as for `ltdl_denoiser_run_series`: NULL and 0
/// for one image.
///
/// It takes the metadata of `like`, which must have its shape, or none for NULL. `changes` is NULL,
/// or a JSON object with any of "wavelengths", "wavelength_units", "fwhm", "band_names",
/// "good_bands", "gains", "offsets", "reflectance_scale_factor", "nodata", "georeference", "series",
/// "units", "description" and "provenance", as `ltdl_reader_report` gives them; null removes one.
/// If "mask" or "valid_range" is null, or a copy of `like` could not hold the changes, the file is
/// written afresh from those entries. `report` gets the warnings on what is left out, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_write_file(
    path: *const c_char,
    frames: *const ltdl_image,
    lengths: *const usize,
    axes: usize,
    like: *const ltdl_reader,
    changes: *const c_char,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a C string, a readable image for each frame,
    // `axes` numbers, a live handle, a C string and room for a pointer.
    guard(|| unsafe {
        let (path, axes) = (argument::path(path)?, Axes::new(lengths, axes)?);
        let mut image = Frames::new(frames, std::ptr::null(), axes, "frames")?;
        let like = like.as_ref().map(|reader| reader.lock().template());
        let saving = Saving {
            axes: axes.lengths,
            sample_type: image.frames[0].image.samples.stored,
            like: like.as_ref(),
            changes: &if changes.is_null() { "{}".into() } else { text(changes, "changes")? },
        };
        let warnings = saving.write(&path, &mut image)?;
        if !report.is_null() {
            report.write(handle(ltdl_report::of_warnings(&warnings)));
        }
        Ok(())
    })
}
